"""A block on its own: hard nogoods on inputs and helpers, in a numbering that renaming seldom changes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.costs import Costs
from ..model.ragged import Indexes, Mask, Ragged
from ..presolve._presolve import uses_of
from . import _blocks

COLOURING_ROUNDS = 10


class Block(NamedTuple):
    """Every variable has two values, so point p is of variable p >> 1. Only helpers have unary costs."""

    nogoods: Ragged
    unary: Costs
    is_input: Mask

    @property
    def input_count(self) -> int:
        return int(np.count_nonzero(self.is_input))

    @property
    def text(self) -> tuple[bytes, ...]:
        """Equal exactly if the blocks are."""
        return tuple(array.tobytes() for array in (self.nogoods.starts, self.nogoods.items, self.unary, self.is_input))

    def uses(self) -> Ragged:
        return Ragged(*uses_of(self.nogoods, len(self.unary)))

    def renamed(self, origin: Indexes) -> Block:
        """`origin` gives each new point's old one. The points of each nogood are sorted, and so are the nogoods."""
        nogoods = self.nogoods.with_items(np.argsort(origin).astype(np.int32)[self.nogoods.items])
        order = np.argsort(_blocks.sort_rows(nogoods))
        return Block(nogoods.take(order), self.unary[origin], self.is_input[origin[::2] >> 1])

    def canonical_order(self) -> Indexes:
        """An `origin` with the inputs first. Blocks that differ only by renaming mostly become equal under it."""
        colours = _blocks.colours(self.nogoods, 2 * self.unary + self.is_input.repeat(2), COLOURING_ROUNDS)
        _, kinds, frequencies = np.unique(colours, return_inverse=True, return_counts=True)
        rarest_first = np.lexsort((kinds, frequencies[kinds])).astype(np.int32)
        points = _blocks.walk(self.nogoods, self.uses(), colours, rarest_first)
        return with_opposites(points[np.argsort(~self.is_input[points >> 1], kind="stable")])


def with_opposites(points: Indexes) -> Indexes:
    both = points.repeat(2)
    both[1::2] ^= 1
    return both
