"""WCNF in every dialect, and plain CNF read as unweighted MaxSAT."""

from __future__ import annotations

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jwp_core.model.costs import BAN, Costs, finite_sum
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Array, Ragged

from . import _wcnf
from .errors import InputError, TruncatedError, quoted
from .legend import PLAIN
from .limits import DEFAULT_LIMITS, LARGEST_TOTAL, Limits
from .numbers import whole_number
from .problem import InfeasibleError
from .text import line_at

LARGEST_WEIGHT = 2**63 - 1


class Formula:
    """Clauses as rows of DIMACS literals. A hard one weighs BAN."""

    format, legend = "wcnf", PLAIN

    def __init__(self, variable_count: int, clauses: Ragged, weights: Costs) -> None:
        self.variable_count, self.clauses, self.weights = variable_count, clauses, weights
        self.term_count = len(weights)
        self.warnings: list[str] = []

    @cached_property
    def _sparse_names(self) -> Array | None:
        """The variables that occur, when they are so few that the others must not cost memory."""
        return np.unique(abs(self.clauses.items)) if self.variable_count > 2 * len(self.clauses.items) + 1000 else None

    def instance(self) -> Instance:
        literals, count = self.clauses.items, self.variable_count
        if (names := self._sparse_names) is not None:
            literals, count = (
                (np.searchsorted(names, abs(literals)).astype(np.int32) + 1) * np.sign(literals),
                len(names),
            )
        return Instance(
            np.arange(0, 2 * count + 1, 2, dtype=np.int32),
            np.zeros(2 * count, np.uint64),
            nogoods=self.clauses.with_items(_wcnf.falsifying_points(literals)),
            weights=self.weights,
        )

    def values_of(self, chosen: Array) -> Array:
        values = np.zeros(self.variable_count, np.uint8)
        values[slice(None) if self._sparse_names is None else self._sparse_names - 1] = chosen & 1
        return values

    def cost(self, values: Array) -> int:
        if len(values) != self.variable_count:
            raise InfeasibleError(f"the model has {len(values)} values for {self.variable_count} variables")
        total, broken = _wcnf.falsified_weight(self.clauses, self.weights, values.astype(np.uint8, copy=False))
        if broken >= 0:
            raise InfeasibleError(f"the model falsifies clause {broken + 1}, which is hard")
        return total

    def model_line(self, values: Array) -> str:
        return (values.astype(np.uint8, copy=False) + ord("0")).tobytes().decode()

    def assignment(self, point: int) -> tuple[int, int]:
        return point // 2 + 1 if self._sparse_names is None else int(self._sparse_names[point // 2]), point % 2


class _Header(NamedTuple):
    weighted: bool = True
    variables: int | None = None
    clauses: int | None = None
    top: int | None = None


def read_wcnf(data: bytes, limits: Limits = DEFAULT_LIMITS, *, lenient: bool = False) -> Formula:
    """`data` must have passed `plain_text`."""
    position, line = _wcnf.first_statement(data)
    first_line = re.split(rb"[\r\n]", data[position : position + 8 * limits.max_token], maxsplit=1)[0]
    header = _Header()
    if first_line.lower().split()[:1] == [b"p"]:
        header, position = _read_header(first_line, line, limits), position + len(first_line)
    elif late := re.search(rb"(?i)[\r\n][ \t]*(p[ \t]+w?cnf)\s", data[position : position + 4096]):
        where = line_at(data, position + late.start(1))
        raise InputError(f"{quoted(first_line)} stands above the header of line {where}; start a title with 'c'", line)
    try:
        scan = _wcnf.Scan(data, position, line, header.weighted, header.top, limits)
    except InputError as error:
        raise InputError(error.cause + _way_out(error.cause, header), error.line) from None
    if scan.end < len(data) and not re.fullmatch(rb"%[^\r\n]*\s*(0\s*)?([cC][^\r\n]*\s*)*+", data[scan.end :]):
        raise InputError("text follows the '%' end mark; comments start with 'c'", line_at(data, scan.end))
    if len(scan.literals) + len(scan.weights) >= 2**31:
        raise InputError("the clauses and literals together are over the limit of 2^31")

    count, warnings = len(scan.weights), []
    if scan.unfinished_line:
        empty = scan.starts[-1] == scan.starts[-2]
        harmless = count == header.clauses and scan.ends_in_line_break and not scan.spans_lines and not empty
        if not harmless and not lenient:
            counts = "" if header.clauses is None else f" after {count - 1} whole clauses of {header.clauses}"
            raise TruncatedError(f"the last clause lacks its 0{counts}", scan.unfinished_line, lenient_helps=True)
        warnings.append(f"line {scan.unfinished_line}: the last clause lacks its 0" + " and is dropped" * bool(empty))
        count -= int(empty)
    if header.clauses is not None and count != header.clauses:
        mismatch = f"the header promises {header.clauses} clauses, but the file has {count}"
        if count < header.clauses and not lenient:
            raise TruncatedError(mismatch, scan.last_line, lenient_helps=True)
        warnings.append(mismatch)
    if header.variables is not None and scan.highest > header.variables:
        warnings.append(f"line {scan.highest_line}: variable {scan.highest}, but the header says {header.variables}")
    if scan.above_top_line:
        warnings.append(f"line {scan.above_top_line}: a weight exceeds top ({header.top}); such clauses are hard")
    if scan.shared_line:
        warnings.append(f"line {scan.shared_line}: several clauses share a line")
    if not count and header.clauses is None:
        warnings.append("the file has no clauses, so this is the empty instance")
    variables = max(scan.highest, header.variables or 0)
    formula = Formula(variables, Ragged(scan.starts[: count + 1], scan.literals), scan.weights[:count])
    formula.warnings = warnings
    return formula


def header_kind(data: bytes) -> str | None:
    """`cnf` or `wcnf`, or None without a header."""
    header = re.compile(rb"(?i)p\s+(w?cnf)").match(data, _wcnf.first_statement(data)[0])
    return header[1].decode().lower() if header else None


def _way_out(cause: str, header: _Header) -> str:
    if cause.endswith("is negative"):
        if header.clauses is None:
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
    if kind not in (b"cnf", b"wcnf"):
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
