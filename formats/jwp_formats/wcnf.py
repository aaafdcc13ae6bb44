"""WCNF in every dialect, plain CNF read as unweighted MaxSAT, and both with PySAT's cardinality constraints."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jwp_core.model.costs import BAN, finite_sum
from jwp_core.model.ragged import Ragged

from . import _wcnf
from .errors import InputError, TruncatedError, quoted
from .formula import Formula as Formula
from .limits import DEFAULT_LIMITS, LARGEST_TOTAL, Limits
from .numbers import whole_number
from .text import line_at

if TYPE_CHECKING:
    from .cardinality import AtMost

LARGEST_WEIGHT = 2**63 - 1


class _Header(NamedTuple):
    weighted: bool = True
    variables: int | None = None
    clauses: int | None = None
    top: int | None = None


def read_wcnf(data: bytes, limits: Limits = DEFAULT_LIMITS, *, lenient: bool = False, dialect: str = "") -> Formula:
    """`data` must have passed `plain_text`. The `dialect` is the one that is claimed: `cnf`, `wcnf+` or the like."""
    position, line = _wcnf.first_statement(data)
    first_line = re.split(rb"[\r\n]", data[position : position + 8 * limits.max_token], maxsplit=1)[0]
    header = _Header()
    if first_line.lower().split()[:1] == [b"p"]:
        header, position = _read_header(first_line, line, limits), position + len(first_line)
    elif late := re.search(rb"(?i)[\r\n][ \t]*(p[ \t]+w?cnf\+?)\s", data[position : position + 4096]):
        where = line_at(data, position + late.start(1))
        raise InputError(f"{quoted(first_line)} stands above the header of line {where}; start a title with 'c'", line)
    else:
        header = _Header(_starts_with_weights(data, dialect))
    try:
        scan = _wcnf.Scan(data, position, line, header.weighted, header.top, limits)
    except InputError as error:
        raise InputError(error.cause + _way_out(error.cause, header), error.line) from None
    if scan.end < len(data) and not re.fullmatch(rb"%[^\r\n]*\s*(0\s*)?([cC][^\r\n]*\s*)*+", data[scan.end :]):
        raise InputError("text follows the '%' end mark; comments start with 'c'", line_at(data, scan.end))
    if len(scan.literals) + len(scan.weights) >= 2**31:
        raise InputError("the clauses and literals together are over the limit of 2^31")

    count, warnings = len(scan.weights), list[str]()
    constraints = _read_constraints(scan, header, limits, warnings) if scan.constraints else []
    highest, highest_line = scan.highest, scan.highest_line
    for (_, number), constraint in zip(scan.constraints, constraints):
        if (variable := max(map(abs, constraint.literals), default=0)) > highest:
            highest, highest_line = variable, number
    if dialect == "wcnf" and header == _Header(weighted=False):
        warnings.append("there is no header, and some lines cannot start with a weight, so this is read as CNF+")
    if scan.unfinished_line:
        empty = scan.starts[-1] == scan.starts[-2]
        is_last = count + len(constraints) == header.clauses
        harmless = is_last and scan.ends_in_line_break and not scan.spans_lines and not empty
        if not harmless and not lenient:
            counts = "" if header.clauses is None else f" after {count - 1} whole clauses of {header.clauses}"
            raise TruncatedError(f"the last clause lacks its 0{counts}", scan.unfinished_line, lenient_helps=True)
        warnings.append(f"line {scan.unfinished_line}: the last clause lacks its 0" + " and is dropped" * bool(empty))
        count -= int(empty)
    if header.clauses is not None and (found := count + len(constraints)) != header.clauses:
        mismatch = f"the header promises {header.clauses} clauses, but the file has {found}"
        if found < header.clauses and not lenient:
            raise TruncatedError(mismatch, scan.last_line, lenient_helps=True)
        warnings.append(mismatch)
    if header.variables is not None and highest > header.variables:
        warnings.append(f"line {highest_line}: variable {highest}, but the header says {header.variables}")
    if scan.above_top_line:
        warnings.append(f"line {scan.above_top_line}: a weight exceeds top ({header.top}); such clauses are hard")
    if scan.shared_line:
        warnings.append(f"line {scan.shared_line}: several clauses share a line")
    if not count and not constraints and header.clauses is None:
        warnings.append("the file has no clauses, so this is the empty instance")
    variables = max(highest, header.variables or 0)
    formula = Formula(variables, Ragged(scan.starts[: count + 1], scan.literals), scan.weights[:count])
    if constraints:
        from .cardinality import FormulaWithCounts

        names = [f"the constraint of line {number}" for _, number in scan.constraints]
        formula = FormulaWithCounts(formula, constraints, limits, names.__getitem__)
        formula.instance()  # whose size is limited
    if header.clauses is None and (constraints or not header.weighted):
        formula.dialect = "wcnf+" if header.weighted else "cnf+"
    formula.warnings = warnings
    return formula


def _read_constraints(scan: _wcnf.Scan, header: _Header, limits: Limits, warnings: list[str]) -> list[AtMost]:
    from .cardinality import read_constraint

    found = [(line, *read_constraint(text, line, header.weighted, limits)) for text, line in scan.constraints]
    if light := [line for line, weight, _ in found if weight is not None and weight < (header.top or 0)]:
        warnings.append(f"line {light[0]}: a constraint weighs less than top, but is hard all the same, as in PySAT")
    return [constraint for _, _, constraint in found]


def _starts_with_weights(data: bytes, dialect: str) -> bool:
    """Of the lines of a file without a header. Only constraints or the user can say that they do not."""
    if dialect.endswith("+"):
        return dialect == "wcnf+"
    if b"=" not in data:
        return True
    constraint_line, has_weight, lacks_weight = _wcnf.line_starts(data)
    if not constraint_line or has_weight or lacks_weight:
        return has_weight or not constraint_line
    if not dialect:
        cause = "without a header or an 'h' this reads both as WCNF+ and as CNF+"
        raise InputError(f"{cause}; say which with --format wcnf+ or --format cnf+", constraint_line)
    return dialect == "wcnf"


def header_kind(data: bytes) -> str | None:
    """`cnf` or `wcnf`, also for their `+` forms, or None without a header."""
    header = re.compile(rb"(?i)p\s+(w?cnf)").match(data, _wcnf.first_statement(data)[0])
    return header[1].decode().lower() if header else None


def _way_out(cause: str, header: _Header) -> str:
    if cause.endswith("is negative"):
        if header.clauses is None and header.weighted:
            return "; if these are clauses without weights, the header 'p cnf VARIABLES CLAUSES' is missing"
        return "; under 'p wcnf' each clause starts with its weight, and under 'p cnf' none does"
    if not header.weighted and cause.lower().endswith("found 'h'"):
        return "; under 'p cnf' clauses have no weights, so remove the header if this is WCNF"
    if cause.startswith("the soft weights add up"):
        return "; mark hard clauses with 'h' or the header's TOP, or scale the weights down"
    if cause.startswith("expected a weight"):
        return "; a clause starts with its weight or 'h', and a comment with 'c'"
    return ""


def _read_header(text: bytes, line: int, limits: Limits) -> _Header:
    kind, *fields = text.lower().split()[1:] or [b""]
    if (kind := kind.removesuffix(b"+")) not in (b"cnf", b"wcnf"):
        raise InputError(f"the format {quoted(b'p ' + kind)} is not supported; jwp reads 'p wcnf' and 'p cnf'", line)
    if not 2 <= len(fields) <= 2 + (kind == b"wcnf"):
        expected = "p wcnf VARIABLES CLAUSES [TOP]" if kind == b"wcnf" else "p cnf VARIABLES CLAUSES"
        raise InputError(f"the header {quoted(text)} is malformed or truncated; expected '{expected}'", line)
    numbers = [whole_number(field, "a number in the header", line, limits) for field in fields]
    if min(numbers) < 0:
        raise InputError(f"the header {quoted(text)} has a negative number; counts and TOP are at least 0", line)
    if numbers[0] > limits.max_variables:
        raise limits.exceeded("max_variables", f"the header promises {numbers[0]} variables", line)
    return _Header(kind == b"wcnf", *numbers)


def write_wcnf(formula: Formula, dialect: str) -> bytes:
    """`new` is the dialect of 2022, and `old` has a header. A weight past 2^63 - 1 is split over two clauses."""
    clauses, weights, total = formula.clauses, formula.weights, finite_sum(formula.weights)
    if total > LARGEST_TOTAL:
        raise InputError("as WCNF, the soft weights would add up to more than that format's limit of 2^64 - 2")
    if (heavy := (weights > LARGEST_WEIGHT) & (weights != BAN)).any():
        clauses = Ragged.joined([clauses, clauses.take(heavy)])
        weights = np.append(np.where(heavy, np.uint64(LARGEST_WEIGHT), weights), weights[heavy] - LARGEST_WEIGHT)
    if dialect == "new":
        return _wcnf.clause_lines(clauses, weights, b"h ")
    header = b"p wcnf %d %d %d\n" % (formula.variable_count, len(weights), total + 1)
    return header + _wcnf.clause_lines(clauses, weights, b"%d " % (total + 1))
