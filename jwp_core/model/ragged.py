"""Rows of unequal length in two flat arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
Indexes: TypeAlias = NDArray[np.int32]
Mask: TypeAlias = NDArray[np.bool_]


def starts_of(sizes: Array) -> NDArray[np.int64]:
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def ranks_within(sizes: Array) -> NDArray[np.int64]:
    """0, 1, ..., size - 1 for each size in turn."""
    starts = starts_of(sizes)
    return np.arange(starts[-1]) - np.repeat(starts[:-1], sizes)


def mask_of(indexes: Array, length: int) -> Mask:
    mask = np.zeros(length, bool)
    mask[indexes] = True
    return mask


def distinct(keys: Array) -> Array:
    """As `np.unique`, which would load `numpy.ma`: that takes longer than a small solve."""
    keys = np.sort(keys)
    return keys[run_heads(keys)]


def is_among(keys: Array, wanted: Array) -> Mask:
    """As `np.isin`, for the same reason. Some key is wanted."""
    wanted = distinct(wanted)
    found: Mask = wanted[np.searchsorted(wanted[:-1], keys)] == keys
    return found


def run_heads(keys: Array) -> Mask:
    """Marks the first of each run of equal keys."""
    heads = np.ones(len(keys), bool)
    heads[1:] = keys[1:] != keys[:-1]
    return heads


class Ragged:
    """Row i is `items[starts[i]:starts[i + 1]]`."""

    __slots__ = ("items", "starts")

    def __init__(self, starts: NDArray[np.int64], items: Array) -> None:
        self.starts, self.items = starts, items

    @classmethod
    def of(cls, rows: Iterable[Sequence[int]] = (), dtype: DTypeLike = np.int32) -> Ragged:
        rows = list(rows)
        return cls.sized(np.array([len(row) for row in rows], np.int64), np.fromiter(chain.from_iterable(rows), dtype))

    @classmethod
    def sized(cls, sizes: Array, items: Array) -> Ragged:
        return cls(starts_of(sizes), items)

    @classmethod
    def from_matrix(cls, matrix: Array) -> Ragged:
        return cls(np.arange(len(matrix) + 1, dtype=np.int64) * matrix.shape[1], matrix.ravel())

    @classmethod
    def grouped(cls, keys: Array, items: Array, rows: int) -> Ragged:
        """Row k holds the items whose key is k, in their order."""
        return cls.sized(np.bincount(keys, minlength=rows), items[np.argsort(keys, kind="stable")])

    @classmethod
    def joined(cls, parts: Sequence[Ragged]) -> Ragged:
        filled = [part for part in parts if len(part)] or parts[:1]
        if len(filled) == 1:
            return filled[0]
        sizes = np.concatenate([part.sizes for part in filled])
        return cls.sized(sizes, np.concatenate([part.items for part in filled]))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, row: int) -> Array:
        return self.items[self.starts[row] : self.starts[row + 1]]

    @property
    def sizes(self) -> NDArray[np.int64]:
        return self.starts[1:] - self.starts[:-1]

    @property
    def owners(self) -> Indexes:
        """The row of each item."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.sizes)

    @property
    def heads(self) -> Array:
        """The first item of each row. No row may be empty."""
        return self.items[self.starts[:-1]]

    def with_items(self, items: Array) -> Ragged:
        return Ragged(self.starts, items)

    def take(self, rows: Array) -> Ragged:
        """The rows with these indexes, or under this mask."""
        sizes = self.sizes[rows]
        starts = starts_of(sizes)
        places = np.repeat(self.starts[:-1][rows] - starts[:-1], sizes)
        places += np.arange(len(places))
        return Ragged(starts, self.items[places])

    def keep(self, items: Mask) -> Ragged:
        return Ragged(starts_of(items)[self.starts], self.items[items])

    def count(self, items: Array) -> NDArray[np.int64]:
        """Per row, the sum of one flag or small number per item."""
        return np.diff(starts_of(items)[self.starts])

    def tolist(self) -> list[list[int]]:
        items = self.items.tolist()
        return [items[start:end] for start, end in pairwise(self.starts.tolist())]
