"""The prover for blocks in which propagation does the counting, such as totalizers and sorting networks.

Two assignments of a group are of one class if propagation and pure helpers leave the same formula. Neighbouring
groups are joined when their classes fall together as sums do. The block's width does not matter.
"""

from __future__ import annotations

import heapq
from itertools import combinations
from math import isqrt

import numpy as np

from ..model.costs import BAN, exact_sum
from . import _simplify
from .block import Block
from .diagram import BROKEN, Diagram, Join
from .projection import OutOfWork, complete_cheapest

ATTEMPT_WORK, SEARCH_WORK = 2500, 40_000  # the interpreter's share
FEW_GROUPS = 8  # so few are all tried against each other


class Probing:
    """The inputs must be the block's first variables."""

    def __init__(self, block: Block, work: int, memory: int) -> None:
        self.block, self.budget, self.memory, self._overhead = block, work, memory, 0
        self.uses = block.uses()
        self.simplifier = _simplify.Simplifier(block.nogoods, self.uses, block.unary, block.is_input)
        self.examples: dict[int, list[bytes]] = {}  # per group: the points of one assignment of each class
        self.joins: list[Join] = []

    @property
    def work(self) -> int:
        return self.simplifier.work + self._overhead

    def diagram(self) -> Diagram | None:
        """Raises OutOfWork."""
        count = self.block.input_count
        self.simplifier.fix(np.zeros(0, np.int32))
        for variable in range(count):
            self.examples[variable] = [np.int32(2 * variable + value).tobytes() for value in (0, 1)]
        if not self._join_neighbours(count):
            return None
        (examples,) = self.examples.values()
        return Diagram(count, self.joins, list(map(self._cost, examples)))

    def _join_neighbours(self, count: int) -> bool:
        meetings = _simplify.neighbours(self.block.nogoods, self.uses, count)
        meetings = meetings[np.argsort(meetings[:, 2], kind="stable")]
        meetings = meetings[np.unique(meetings[:, 0].astype(np.int64) * count + meetings[:, 1], return_index=True)[1]]
        near: dict[int, dict[int, int]] = {group: {} for group in range(count)}
        for a, b, distance in meetings.tolist():
            near[a][b] = near[b][a] = distance
        # The newest group goes first, since a counter is joined from one end.
        queue, tried = sorted((distance, -b, a) for a, b, distance in meetings.tolist()), set()
        while len(near) > 1:
            if not queue and len(near) <= FEW_GROUPS:
                queue = sorted((0, -b, a) for a, b in combinations(sorted(near), 2) if (a, b) not in tried)
            if not queue:
                return False
            _, negated, a = heapq.heappop(queue)
            tried.add((a, b := -negated))
            if a not in near or b not in near or not self._join(b, a):
                continue
            group, others = count + len(self.joins) - 1, [*near.pop(a).items(), *near.pop(b).items()]
            near[group] = {other: d for other, d in sorted(others, key=lambda entry: -entry[1]) if other in near}
            self._overhead += 200 * len(others)
            for other, distance in near[group].items():
                near[other] = {kept: d for kept, d in near[other].items() if kept in near} | {group: distance}
                heapq.heappush(queue, (distance, -group, other))
        return True

    def _join(self, first: int, second: int) -> bool:
        firsts, seconds, is_last = self.examples[first], self.examples[second], len(self.examples) == 2
        most = len(firsts) * len(seconds) if is_last else len(firsts) + len(seconds) - 1
        merged = self.simplifier.merge(firsts, seconds, most, self.budget - self._overhead)
        self._overhead += ATTEMPT_WORK
        if self.work > self.budget:
            raise OutOfWork
        if merged is None or not merged[1]:
            return False
        table, examples = merged
        # Of the sums of two counts, those that break a nogood fill corners of the table.
        broken_sums = (isqrt(8 * table.count(BROKEN) + 1) - 1) // 2
        if len(examples) > most - broken_sums and not is_last:
            return False
        self.examples[self.block.input_count + len(self.joins)] = examples
        self.joins.append(Join(first, second, len(seconds), table))
        del self.examples[first], self.examples[second]
        return True

    def _cost(self, example: bytes) -> int:
        if (chosen := self.simplifier.outcome(example)) is None:
            return BAN
        others, work = complete_cheapest(self.block, chosen, self.budget - self.work, self.memory)
        self._overhead += work + SEARCH_WORK * bool(work)
        return BAN if others is None else min(BAN, exact_sum(self.block.unary[np.append(chosen, others)]))
