"""The one model behind both file formats."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .costs import BAN, INFINITY, Cost, Costs, exact_sum, finite_sum, pack_costs, whole
from .ragged import Array, Indexes, Mask, Ragged, mask_of, run_heads, starts_of


def _no_costs() -> Costs:
    return np.zeros(0, np.uint64)


class Solution(NamedTuple):
    """One 0-based value per variable, and the total cost."""

    values: tuple[int, ...]
    cost: int


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A sum of costs over variables with finite domains.

    Build one with `from_terms` or `from_clauses`. Those two, `sizes` and `cost` are the public API.

    A *point* is a (variable, value) pair; variable v owns points `first[v]` to `first[v + 1] - 1`.
    A solution chooses one point per variable and pays the constant, the unary cost of each chosen
    point, the weight of each pair and *nogood* whose points are all chosen, and `tables[s][k]` for each
    *count* s that has k of `sets[s]` chosen. A k past the end of its table is banned, and so is a total
    that reaches `bound`.
    """

    first: Indexes
    unary: Costs
    pairs: Indexes = field(default_factory=lambda: np.zeros((0, 2), np.int32))
    pair_weights: Costs = field(default_factory=_no_costs)
    nogoods: Ragged = field(default_factory=Ragged.of)
    weights: Costs = field(default_factory=_no_costs)
    sets: Ragged = field(default_factory=Ragged.of)
    tables: Ragged = field(default_factory=lambda: Ragged.of(dtype=np.uint64))
    constant: int = 0
    bound: int = BAN

    @classmethod
    def from_terms(cls, sizes: Sequence[int], terms: Iterable[tuple[Mapping[int, int], Cost]]) -> Instance:
        """Each term `({variable: value, ...}, cost)` is paid when all those variables take those values.

        Variables and values count from 0. Terms add up, and what no term lists is free.
        """
        first = first_points(sizes).tolist()
        rows: list[list[int]] = []
        costs = []
        for assignments, cost in terms:
            rows.append([])
            for variable, value in ((whole(variable), whole(value)) for variable, value in assignments.items()):
                if not (0 <= variable < len(first) - 1 and 0 <= value < first[variable + 1] - first[variable]):
                    raise ValueError(f"there is no variable {variable} with a value {value}")
                rows[-1].append(first[variable] + value)
            costs.append(cost)
        weights = pack_costs(costs)
        require_total(finite_sum(weights))
        return Instance(
            np.array(first, np.int32), np.zeros(first[-1], np.uint64), nogoods=Ragged.of(rows), weights=weights
        )

    @classmethod
    def from_clauses(cls, clauses: Iterable[tuple[Cost, Sequence[int]]]) -> Instance:
        """Weighted clauses `(weight, literals)` as in DIMACS; a hard clause weighs INFINITY.

        Literal 3 speaks of variable 2, whose value 1 is true.
        """
        clauses = [(weight, list(map(whole, literals))) for weight, literals in clauses]
        variables = max((abs(literal) for _, literals in clauses for literal in literals), default=0)
        terms = [
            ({abs(literal) - 1: int(literal < 0) for literal in literals}, weight)
            for weight, literals in clauses
            if 0 in literals or set(literals).isdisjoint(-literal for literal in literals)
        ]
        return cls.from_terms([2] * variables, terms)

    def __repr__(self) -> str:
        terms = self.term_count + np.count_nonzero(self.unary)
        return f"<Instance: {self.variable_count} variables with {self.point_count} values, {terms} terms>"

    @property
    def sizes(self) -> Indexes:
        """The number of values of each variable."""
        return self.first[1:] - self.first[:-1]

    def cost(self, values: Sequence[int]) -> Cost:
        """The total for one value per variable, or INFINITY."""
        taken = np.array([whole(value) for value in values], np.int64)
        if len(taken) != self.variable_count or ((taken < 0) | (taken >= self.sizes)).any():
            raise ValueError("give one value per variable, each inside its domain")
        total = self.price(self.first[:-1] + taken)
        return INFINITY if total == BAN else total

    def price(self, chosen: Array) -> int:
        """The total for one point per variable, or BAN."""
        is_chosen = mask_of(chosen, self.point_count)
        counts = self.sets.count(is_chosen[self.sets.items])
        if (counts >= self.tables.sizes).any():
            return BAN
        paid = (
            self.unary[chosen],
            self.pair_weights[is_chosen[self.pairs[:, 0]] & is_chosen[self.pairs[:, 1]]],
            self.weights[self.nogoods.count(~is_chosen[self.nogoods.items]) == 0],
            self.tables.items[self.tables.starts[:-1] + counts],
        )
        total = self.constant + sum(map(exact_sum, paid))
        return total if total < self.bound else BAN

    @property
    def variable_count(self) -> int:
        return len(self.first) - 1

    @property
    def point_count(self) -> int:
        return len(self.unary)

    @property
    def term_count(self) -> int:
        return len(self.pairs) + len(self.nogoods) + len(self.sets)

    @property
    def literal_count(self) -> int:
        """Of the unary costs, pairs and nogoods as clauses."""
        return int(np.count_nonzero(self.unary)) + self.pairs.size + len(self.nogoods.items)

    @property
    def volume(self) -> int:
        """The size that work limits are measured against."""
        return self.point_count + self.pairs.size + len(self.nogoods.items) + len(self.sets.items)

    @property
    def is_boolean(self) -> bool:
        return bool((self.sizes == 2).all())

    @property
    def is_clausal(self) -> bool:
        return self.is_boolean and not len(self.sets)

    @cached_property
    def variable_of(self) -> Indexes:
        return np.repeat(np.arange(self.variable_count, dtype=np.int32), self.sizes)

    @cached_property
    def opposite(self) -> Indexes:
        """The other point of a two-valued variable, and -1 elsewhere."""
        opposite = np.full(self.point_count, -1, np.int32)
        low = self.first[:-1][self.sizes == 2]
        opposite[low], opposite[low + 1] = low + 1, low
        return opposite

    def assignment(self, point: int) -> tuple[int, int]:
        variable = int(self.variable_of[point])
        return variable, int(point - self.first[variable])

    def all_nogoods(self) -> tuple[Ragged, Costs]:
        """Pairs and longer nogoods as one list."""
        return (
            Ragged.joined([Ragged.from_matrix(self.pairs), self.nogoods]),
            np.concatenate([self.pair_weights, self.weights]),
        )

    def spans(self, sets: Ragged) -> Array:
        """How many variables each set touches. The points of one variable must be adjacent in it."""
        heads = run_heads(self.variable_of[sets.items])
        heads[sets.starts[:-1][sets.sizes > 0]] = True
        return sets.count(heads)

    def touched_by(self, *points: Array) -> Mask:
        touched = np.zeros(self.variable_count, bool)
        for some in points:
            touched[self.variable_of[some]] = True
        return touched

    def least_unary(self) -> Costs:
        return np.minimum.reduceat(self.unary, self.first[:-1]) if self.variable_count else _no_costs()

    def cheapest_points(self) -> Indexes:
        cheapest = np.flatnonzero(self.unary == self.least_unary()[self.variable_of])
        return cheapest[run_heads(self.variable_of[cheapest])].astype(np.int32)

    def ceiling(self) -> int:
        """No feasible total exceeds this."""
        return self.constant + sum(map(finite_sum, (self.unary, self.pair_weights, self.weights, self.tables.items)))


def empty_instance(constant: int, bound: int) -> Instance:
    return Instance(np.zeros(1, np.int32), _no_costs(), constant=min(constant, BAN), bound=bound)


def first_points(sizes: Iterable[int]) -> Indexes:
    sizes = list(map(whole, sizes))
    if min(sizes, default=1) < 1 or sum(sizes) >= 2**31:
        raise ValueError("every variable needs a value, and all together fewer than 2^31")
    return starts_of(np.array(sizes, np.int64)).astype(np.int32)


def require_total(finite_costs: int) -> None:
    if finite_costs >= BAN:
        raise ValueError("the finite costs sum to more than 2^64 - 2")
