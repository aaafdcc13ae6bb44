"""Proves what a block counts, once per shape and within one budget for all."""

from __future__ import annotations

from contextlib import suppress
from enum import IntEnum, auto

import numpy as np

from ..model.costs import BAN
from ..model.ragged import Indexes
from .block import Block
from .diagram import Count, Diagram
from .probing import Probing
from .projection import OutOfWork, Projection, find_order

NARROW, WIDE = (
    12,
    64,
)  # projection goes first up to the one, being linear in the block's length, and never past the other
QUICK_WORK, QUICK_WORK_PER_VOLUME, QUICK_SHARE = 500_000, 1000, 8
LAVISH_PER_VOLUME = 2000
# What the steps around a proof cost, mostly in the interpreter.
BLOCK_WORK, SHAPE_WORK, SHAPE_WORK_PER_PAIR, PROOF_WORK, WORK_PER_INPUT = 7000, 35_000, 10, 35_000, 3000


class Effort(IntEnum):
    NONE = auto()
    QUICK = auto()  # proofs are given up soon, since a block may only lack a part
    PATIENT = auto()
    LAVISH = auto()  # with extra work: for probing, which stops where it gets nowhere, and for all after a success


class _Shape:
    def __init__(self, block: Block) -> None:
        self.block = block
        self.count: Count | None = None
        self.decided = False
        self.volume = 0  # of all blocks of this shape
        self.effort = Effort.NONE  # the most that a proof has had
        self.resists_probing = False


class Prover:
    def __init__(self, work: int, memory: int) -> None:
        self.budget, self.memory = work, memory
        self.work = work  # what is left
        self._has_proved = False
        self._as_numbered: dict[tuple[bytes, ...], tuple[_Shape, Indexes]] = {}
        self._canonical: dict[tuple[bytes, ...], _Shape] = {}

    def refund(self, work: int) -> None:
        self.work = min(self.work + work, self.budget)

    def count_of(self, block: Block, effort: Effort) -> Count | None:
        """The count that has exactly the block's least cost for each assignment of its inputs, if one is found."""
        self.work -= BLOCK_WORK + len(block.nogoods.items)
        if (text := block.text) not in self._as_numbered:
            cost = SHAPE_WORK + SHAPE_WORK_PER_PAIR * int(np.square(block.nogoods.sizes).sum())
            if 2 * cost + _reading(block) > self.work:
                return None
            self.work -= cost
            renamed = block.renamed(origin := block.canonical_order())
            self._as_numbered[text] = self._canonical.setdefault(renamed.text, _Shape(renamed)), origin
        shape, origin = self._as_numbered[text]
        shape.volume += len(block.nogoods.items) * (effort == Effort.QUICK)
        if not shape.decided and effort > shape.effort and self.work > 2 * _reading(block):
            shape.effort = effort
            if diagram := self._diagram(shape):
                self.work -= _reading(block) + 100 * sum(len(join.table) for join in diagram.joins)
                shape.decided, shape.count = True, _on_an_interval(diagram.as_count())
                self._has_proved |= shape.count is not None
        return shape.count and Count(origin[shape.count.points], shape.count.table)

    def _diagram(self, shape: _Shape) -> Diagram | None:
        block, work = shape.block, self.work // 2
        extra = LAVISH_PER_VOLUME * shape.volume if shape.effort == Effort.LAVISH else 0
        if shape.effort == Effort.QUICK:
            work = min(QUICK_WORK + QUICK_WORK_PER_VOLUME * len(block.nogoods.items), self.work // QUICK_SHARE)
        self.work -= PROOF_WORK
        order = self._order(block, work, NARROW)
        if order is not None and shape.effort == Effort.QUICK and (diagram := self._project(block, order, work, 0)):
            return diagram
        if not shape.resists_probing:
            probing, diagram = Probing(block, work + extra, self.memory), None
            with suppress(OutOfWork):
                diagram = probing.diagram()
                shape.resists_probing = diagram is None
            self.work -= max(0, probing.work - extra)
            if diagram:
                return diagram
        if (
            shape.effort == Effort.QUICK
            or (order := self._order(block, work, WIDE) if order is None else order) is None
        ):
            return None
        return self._project(block, order, work, 4 * min(extra, self.budget) * self._has_proved)

    def _order(self, block: Block, work: int, widest: int) -> Indexes | None:
        order = find_order(block, work, widest)
        self.work -= order.work
        return order.variables

    def _project(self, block: Block, order: Indexes, work: int, extra: int) -> Diagram | None:
        projection, diagram = Projection(block, order, work + extra, self.memory), None
        with suppress(OutOfWork):
            diagram = projection.diagram()
        self.work -= max(0, projection.functions.work - extra) + 200 * len(block.is_input)
        return diagram


def _reading(block: Block) -> int:
    return block.input_count * (WORK_PER_INPUT + block.input_count // 8)


def _on_an_interval(count: Count | None) -> Count | None:
    """A count with gaps is more likely a gate than a limit, and solvers do better on its clauses."""
    allowed = [number for number, cost in enumerate(count.table) if cost < BAN] if count else []
    return count if allowed and len(allowed) == allowed[-1] - allowed[0] + 1 else None
