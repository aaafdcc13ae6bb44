"""An instance in normal form as MaxSAT, safe for picky solvers.

A two-valued variable becomes one Boolean, and any other one Boolean per value. The formula has no empty
clause, no weight 0, no unused variable and at least one soft clause. Its optimum is the instance's, less
`offset`. The bound is not encoded: callers compare the total with it.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations
from math import inf, isqrt
from typing import NamedTuple

import numpy as np

from jwp_core.model.costs import BAN, exact_sum
from jwp_core.model.decoding import Decoding
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Array, Indexes, Ragged, mask_of, ranks_within, run_heads, starts_of
from jwp_core.model.undo import Undo, lift
from jwp_core.reduction import Reduction
from jwp_core.techniques import SHRINKING

from .limits import DEFAULT_LIMITS, Limits
from .problem import InfeasibleError
from .wcnf import Formula

LARGEST_PAIRWISE = 10
LARGEST_UNARY_BOUND = 10  # up to it a counter in unary, which propagates fully, is about as small as a modulo totalizer


class Encoding(NamedTuple):
    formula: Formula
    literals: Indexes  # per point: the literal that says it is chosen
    variable_of: Indexes  # per point
    offset: int
    steps: Sequence[Undo] = ()  # from the instance that the formula stands for to the one that was given

    def decode(self, truth: Array) -> Indexes:
        """One point per variable, from a model of the hard clauses."""
        points = np.flatnonzero(truth[abs(self.literals) - 1] == (self.literals > 0)).astype(np.int32)
        points = points[run_heads(self.variable_of[points])]
        if len(self.variable_of) and len(points) != self.variable_of[-1] + 1:
            raise InfeasibleError("the model leaves a variable without a value")
        return lift(self.steps, points).astype(np.int32, copy=False)


def tagged(encoding: Encoding, tag: bytes) -> Encoding:
    """With more variables, which hard clauses force to spell the tag. A model of another formula then fails."""
    formula, bits = encoding.formula, np.unpackbits(np.frombuffer(tag, np.uint8)).astype(np.int32)
    units = (formula.variable_count + 1 + np.arange(len(bits), dtype=np.int32)) * (2 * bits - 1)
    clauses = Ragged.joined([formula.clauses, Ragged.from_matrix(units[:, None])])
    weights = np.append(formula.weights, np.full(len(bits), BAN, np.uint64))
    return encoding._replace(formula=Formula(formula.variable_count + len(bits), clauses, weights))


def encode(instance: Instance, limits: Limits = DEFAULT_LIMITS) -> Encoding:
    sizes, variable_of = instance.sizes, instance.variable_of
    starts = starts_of(np.where(sizes == 2, 1, sizes))
    values, base = ranks_within(sizes), starts[variable_of] + 1
    literals = np.where(sizes[variable_of] == 2, base * (2 * values - 1), base + values).astype(np.int32)
    extra = _Clauses(int(starts[-1]), limits)
    for variable in np.flatnonzero(sizes != 2).tolist():
        domain = list(range(starts[variable] + 1, starts[variable + 1] + 1))
        extra.add(domain, BAN)
        extra.at_most_one(domain)
    for members, table in zip(
        instance.sets.with_items(literals[instance.sets.items]).tolist(), instance.tables.tolist()
    ):
        extra.count(members, table)

    least = instance.least_unary()
    least = np.where(least == BAN, np.uint64(0), least)
    unary = np.where(instance.unary == BAN, instance.unary, instance.unary - least[variable_of])
    priced = np.flatnonzero(unary)
    nogoods, weights = instance.all_nogoods()
    rows = [Ragged.from_matrix(-literals[priced, None]), nogoods.with_items(-literals[nogoods.items])]
    mentioned = np.concatenate([part.items for part in [*rows, Ragged.of(extra.rows)]])
    for variable in np.flatnonzero(~mask_of(abs(mentioned), extra.top + 1))[1:].tolist():
        extra.add([variable], BAN)  # nothing depends on it
    if not any((np.asarray(some, np.uint64) != BAN).any() for some in (unary[priced], weights, extra.weights)):
        extra.top += 1
        extra.add([extra.top], 1)
    weights = np.concatenate([unary[priced], weights, np.array(extra.weights, np.uint64)])
    formula = Formula(extra.top, Ragged.joined([*rows, Ragged.of(extra.rows)]), weights)
    return Encoding(formula, literals, variable_of, instance.constant + exact_sum(least) + extra.offset)


def shrink_as_clauses(reduction: Reduction, limits: Limits = DEFAULT_LIMITS, patience: float = inf) -> None:
    """Leaves a rest that suits solvers of clauses. Its counts and many-valued variables are encoded first."""
    rest = reduction.rest
    if reduction.finished or reduction.cut_short or "presolve" in reduction.without:
        return
    if not rest.is_clausal:
        formula, literals, variable_of, offset, _ = encode(rest, limits)
        clauses = replace(formula.instance(), constant=min(offset, BAN), bound=rest.bound)
        reduction.restate(clauses, Decoding(2 * (abs(literals) - 1) + (literals > 0), variable_of))
    reduction.run(SHRINKING, patience)


def encode_shrunk(
    instance: Instance, limits: Limits, without: Collection[str], memory: int, patience: float = inf
) -> Encoding:
    """A smaller formula with the same optimum. A model of it may cost more than the solution that it decodes to."""
    reduction = Reduction(instance, without=without, memory=memory)
    shrink_as_clauses(reduction, limits, patience)
    if reduction.infeasible:
        return encode(Instance(np.array([0, 2], np.int32), np.full(2, BAN, np.uint64)))
    return encode(reduction.rest, limits)._replace(steps=reduction.steps)


class _Clauses:
    """Cardinality clauses, from PySAT's encoders."""

    def __init__(self, top: int, limits: Limits) -> None:
        self.top, self.limits, self.offset, self.spent = top, limits, 0, 0
        self.rows: list[list[int]] = []
        self.weights: list[int] = []

    def add(self, clause: list[int], weight: int) -> None:
        if weight:
            self.rows.append(clause)
            self.weights.append(weight)

    def at_most_one(self, literals: list[int]) -> None:
        if len(literals) <= LARGEST_PAIRWISE:
            for a, b in combinations(literals, 2):
                self.add([-a, -b], BAN)
        else:
            self._at_most(literals, 1, "seqcounter", 6)

    def _at_most(self, literals: list[int], most: int, encoder: str, entries_per_literal: int) -> None:
        from pysat.card import CardEnc, EncType

        self._spend(entries_per_literal * len(literals))
        encoded = CardEnc.atmost(literals, most, top_id=self.top, encoding=getattr(EncType, encoder))
        self.top = max(self.top, encoded.nv)
        for clause in encoded.clauses:
            self.add(clause, BAN)

    def count(self, literals: list[int], table: list[int]) -> None:
        size, least = len(literals), min(table)
        self.offset += least
        table = [cost if cost == BAN else cost - least for cost in table] + [BAN] * (size + 1 - len(table))
        best = table.index(0)
        rising, falling = table[best:], table[best::-1]
        if rising == sorted(rising) and falling == sorted(falling):
            self._slope(literals, [0] * best + rising)
            self._slope([-literal for literal in literals], [0] * (size - best) + falling)
            return
        at_least, at_most = self._counter(literals, size), self._counter([-literal for literal in literals], size)
        for count, cost in enumerate(table):
            self.add([-at_least[count - 1]] * (count > 0) + [-at_most[size - count - 1]] * (count < size), cost)

    def _slope(self, literals: list[int], costs: list[int]) -> None:
        """Costs that never fall as more of the literals are true."""
        steps = [
            (k, BAN if costs[k] == BAN else costs[k] - costs[k - 1])
            for k in range(1, len(costs))
            if costs[k] > costs[k - 1]
        ]
        if not steps:
            return
        (first, weight), size = steps[0], len(literals)
        most, false = first - 1, size - first + 1  # how many are true for free, and how many are false then
        if (most, weight) == (1, BAN):
            self.at_most_one(literals)
        elif false == 1:
            self.add([-literal for literal in literals], weight)
        elif len(steps) == first == 1 and weight != BAN:
            self.add([-self._any_of(literals)], weight)
        elif weight == BAN and min(most, false) > LARGEST_UNARY_BOUND:
            self._at_most(literals, most, "kmtotalizer", 8 * isqrt(most))
        elif weight == BAN and false <= first // 2:
            self._at_most(literals, most, "seqcounter", 6 * false)
        else:
            at_least = self._counter(literals, steps[-1][0])
            for count, step in steps:
                self.add([-at_least[count - 1]], step)

    def _any_of(self, literals: list[int]) -> int:
        """Defined in both directions. One would do, but RC2 then meets up to twice the conflicts."""
        self._spend(3 * len(literals))
        self.top += 1
        for literal in literals:
            self.add([-literal, self.top], BAN)
        self.add([-self.top, *literals], BAN)
        return self.top

    def _counter(self, literals: list[int], most: int) -> list[int]:
        """Output k - 1 is forced true when at least k literals are, for k up to `most`."""
        from pysat.card import ITotalizer

        self._spend(3 * len(literals) * most)
        with ITotalizer(literals, ubound=most - 1, top_id=self.top) as totalizer:
            self.top = max(self.top, totalizer.top_id)
            for clause in totalizer.cnf.clauses:
                self.add(clause, BAN)
            return list(totalizer.rhs)

    def _spend(self, entries: int) -> None:
        self.spent += entries
        if self.spent > self.limits.max_expansion:
            raise self.limits.exceeded("max_expansion", "as clauses, the entries of the counting constraints are")
