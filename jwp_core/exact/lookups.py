"""The undo step of eliminated variables: each looks its value up, under the values of its scope."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..model.ragged import Array, Indexes, starts_of
from ..model.undo import checked_rows, have_types, require, within
from ._buckets import look_up
from .orders import Order

_TYPES = ("i4", "i4", "i4", "i4", "u8")


class Lookups(NamedTuple):
    """Each table starts a word. An entry has the fewest of 1, 2, 4, ... bits that hold its variable's values."""

    sizes: Indexes  # of all variables
    order: Order
    words: Array

    def undo(self, chosen: Array) -> Indexes:
        first = starts_of(self.sizes)[:-1].astype(np.int32)
        require(len(chosen) == len(first))
        values = (chosen - first).astype(np.int32)
        require(look_up(self.sizes, self.order, self.words, values))
        return first + values

    def arrays(self) -> Sequence[Array]:
        variables, scopes = self.order
        return self.sizes, variables, scopes.sizes.astype(np.int32), scopes.items, self.words

    @classmethod
    def from_arrays(cls, arrays: Sequence[Array]) -> Self:
        require(have_types(arrays, _TYPES))
        sizes, variables, widths, scopes, words = arrays
        require(bool((sizes > 0).all()) and int(sizes.sum(dtype=np.int64)) < 2**31 and len(widths) == len(variables))
        require(within(variables, len(sizes)) and within(scopes, len(sizes)))
        order = Order(variables, checked_rows(starts_of(widths), scopes, 0))
        require(look_up(sizes, order, words, np.zeros(len(sizes), np.int32)))
        return cls(sizes, order, words)
