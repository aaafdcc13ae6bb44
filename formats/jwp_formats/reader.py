"""From a file's bytes to a Problem: unpacks, decodes, and decides the format."""

from __future__ import annotations

import re

from .errors import InputError, TruncatedError
from .limits import DEFAULT_LIMITS, FORMATS, Limits
from .problem import Problem
from .text import plain_text, refuse_foreign
from .unpack import unpack
from .wcnf import Formula, header_kind, read_wcnf

_PACKED = (".gz", ".xz", ".bz2", ".zst", ".lzma", ".gzip", ".bgz", ".zz", ".zstd", ".bzip2")
_SUFFIXES = {"cnf": "wcnf", "wcnfp": "wcnf+", "cnfp": "cnf+"} | {format: format for format in FORMATS}
_PLAIN_CNF = ("cnf", "dimacs", "sat")
_OTHER_FORMATS = ("opb", "wbo", "uai", "evid", "lp", "mps", "qpbo", "gcnf", "qdimacs", "icnf", "knf", "sol")
_WCSP_HEADER = re.compile(rb"\s*\S+(?:[ \t]+\d+){3}[ \t]+0*[1-9]\d*[ \t]*[\r\n]")
_GAP = rb'(?:[\s":,]|(?:#|//)[^\r\n]*+)*+'
_BRACKET = _GAP + rb"[{\[]"  # these two are compiled only when they are needed
_CFN_START = _BRACKET + _GAP + rb"(?:problem\b|[{\[][^{}\[\]]{0,1000}[<>])"


def read_problem(
    data: bytes, name: str = "", *, format: str | None = None, limits: Limits = DEFAULT_LIMITS, lenient: bool = False
) -> Problem:
    text = plain_text(unpack(data, limits))
    suffix = _suffix_of(name)
    told = format or _SUFFIXES.get(suffix) or ("cfn" if re.match(_CFN_START, text) else None)
    if not text:
        if told == "cfn":
            raise InputError("the file is empty, and a .cfn file has at least 'problem', 'variables' and 'functions'")
        empty = read_wcnf(text, limits)
        empty.warnings = ["the file is empty, so this is the empty instance"]
        return empty
    claimed = "cnf" if suffix in _PLAIN_CNF and told in (None, "wcnf") else told or ""
    try:
        problem = (_read if told else _read_either)(text, claimed, limits, lenient)
    except InputError as error:
        if not re.match(_BRACKET if told == "cfn" else _CFN_START, text):
            refuse_foreign(text)
        elif told != "cfn":
            advice = "the content is CFN, which --format cfn or the suffix .cfn selects"
            raise InputError(f"{error.cause} (read as {claimed.upper()}); {advice}", error.line) from None
        if told and (other := _other_reading(text, told, limits)):
            raise InputError(f"{error.cause} (read as {told.upper()}); {other}", error.line) from None
        raise
    if told and not format and (other := _other_reading(text, told, limits)):
        problem.warnings.append(f"this is read as {told.upper()} because of its name, but {other}")
    elif mismatch := _mismatch(suffix, problem, text, chosen=format):
        problem.warnings.append(mismatch)
    return problem


def _other_reading(text: bytes, format: str, limits: Limits) -> str | None:
    """Advice, if the first line points to the other format and the whole text is valid in it."""
    other = "wcsp" if _WCSP_HEADER.match(text, 0, 4096) and not header_kind(text) else "wcnf"
    if other == ("wcnf" if format.endswith("+") else format) or re.match(_CFN_START, text):
        return None
    try:
        problem = _read(text, other, limits, False)
    except InputError:
        return None
    if not problem.variable_count:
        return None
    return f"the content is valid {other.upper()}, which --format {other} or the suffix .{other} selects"


def _mismatch(suffix: str, problem: Problem, text: bytes, *, chosen: str | None) -> str | None:
    if suffix in _OTHER_FORMATS and not chosen:
        return f"jwp does not read .{suffix} files; this is read as {problem.format.upper()}, which --format confirms"
    if problem.format != "wcnf" or not problem.term_count:
        return None
    kind = header_kind(text)
    if suffix in _PLAIN_CNF and not kind and type(problem) is Formula and chosen != "cnf+":
        return (
            f"this .{suffix} file has no 'p cnf' header, so each clause's first number is read as its weight; "
            "add 'p cnf VARIABLES CLAUSES' if it is plain CNF, or else name it .wcnf"
        )
    if (suffix, kind) in (("cnf", "wcnf"), ("wcnf", "cnf")):
        meaning = "each clause starts with its weight" if kind == "wcnf" else "all clauses are soft, of weight 1"
        return f"this .{suffix} file has a 'p {kind}' header, so {meaning}; if that is right, name it .{kind}"
    return None


def is_instance_name(name: str) -> bool:
    return _suffix_of(name) in (*_SUFFIXES, *_PLAIN_CNF)


def _suffix_of(name: str) -> str:
    name = name.lower()
    while name.endswith(_PACKED):
        name = name.rpartition(".")[0]
    return name.rpartition(".")[2] if "." in name else ""


def _read(text: bytes, format: str, limits: Limits, lenient: bool) -> Problem:
    """Any other format is a dialect of WCNF, or empty if none is claimed."""
    if format == "wcsp":
        from .wcsp import read_wcsp

        return read_wcsp(text, limits, lenient=lenient)
    if format == "cfn":
        from .cfn import read_cfn

        return read_cfn(text, limits, lenient=lenient)
    return read_wcnf(text, limits, lenient=lenient, dialect=format)


def _read_either(text: bytes, dialect: str, limits: Limits, lenient: bool) -> Problem:
    head = text[:4096].split()
    if len(head) < 5 or not all(re.fullmatch(rb"\+?\d[\d.e+]*", token) for token in head[1:5]):
        return _read(text, dialect, limits, lenient)
    named = not re.fullmatch(rb"[hHcC]|[-+\d.e]+", head[0])
    # Clauses soon close with a 0, which as a bound or a domain size would make a pointless WCSP.
    variables = int(head[1]) if head[1].isdigit() and len(head[1]) < 10 else 0
    if not named and b"0" in head[4 : 5 + variables]:
        return _read(text, dialect, limits, lenient)
    readings: dict[str, Problem] = {}
    errors: dict[str, InputError] = {}
    for format in ("wcnf", "wcsp"):
        try:
            eased = lenient and named == (format == "wcsp")
            readings[format] = _read(text, dialect if format == "wcnf" else format, limits, eased)
        except InputError as error:
            errors[format] = error
    if not readings:
        raise errors["wcsp" if named else "wcnf"]
    if not errors or (named and "wcnf" in readings and isinstance(errors["wcsp"], TruncatedError)):
        raise InputError("this reads both as WCNF and as WCSP; say which with --format wcnf or --format wcsp", 1)
    return next(iter(readings.values()))
