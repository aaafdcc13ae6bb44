"""The undo step from an instance's encoding in clauses back to the instance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from .ragged import Array, Indexes, run_heads
from .undo import have_types, require, within


class Decoding(NamedTuple):
    """Each variable takes the first of its points whose image is chosen."""

    images: Indexes  # per earlier point: a point of a two-valued variable
    variable_of: Indexes  # per earlier point

    def undo(self, chosen: Array) -> Indexes:
        points = np.flatnonzero(chosen[self.images >> 1] == self.images).astype(np.int32)
        points = points[run_heads(self.variable_of[points])]
        if len(points) != self.variable_of.max(initial=-1) + 1:
            raise ValueError("the model leaves a variable without a value")
        return points

    def arrays(self) -> Sequence[Array]:
        return self.images, self.variable_of

    @classmethod
    def from_arrays(cls, arrays: Sequence[Array]) -> Self:
        require(have_types(arrays, ("i4", "i4")) and len(arrays[0]) == len(arrays[1]))
        require(all(within(some, 2**31 - 1) for some in arrays))
        return cls(*arrays)
