"""What a block says about its inputs, and whether that is a cost of their count.

Both provers join groups of inputs two at a time. The assignments of a group fall into *classes*, and two in one
class are interchangeable, whatever the other inputs are. That makes a diagram with the block's exact cost for every
assignment. Signs are guessed on it, and then checked by counting its assignments.
"""

from __future__ import annotations

from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from math import comb
from typing import NamedTuple

import numpy as np

from ..model.costs import BAN
from ..model.ragged import Indexes

NOTHING, BROKEN = -1, -1  # the group of no input; the class of what breaks a nogood


class Join(NamedTuple):
    """Groups below the number of inputs are single inputs, whose classes are their values. Joins follow."""

    first: int
    second: int
    width: int  # the second group's number of classes
    table: list[int]  # the class of each pair of classes


class Count(NamedTuple):
    points: Indexes  # one per input
    table: list[int]  # the cost of each number of them, from none to all


class Diagram(NamedTuple):
    input_count: int
    joins: list[Join]  # the last one has all inputs
    costs: list[int]  # per class of that one

    def as_count(self) -> Count | None:
        """None unless the cost depends on a count alone. It may miss a count whose cost is least on no interval."""
        least = min(self.costs, default=BAN)
        if least == BAN:
            return None
        cheap, dear = self._example_costing(least), self._dearer_example(least)
        counted = [1 - value for value in cheap] if dear is None else self._signs(cheap, dear, least)
        if 2 * sum(a == b for a, b in zip(counted, cheap)) > self.input_count:
            counted = [1 - value for value in counted]  # which keeps the polynomials short
        table = self._table(counted)
        return Count((2 * np.arange(self.input_count) + counted).astype(np.int32), table) if table else None

    def _example(self, last: Join, place: int) -> list[int]:
        """Values that lead to this place in this join's table."""
        values, pending = [0] * self.input_count, [(last, place)]
        for join, place in pending:
            for group, kind in zip(join[:2], divmod(place, join.width)):
                if group >= self.input_count:
                    below = self.joins[group - self.input_count]
                    pending.append((below, below.table.index(kind)))
                elif group != NOTHING:
                    values[group] = kind
        return values

    def _example_costing(self, cost: int) -> list[int]:
        return self._example(self.joins[-1], self.joins[-1].table.index(self.costs.index(cost)))

    def _dearer_example(self, least: int) -> list[int] | None:
        if max(self.costs) > least:
            return self._example_costing(max(self.costs))
        return next(
            (self._example(join, join.table.index(BROKEN)) for join in self.joins if BROKEN in join.table), None
        )

    def _signs(self, cheap: list[int], dear: list[int], least: int) -> list[int]:
        """One flip leaves the cheapest assignments. Just the flips that count the other way lead back."""
        is_least = [cost == least for cost in self.costs] + [False]
        inputs = range(self.input_count)
        edge = bisect(inputs, False, key=lambda k: not is_least[self.classes(dear[: k + 1] + cheap[k + 1 :])[-2]])
        classes = self.classes(over := dear[: edge + 1] + cheap[edge + 1 :])
        # Per group and class of it: whether the cost is least if all other inputs stay as they are.
        outcomes = {len(classes) - 2: is_least}
        for group, (first, second, width, table) in reversed(list(enumerate(self.joins, self.input_count))):
            outcome, a, b = outcomes.pop(group), classes[first], classes[second]
            column = table[b::width] if b != BROKEN else [BROKEN] * (len(table) // width)
            row = table[a * width : (a + 1) * width] if a != BROKEN else [BROKEN] * width
            outcomes[first], outcomes[second] = ([outcome[kind] for kind in line] + [False] for line in (column, row))
        return [value if outcomes[v][1 - value] else 1 - value for v, value in enumerate(over)]

    def classes(self, values: list[int]) -> list[int]:
        """Per group, and last for NOTHING."""
        classes = values + [0] * (len(self.joins) + 1)
        for group, (first, second, width, table) in enumerate(self.joins, self.input_count):
            a, b = classes[first], classes[second]
            classes[group] = BROKEN if a < 0 or b < 0 else table[a * width + b]
        return classes

    def _table(self, counted: Sequence[int]) -> list[int] | None:
        """Each class has a polynomial, packed in an int, whose coefficient k is how many of it have the count k."""
        size, bits = self.input_count, self.input_count + 1
        groups = {group: [1, 1 << bits] if value else [1 << bits, 1] for group, value in enumerate(counted)}
        for group, (first, second, _, table) in enumerate(self.joins, size):
            seconds, sums = groups.pop(second, [1]), [0] * (max(table) + 1)
            for (a, b), kind in zip(((a, b) for a in groups.pop(first) for b in seconds), table):
                if kind != BROKEN:
                    sums[kind] += a * b
            groups[group] = sums
        by_cost: dict[int, int] = defaultdict(int)
        for cost, polynomial in zip(self.costs, groups.popitem()[1]):
            by_cost[cost] += polynomial
        costs = [BAN] * (size + 1)
        for cost, polynomial in by_cost.items():
            for count in range(polynomial.bit_length() // bits + 1 if cost < BAN else 0):
                if number := polynomial >> bits * count & (1 << bits) - 1:
                    if number != comb(size, count):
                        return None
                    costs[count] = cost
        return costs
