"""The independent parts of an instance in normal form."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from . import _graphs
from .instance import Instance
from .ragged import Array, Indexes, Mask, Ragged, mask_of, run_heads, starts_of

# Components are packed together up to about this volume, so that a solver is not started for each tiny one.
BATCH_VOLUME = 600


class Components(NamedTuple):
    of_variable: Indexes
    of_point: Indexes
    total: int

    def holding(self, points: Array) -> Mask:
        return mask_of(self.of_point[points], self.total)

    def tally(self, points: Array, amounts: Array | None = None) -> Array:
        return np.bincount(self.of_point[points], amounts, self.total).astype(np.int64)

    def volumes(self, instance: Instance) -> Array:
        if self.total == 1:
            return np.array([instance.volume], np.int64)
        volumes: Array = np.bincount(self.of_point, minlength=self.total) + 2 * self.tally(instance.pairs[:, 0])
        for rows in (instance.nogoods, instance.sets):
            volumes += self.tally(rows.heads, rows.sizes)
        return volumes


class Piece(NamedTuple):
    """Whole components as an instance of their own, and where its variables and points came from."""

    instance: Instance
    variables: Indexes
    points: Indexes
    components: int


_FOUND: WeakKeyDictionary[Instance, Components] = WeakKeyDictionary()  # nearly every technique asks


def find_components(instance: Instance) -> Components:
    if instance not in _FOUND:
        labels, total = _graphs.connect(
            instance.variable_count, instance.variable_of, instance.pairs, [instance.nogoods, instance.sets]
        )
        _FOUND[instance] = Components(labels, np.repeat(labels, instance.sizes), total)
    return _FOUND[instance]


def split_into_pieces(instance: Instance, *, together: bool = False) -> list[Piece]:
    """Smallest first, or all `together` in one. The constant belongs to no piece."""
    components = find_components(instance)
    if components.total == 1 or (together and components.total):
        whole = replace(instance, constant=0, bound=instance.bound - instance.constant)
        variables, points = (np.arange(n, dtype=np.int32) for n in (instance.variable_count, instance.point_count))
        return [Piece(whole, variables, points, components.total)]
    return _batched_pieces(instance, components)


def _batched_pieces(instance: Instance, components: Components) -> list[Piece]:
    volumes = components.volumes(instance)
    order = np.argsort(volumes, kind="stable")
    batches = starts_of(np.minimum(volumes[order], BATCH_VOLUME))[1:] - 1
    piece_of = np.empty(components.total, np.int64)
    piece_of[order] = np.cumsum(run_heads(batches // BATCH_VOLUME)) - 1
    total = int(piece_of.max(initial=-1)) + 1
    piece_of_point = piece_of[components.of_point]

    def by_piece(keys: Array) -> Ragged:
        return Ragged.grouped(keys, np.arange(len(keys), dtype=np.int32), total)

    def sliced(rows: Ragged, groups: Ragged) -> list[Ragged]:
        rows = rows.take(groups.items)
        return [
            Ragged(rows.starts[a : b + 1] - rows.starts[a], rows.items[rows.starts[a] : rows.starts[b]])
            for a, b in pairwise(groups.starts.tolist())
        ]

    variables, points = by_piece(piece_of[components.of_variable]), by_piece(piece_of_point)
    local = np.empty(instance.point_count, np.int32)
    local[points.items] = np.arange(instance.point_count) - points.starts[points.owners]
    pairs = by_piece(piece_of_point[instance.pairs[:, 0]])
    nogood_groups, count_groups = (by_piece(piece_of_point[rows.heads]) for rows in (instance.nogoods, instance.sets))
    nogoods = sliced(instance.nogoods.with_items(local[instance.nogoods.items]), nogood_groups)
    sets = sliced(instance.sets.with_items(local[instance.sets.items]), count_groups)
    tables, sizes = sliced(instance.tables, count_groups), instance.sizes
    return [
        Piece(
            Instance(
                starts_of(sizes[variables[k]]).astype(np.int32),
                instance.unary[points[k]],
                local[instance.pairs[pairs[k]]],
                instance.pair_weights[pairs[k]],
                nogoods[k],
                instance.weights[nogood_groups[k]],
                sets[k],
                tables[k],
                bound=instance.bound - instance.constant,
            ),
            variables[k],
            points[k],
            members,
        )
        for k, members in enumerate(np.bincount(piece_of).tolist())
    ]
