"""The undo step of the rules that remove clauses which are not implied (Järvisalo, Heule and Biere, IJCAR 2012)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..model.ragged import Array, Indexes, Ragged
from ..model.undo import checked_rows, have_types, require, within
from . import _repairs


class Repairs(NamedTuple):
    """Nogoods on two-valued variables. From the last to the first, one that applies has its first point flipped."""

    nogoods: Ragged

    def undo(self, chosen: Array) -> Indexes:
        require(within(self.nogoods.items, 2 * len(chosen)))
        repaired = chosen.astype(np.int32)
        _repairs.replay(self.nogoods, repaired)
        return repaired

    def arrays(self) -> Sequence[Array]:
        return self.nogoods.starts, self.nogoods.items

    @classmethod
    def from_arrays(cls, arrays: Sequence[Array]) -> Self:
        require(have_types(arrays, ("i8", "i4")) and within(arrays[1], 2**31 - 1))
        return cls(checked_rows(arrays[0], arrays[1], 1))
