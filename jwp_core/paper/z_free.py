"""The transformation of Cooper and Živný (Artificial Intelligence 175, 2011) from JWP to Z-free.

A *block* is a maximal cluster on two variables that is, or contains, a cluster that is not full.
From outside all its points look alike, so each side keeps only its cheapest point, and that pair
stands in for the block's best pair. The optimum is unchanged. O(m log m) for m pairs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.costs import BAN, Costs, capped_add, whole
from ..model.instance import Instance
from ..model.normal import normalise
from ..model.ragged import Array, Indexes, mask_of, ranks_within, run_heads
from .clusters import Clusters, find_clusters


class ZFreeForm:
    """`instance` is Z-free and has the same variables; the values it gave up are banned."""

    def __init__(self, instance: Instance, stand_ins: Array, best_pairs: Array) -> None:
        self.instance = instance
        self._stand_ins, self._best_pairs = stand_ins, best_pairs

    def __repr__(self) -> str:
        return f"<ZFreeForm: {len(self._stand_ins)} blocks collapsed in {self.instance!r}>"

    def undo(self, values: Sequence[int]) -> tuple[int, ...]:
        """Turns a solution of `instance` into one of the original, at the same cost."""
        self.instance.cost(values)  # validates
        first = self.instance.first[:-1]
        return tuple(
            (self.undo_points(first + np.array([whole(value) for value in values], np.int32)) - first).tolist()
        )

    def undo_points(self, chosen: Indexes) -> Indexes:
        both = mask_of(chosen, self.instance.point_count)[self._stand_ins].all(axis=1)
        replacement = np.arange(self.instance.point_count, dtype=np.int32)
        replacement[self._stand_ins[both]] = self._best_pairs[both]
        return replacement[chosen]


def make_z_free(instance: Instance) -> ZFreeForm:
    """Raises ValueError unless the instance has the JWP."""
    from .nested import NestedInstance  # which no file needs, and start-up counts

    if isinstance(instance, NestedInstance):
        return ZFreeForm(instance, instance.pairs, instance.pairs)
    return collapse_blocks(*binary_with_jwp(instance))


def binary_with_jwp(instance: Instance) -> tuple[Instance, Clusters]:
    instance = normalise(instance)
    clusters = find_clusters(instance)
    if len(instance.nogoods) or len(instance.sets) or clusters.breaks_jwp.any():
        raise ValueError("the instance lacks the joint winner property; check_jwp tells why")
    return instance, clusters


def collapse_blocks(instance: Instance, clusters: Clusters) -> ZFreeForm:
    top = clusters.highest(clusters.span == 2)
    is_block = mask_of(top[~clusters.full], len(top) + 1)
    block_of = np.append(np.where(is_block[top], top, -1), -1)[clusters.leaf]
    unary, variable_of = instance.unary, instance.variable_of

    # The points of all blocks, side by side, and each side from cheapest to dearest.
    points = np.flatnonzero(block_of >= 0)
    points = points[np.lexsort((unary[points], variable_of[points], block_of[points]))]
    heads = np.flatnonzero(run_heads(block_of[points]) | run_heads(variable_of[points]))
    side_sizes = np.diff(np.append(heads, len(points)))
    stand_ins = points[heads].reshape(-1, 2)

    low, high = instance.pairs.T
    within = (block_of[low] >= 0) & (block_of[low] == block_of[high])
    unlisted = _cheapest_unlisted(instance, instance.pairs[within], points, heads, side_sizes)
    options = np.concatenate([instance.pairs[within], unlisted])
    totals: Costs = np.concatenate([instance.pair_weights[within], np.zeros(len(unlisted), np.uint64)])
    totals = capped_add(totals, capped_add(unary[options[:, 0]], unary[options[:, 1]]))
    order = np.lexsort((totals, block_of[options[:, 0]]))
    best = order[run_heads(block_of[options[order, 0]])]
    weights = np.where(totals[best] == BAN, totals[best], totals[best] - unary[stand_ins].sum(axis=1))

    dropped = block_of >= 0
    dropped[stand_ins] = False
    kept = ~(within | dropped[low] | dropped[high])
    collapsed = replace(
        instance,
        unary=np.where(dropped, np.uint64(BAN), unary),
        pairs=np.concatenate([instance.pairs[kept], stand_ins.astype(np.int32)]),
        pair_weights=np.concatenate([instance.pair_weights[kept], weights]),
    )
    return ZFreeForm(normalise(collapsed), stand_ins, options[best])


def _cheapest_unlisted(instance: Instance, listed: Array, points: Array, heads: Array, side_sizes: Array) -> Array:
    """For each point of a block's first side, its cheapest partner at no pair cost, if it has one."""
    rank = np.zeros(instance.point_count, np.int64)
    rank[points] = ranks_within(side_sizes)
    listed = listed[np.lexsort((rank[listed[:, 1]], listed[:, 0]))]
    unbroken = rank[listed[:, 1]] == ranks_within(np.bincount(listed[:, 0]))
    first_gap = np.bincount(listed[unbroken, 0], minlength=instance.point_count)
    side = np.repeat(np.arange(len(heads)), side_sizes)
    own, other_side = points[side % 2 == 0], side[side % 2 == 0] + 1
    found = first_gap[own] < side_sizes[other_side]
    return np.column_stack([own[found], points[(heads[other_side] + first_gap[own])[found]]])
