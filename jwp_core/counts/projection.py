"""The prover for narrow blocks, such as adders: projects the variables out one by one.

A class is the Boolean function that an assignment leaves on the variables still there, so the prover needs no help
from propagation. Helpers with a cost stay to the end. The work grows with the width of the order, but is linear in
the block's length.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..model.costs import BAN
from ..model.ragged import Indexes
from . import _bdd
from .block import Block, with_opposites
from .diagram import BROKEN, NOTHING, Diagram, Join

OutOfWork = _bdd.OutOfWork
ORDER_WORK_PER_VOLUME = 300
NO_LEVEL = -1


class Order(NamedTuple):
    variables: Indexes | None  # None if it was given up
    work: int


def find_order(block: Block, work: int, widest: int = 2**30) -> Order:
    room = min(work, ORDER_WORK_PER_VOLUME * len(block.nogoods.items) + len(block.unary))
    return Order(
        *_bdd.least_degree_order(block.nogoods, block.uses(), block.unary[::2] != block.unary[1::2], room, widest)
    )


class Projection:
    """Its methods raise OutOfWork. A variable's level is its place in the order."""

    def __init__(self, block: Block, order: Indexes, work: int, memory: int) -> None:
        self.functions, self.order = _bdd.Functions(work, memory), order
        self.block = block.renamed(with_opposites(2 * order))
        low, high = self.block.unary[::2], self.block.unary[1::2]
        self.free_levels = int(np.count_nonzero(low == high))
        self.least: list[int] = np.minimum(low, high).tolist()
        self.extra: list[int] = (self.block.unary - np.minimum(low, high).repeat(2)).tolist()
        self._cheapest = {0: (BAN, 0), 1: (0, 0)}  # per function: its cost, and the value that its first level takes

    def diagram(self) -> Diagram | None:
        """The inputs must be the block's first variables. None if the block has no solution."""
        functions, count, end = self.functions, self.block.input_count, self.free_levels
        buckets = functions.buckets_of(self.block.nogoods, len(self.order))
        waiting: dict[int, list[tuple[int, list[int]]]] = defaultdict(list)  # per level: groups, and their classes
        for level in np.flatnonzero(self.block.is_input).tolist():
            waiting[level].append((int(self.order[level]), [functions.literal(2 * level + a) for a in (0, 1)]))
        joins: list[Join] = []
        for level in range(end + 1):
            if level < end and level not in waiting:
                functions.sweep(buckets, level, level + 1)
                continue
            (group, classes), *others = sorted(waiting.pop(level), key=lambda entry: len(entry[1]))
            plain = int(buckets[level]) if level < end else self._conjunction(buckets[end:].tolist())
            others.insert(0, (NOTHING, [plain]))
            for turn, (other, seconds) in enumerate(others, 1):
                last = turn == len(others) and level < end
                table, classes, top = functions.merge(classes, seconds, level if last else NO_LEVEL)
                if not classes:
                    return None
                if other == NOTHING and group >= count:
                    earlier = joins[group - count].table
                    earlier[:] = (
                        map([*table, BROKEN].__getitem__, earlier) if table != list(range(len(table))) else earlier
                    )
                else:
                    joins.append(Join(group, other, len(seconds), table))
                    group = count + len(joins) - 1
            waiting[min(top, end)].append((group, classes))
        return Diagram(count, joins, [min(BAN, sum(self.least) + self._cost(function)) for function in classes])

    def solution(self) -> Indexes | None:
        """The cheapest points of a block without inputs."""
        functions, end = self.functions, self.free_levels
        buckets = functions.buckets_of(self.block.nogoods, len(self.order))
        functions.sweep(buckets, 0, end)
        function = self._conjunction(buckets[end:].tolist())
        if self._cost(function) >= BAN:
            return None
        values = [int(extra > 0) for extra in self.extra[::2]]
        while function > 1:
            level, *branches = functions.parts(function)
            values[level] = self._cheapest[function][1]
            function = branches[values[level]]
        for level, function in reversed(list(enumerate(buckets[:end].tolist()))):
            while function > 1:  # tries the value 0
                at, *branches = functions.parts(function)
                function = branches[values[at]]
            values[level] = 1 - function
        return (2 * self.order + values).astype(np.int32)

    def _conjunction(self, parts: list[int]) -> int:
        whole = [1]
        for part in reversed(parts):
            whole = self.functions.merge(whole, [part], NO_LEVEL)[1]
        return whole[0] if whole else 0

    def _cost(self, function: int) -> int:
        pending = [function]
        while pending:
            level, *branches = self.functions.parts(pending[-1])
            if unknown := [branch for branch in branches if branch not in self._cheapest]:
                pending += unknown
            elif (top := pending.pop()) not in self._cheapest:
                self._cheapest[top] = min(
                    (self._cheapest[f][0] + self.extra[2 * level + a], a) for a, f in enumerate(branches)
                )
        return self._cheapest[function][0]


def complete_cheapest(block: Block, chosen: Indexes, work: int, memory: int) -> tuple[Indexes | None, int]:
    """The cheapest points for the variables that these leave open, or None; and the work. Raises OutOfWork."""
    if len(chosen) == len(block.is_input):
        return chosen[:0], 0
    state = np.zeros(len(block.unary), np.int8)
    state[chosen], state[chosen ^ 1] = 1, -1
    origin = np.flatnonzero(state == 0).astype(np.int32)
    nogoods = block.nogoods.take(block.nogoods.count(state[block.nogoods.items] < 0) == 0)
    nogoods = nogoods.keep(state[nogoods.items] == 0)
    renamed = nogoods.with_items(np.searchsorted(origin, nogoods.items).astype(np.int32))
    left = Block(renamed, block.unary[origin], np.zeros(len(origin) // 2, bool))
    order = find_order(left, work)
    if order.variables is None:
        raise OutOfWork
    projection = Projection(left, order.variables, work, memory)
    points = projection.solution()
    return None if points is None else origin[points], order.work + projection.functions.work + len(block.nogoods.items)
