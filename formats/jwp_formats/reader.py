"""From a file's bytes to a Problem: unpacks, decodes, and decides the format."""

from __future__ import annotations

import re

from .errors import InputError, TruncatedError
from .limits import DEFAULT_LIMITS, Limits
from .problem import Problem
from .text import plain_text, refuse_foreign
from .unpack import unpack
from .wcnf import read_wcnf

_PACKED = (".gz", ".xz", ".bz2", ".zst", ".lzma")
_SUFFIXES = {"wcnf": "wcnf", "cnf": "wcnf", "wcsp": "wcsp"}


def read_problem(
    data: bytes, name: str = "", *, format: str | None = None, limits: Limits = DEFAULT_LIMITS, lenient: bool = False
) -> Problem:
    text = plain_text(unpack(data, limits))
    if not text:
        empty = read_wcnf(text, limits)
        empty.warnings = ["the file is empty, so this is the empty instance"]
        return empty
    try:
        format = format or _format_of_name(name)
        return _read(text, format, limits, lenient) if format else _read_either(text, limits, lenient)
    except InputError:
        refuse_foreign(text)
        raise


def _format_of_name(name: str) -> str | None:
    name = name.lower()
    while name.endswith(_PACKED):
        name = name.rpartition(".")[0]
    return _SUFFIXES.get(name.rpartition(".")[2]) if "." in name else None


def _read(text: bytes, format: str, limits: Limits, lenient: bool) -> Problem:
    if format == "wcnf":
        return read_wcnf(text, limits, lenient=lenient)
    from .wcsp import Network

    return Network(text, limits, lenient=lenient)


def _read_either(text: bytes, limits: Limits, lenient: bool) -> Problem:
    head = text[:4096].split()
    if len(head) < 5 or not all(re.fullmatch(rb"\+?\d[\d.e+]*", token) for token in head[1:5]):
        return _read(text, "wcnf", limits, lenient)
    named = not re.fullmatch(rb"[hHcC]|[-+\d.e]+", head[0])
    # Clauses soon close with a 0, which as a bound or a domain size would make a pointless WCSP.
    variables = int(head[1]) if head[1].isdigit() and len(head[1]) < 10 else 0
    if not named and b"0" in head[4 : 5 + variables]:
        return _read(text, "wcnf", limits, lenient)
    readings: dict[str, Problem] = {}
    errors: dict[str, InputError] = {}
    for format in ("wcnf", "wcsp"):
        try:
            readings[format] = _read(text, format, limits, lenient and named == (format == "wcsp"))
        except InputError as error:
            errors[format] = error
    if not readings:
        raise errors["wcsp" if named else "wcnf"]
    if not errors or (named and "wcnf" in readings and isinstance(errors["wcsp"], TruncatedError)):
        raise InputError("this reads both as WCNF and as WCSP; say which with --format wcnf or --format wcsp", 1)
    return next(iter(readings.values()))
