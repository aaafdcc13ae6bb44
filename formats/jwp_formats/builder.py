"""Collects the nogoods, counts and helper variables that keywords and constraints turn into."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from jwp_core.model.costs import BAN, INFINITY, Cost, Costs
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Array, Ragged, ranks_within, starts_of

from .errors import InputError
from .limits import LARGEST_INDEX, Limits

# The cost of a keyword, straight from its definition, for the values of its scope.
Definition = Callable[[list[int]], Cost]


class Builder:
    def __init__(self, sizes: Array, bound: int, limits: Limits, listed: int, line: Callable[[], int | None]) -> None:
        """The file lists `listed` entries itself. `line` tells where the reader is."""
        self.bound, self.limits, self.line = bound, limits, line
        self.room = min(limits.max_expansion + 2 * listed, 2 * LARGEST_INDEX)
        self.spend(int(sizes.sum()), "the domains")
        self.first: list[int] = starts_of(sizes).tolist()
        self.saturated = False
        self._nogoods: list[Ragged] = []
        self._weights: list[Costs] = []
        self._rows: list[Sequence[int]] = []
        self._row_weights: list[Cost] = []
        self._sets = [Ragged.of()]
        self._tables = [Ragged.of(dtype=np.uint64)]

    def spend(self, entries: int, what: str = "this function") -> None:
        """Call before building that many."""
        self.room -= entries
        if self.room < 0:
            cause = f"with {what} written out there are too many entries"
            raise self.limits.exceeded("max_expansion", cause, self.line())

    def points(self, variable: int) -> range:
        return range(self.first[variable], self.first[variable + 1])

    def new_variable(self, size: int = 2) -> range:
        self.spend(size)
        self.first.append(self.first[-1] + size)
        return self.points(len(self.first) - 2)

    def new_switches(self, count: int) -> list[range]:
        """Two-valued helpers that go on in order, so that only their number matters."""
        self.spend(8 * count)
        row = [self.new_variable() for _ in range(count)]
        for earlier, later in pairwise(row):
            self.add_nogood([earlier[0], later[1]], INFINITY)
        return row

    def pack(self, costs: Iterable[Cost]) -> Costs:
        costs = list(costs)
        self.saturated |= any(isinstance(cost, int) and cost >= BAN for cost in costs)
        return np.array([min(cost, BAN) for cost in costs], np.uint64)

    def add_nogood(self, points: Sequence[int], cost: Cost) -> None:
        if cost:
            self.spend(4 * len(points))  # as Python objects these weigh more than an entry of an array
            self._rows.append(points)
            self._row_weights.append(cost)

    def add_nogoods(self, nogoods: Ragged, weights: Costs) -> None:
        self._nogoods.append(nogoods)
        self._weights.append(weights)

    def add_count(self, points: Sequence[int], cost: Callable[[int], Cost]) -> None:
        self.add_counts(Ragged.of([points]), cost)

    def add_limits(self, points: Sequence[int], low: int, high: float) -> None:
        self.add_count(points, lambda count: 0 if low <= count <= high else INFINITY)

    def add_counts(self, sets: Ragged, cost: Callable[[int], Cost]) -> None:
        """Each set pays `cost` of how many of its points are chosen."""
        self.spend(len(sets.items) + len(sets))
        sizes = sets.sizes + 1
        self._sets.append(sets)
        self._tables.append(Ragged.sized(sizes, self.pack(map(cost, range(sizes.max(initial=0))))[ranks_within(sizes)]))

    def add_at_most(self, sets: Ragged, most: int) -> None:
        self.add_counts(sets, lambda count: 0 if count <= most else INFINITY)

    def instance(self) -> Instance:
        return Instance(
            np.array(self.first, np.int32),
            np.zeros(self.first[-1], np.uint64),
            nogoods=Ragged.joined([*self._nogoods, Ragged.of(self._rows)]),
            weights=np.concatenate([*self._weights, self.pack(self._row_weights)]),
            sets=Ragged.joined(self._sets),
            tables=Ragged.joined(self._tables),
            bound=min(self.bound, BAN),
        )


class Parameters(Protocol):
    """A keyword's, one by one in the order of a .wcsp file. Each `what` is for messages."""

    def integer(self, what: str) -> int: ...
    def natural(self, what: str) -> int: ...
    def length(self, what: str) -> int: ...
    def word(self, what: str, *choices: str) -> str: ...
    def at_line_start(self) -> bool: ...
    def error(self, cause: str) -> InputError: ...
    def warn(self, text: str) -> None: ...


class Call(NamedTuple):
    """One use of a keyword. Its reader takes the parameters, adds to the builder, and returns the definition."""

    name: str
    scope: list[int]
    tokens: Parameters
    builder: Builder

    @property
    def domains(self) -> list[range]:
        return [self.builder.points(variable) for variable in self.scope]

    def values(self) -> list[int]:
        """They may lie outside every domain, and are then never taken."""
        return [self.tokens.integer("a value") for _ in range(self.tokens.length("values"))]

    def bounds(self) -> tuple[int, int]:
        """On a count."""
        low, high = self.tokens.integer("a lower bound"), self.tokens.natural("an upper bound")
        if low < 0 and self.name.startswith("w"):
            self.deviate("has a negative lower bound; it counts as 0", "may take it for a huge one")
        if low > high:
            self.warn(f"'{self.name}' has a lower bound above its upper bound, so it is never met")
        return max(0, low), high

    def warn(self, text: str) -> None:
        self.tokens.warn(text)

    def deviate(self, ours: str, theirs: str) -> None:
        """Where toulbar2 departs from the keyword's definition, the definition holds and the user is told."""
        self.warn(f"'{self.name}' {ours}, where toulbar2 {theirs}")

    def penalty(self) -> Callable[[int], Cost]:
        """Reads the mode and cost of the `w` family. Gives the price of a gap."""
        powers = {"hard": 0, "lin": 1, "var": 1, "quad": 2}
        power = powers[self.tokens.word(f"the mode of {self.name}", *powers)]
        cost = self.tokens.natural("a cost")
        return lambda gap: cost * gap**power if gap > 0 else 0
