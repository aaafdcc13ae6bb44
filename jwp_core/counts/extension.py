"""The undo step of counts: gives the helpers of each encoding their cheapest values for the inputs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..model.ragged import Array, Indexes, Ragged, mask_of
from ..model.undo import checked_rows, have_types, require, within
from . import _blocks, _simplify
from .block import Block, with_opposites
from .projection import OutOfWork, complete_cheapest

# Far more than any proof is given, and what is left of a block is easier than the whole.
MOST_WORK, MOST_MEMORY = 1 << 36, 1 << 32
_TYPES = ("i8", "i4", "u8", "u1", "i4")


class Extension(NamedTuple):
    blocks: Block  # all of them together
    variables: Indexes  # per variable there: the instance's

    def undo(self, chosen: Array) -> Indexes:
        nogoods, unary, is_input = self.blocks
        inputs = np.flatnonzero(is_input)
        simplifier = _simplify.Simplifier(nogoods, self.blocks.uses(), unary, is_input)
        feasible = simplifier.fix((2 * inputs + (chosen[self.variables[inputs]] & 1)).astype(np.int32))
        points = simplifier.chosen()
        if not feasible or (searched := self._search(points)) is None:
            raise ValueError("an encoding has no model for inputs that its count allows")
        points, whole = np.append(points, searched), chosen.astype(np.int32)
        whole[self.variables[points >> 1]] = 2 * self.variables[points >> 1] + (points & 1)
        return whole

    def _search(self, points: Indexes) -> Indexes | None:
        """For what propagation has left open, block by block."""
        nogoods, unary, is_input = self.blocks
        found, is_open = [points[:0]], ~mask_of(points >> 1, len(is_input))
        if not is_open.any():
            return found[0]
        value, clauses = mask_of(points[points & 1 == 1] >> 1, len(is_input)), _blocks.Clauses(nogoods, len(is_input))
        members = Ragged(*_blocks.grouped(*clauses.blocks(~is_open)))
        for row in range(len(members)):
            starts, items, variables = clauses.extract(members[row])
            origin, known = with_opposites(2 * variables), np.flatnonzero(~is_open[variables]).astype(np.int32)
            block = Block(Ragged(starts, items), unary[origin], is_input[variables])
            try:
                others = complete_cheapest(block, 2 * known + value[variables[known]], MOST_WORK, MOST_MEMORY)[0]
            except OutOfWork:
                return None
            if others is None:
                return None
            found.append(origin[others])
        return np.concatenate(found)

    def arrays(self) -> Sequence[Array]:
        nogoods, unary, is_input = self.blocks
        return nogoods.starts, nogoods.items, unary, is_input.view(np.uint8), self.variables

    @classmethod
    def from_arrays(cls, arrays: Sequence[Array]) -> Self:
        require(have_types(arrays, _TYPES))
        starts, points, unary, is_input, variables = arrays
        nogoods = checked_rows(starts, points, 2)
        require(len(unary) == 2 * len(is_input) == 2 * len(variables) and within(variables, 2**30))
        require(within(points, len(unary)) and starts[0] == 0 and starts[-1] == len(points))
        require(len(np.unique(nogoods.owners.astype(np.int64) * len(variables) + (points >> 1))) == len(points))
        return cls(Block(nogoods, unary, is_input != 0), variables)
