"""Clauses with hard cardinality constraints, as PySAT has them: in WCNF+ and CNF+ files, and in its objects."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Array, Ragged, mask_of

from . import _wcnf
from .builder import Builder
from .errors import InputError, quoted
from .formula import Formula
from .keywords.sums import add_at_most
from .limits import Limits
from .numbers import whole_number
from .problem import InfeasibleError

_CONSTRAINT = re.compile(rb"([^<>=]*)([<>=]+)\s*(\S*)\s*(.*)", re.DOTALL)
# Nearly every line that PySAT writes, without and with a weight.
_USUAL = [re.compile(weight + rb"((?:-?[1-9]\d{0,8} )++)<= (\d{1,9})\s*") for weight in (rb"()", rb"(h|\d{1,20}) ")]
_LONGEST_USUAL_TOKEN = 20


class AtMost(NamedTuple):
    """The weights of the true literals add up to at most the bound. Without weights, each is 1."""

    literals: list[int]
    weights: list[int] | None
    bound: int


class FormulaWithCounts(Formula):
    """Unequal weights take helper variables, after the formula's own."""

    def __init__(
        self, formula: Formula, constraints: list[AtMost], limits: Limits, name_of: Callable[[int], str]
    ) -> None:
        """The formula counts the constraints' variables too. `name_of` tells the user which constraint is meant."""
        super().__init__(formula.variable_count, formula.clauses, formula.weights)
        self._constraints, self._limits, self._name_of = constraints, limits, name_of
        self._rows = Ragged.of(constraint.literals for constraint in constraints)
        self.term_count += len(constraints)

    @cached_property
    def literals(self) -> Array:
        return np.concatenate([self.clauses.items, self._rows.items])

    def instance(self) -> Instance:
        return self._instance

    @cached_property
    def _instance(self) -> Instance:
        clauses, rows = super().instance(), self._rows
        builder = Builder(clauses.sizes, BAN, self._limits, len(self.literals) + self.term_count, lambda: None)
        builder.add_nogoods(clauses.nogoods, clauses.weights)
        points = rows.with_items(_wcnf.falsifying_points(self._compacted(rows.items)) ^ 1)
        keys = np.sort(rows.owners.astype(np.int64) << 32 | points.items >> 1)
        repeats = mask_of(keys[1:][keys[1:] == keys[:-1]] >> 32, len(rows)).tolist()
        plain: dict[int, list[int]] = {}
        for number, (literals, weights, bound) in enumerate(self._constraints):
            if weights is not None or repeats[number] or bound < 0:
                _add_sum(builder, points[number].tolist(), weights or [1] * len(literals), bound)
            elif bound < len(literals):
                plain.setdefault(bound, []).append(number)
        for bound, numbers in plain.items():
            builder.add_at_most(points.take(np.array(numbers)), bound)
        return builder.instance()

    def values_of(self, chosen: Array) -> Array:
        return super().values_of(chosen[: self._used_count])

    def cost(self, values: Array) -> int:
        total, rows = super().cost(values), self._rows
        truths = rows.with_items(values[abs(rows.items) - 1] == (rows.items > 0))
        counts = rows.count(truths.items).tolist()
        for number, (_, weights, bound) in enumerate(self._constraints):
            if (counts[number] if weights is None else sum(compress(weights, truths[number]))) > bound:
                raise InfeasibleError(f"the model breaks {self._name_of(number)}")
        return total


def _add_sum(builder: Builder, points: list[int], weights: list[int], bound: int) -> None:
    gains = Counter[int]()  # per variable, from being true
    for point, weight in zip(points, weights):
        gains[point // 2] += weight if point % 2 else -weight
        bound -= 0 if point % 2 else weight
    amounts = [{2 * v: max(0, -gain), 2 * v + 1: max(0, gain)} for v, gain in gains.items()]
    add_at_most(builder, amounts, bound - sum(min(0, gain) for gain in gains.values()))


def read_constraint(text: bytes, line: int, weighted: bool, limits: Limits) -> tuple[int | None, AtMost]:
    """A line such as `h 1 -2 <= 1` or `9 w 3*1 2*-2 >= 3`, and its leading weight, unless it is `h` or has none."""
    if limits.max_token >= _LONGEST_USUAL_TOKEN and (match := _USUAL[weighted].fullmatch(text)):
        literals = list(map(int, match[2].split()))
        if max(literals) <= limits.max_variables >= -min(literals):
            return int(match[1]) if match[1].isdigit() else None, AtMost(literals, None, int(match[3]))
    match = _CONSTRAINT.match(text)
    assert match is not None  # the scanner has seen a relation
    words, relation, limit, rest = match[1].split(), *match.groups()[1:]
    if relation not in (b"<=", b">="):
        way_out = "write one line with '<=' and one with '>='" if relation.strip(b"=") == b"" else "move the bound by 1"
        raise InputError(f"a constraint has '<=' or '>=', not {quoted(relation)}; {way_out}", line)
    if not limit:
        raise InputError("a constraint lacks its bound: probably truncated", line)
    if rest and not re.match(rb"[cC](\s|$)", rest):
        raise InputError(f"{quoted(rest.strip())} follows a constraint, which ends with its bound", line)
    bound, weight, weights = whole_number(limit, "a bound", line, limits), None, None
    if weighted:
        if not words:
            raise InputError("a constraint starts with 'h' or the header's TOP", line)
        if (first := words.pop(0)).lower() != b"h" and (weight := whole_number(first, "a weight", line, limits)) < 0:
            raise InputError(f"the weight {quoted(first)} is negative", line)
    if words[:1] in ([b"w"], [b"W"]):
        pairs = [word.split(b"*") for word in words[1:]]
        if odd := next((pair for pair in pairs if len(pair) != 2), None):
            raise InputError(f"expected WEIGHT*LITERAL, found {quoted(b'*'.join(odd))}", line)
        weights, words = _numbers([pair[0] for pair in pairs], "a coefficient", line, limits), [p[1] for p in pairs]
    literals = _numbers(words, "a literal", line, limits)
    if 0 in literals:
        raise InputError("a constraint has the literal 0; it needs a line of its own, and no closing 0", line)
    if (highest := max(map(abs, literals), default=0)) > limits.max_variables:
        raise limits.exceeded("max_variables", f"a constraint has the variable {highest}", line)
    if relation == b">=":
        literals, bound = [-x for x in literals], (len(literals) if weights is None else sum(weights)) - bound
    return weight, AtMost(literals, None if set(weights or ()) <= {1} else weights, bound)


def _numbers(words: list[bytes], what: str, line: int, limits: Limits) -> list[int]:
    if re.fullmatch(rb"(?:-?\d{1,%d}+ )*+" % max(1, min(18, limits.max_token - 1)), b" ".join([*words, b""])):
        return list(map(int, words))
    return [whole_number(word, what, line, limits) for word in words]
