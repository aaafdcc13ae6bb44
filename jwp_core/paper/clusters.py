"""The nested clusters of the pair costs (the paper's Lemma 8, read on a sparse graph).

A cluster at level t is a connected component of the pairs that cost at least t. It is *full* if it
has every pair of its points from different variables. The JWP holds exactly when every cluster that
spans three or more variables is full, and the instance is Z-free as well when all are.
O(m log m + n log n) for m pairs and n points.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..flow.laminar import LaminarProblem
from ..model import _graphs
from ..model.costs import BAN, Costs, capped_product
from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Mask, Ragged, ranks_within
from . import _clusters


class Clusters(NamedTuple):
    """A forest in which children come before their parents, and -1 is no cluster."""

    leaf: Indexes  # per point: its smallest cluster
    parent: Indexes
    level: Costs
    span: Indexes  # how many variables it touches
    full: Mask
    member: Indexes  # one of its points

    @property
    def breaks_jwp(self) -> Mask:
        return ~self.full & (self.span > 2)

    def highest(self, marked: Mask) -> Indexes:
        """Per cluster, the highest marked cluster that is or contains it, or -1."""
        return _clusters.highest_marked(self.parent, marked)

    def keep(self, kept: Mask) -> Clusters:
        """Whole trees only."""
        return self if kept.all() else self._take(np.flatnonzero(kept))

    def tree_by_tree(self) -> Clusters:
        """A flow moves mostly within trees, and is quicker if each lies together in memory."""
        return self._take(np.argsort(self.highest(self.parent < 0), kind="stable"))

    def _take(self, kept: Array) -> Clusters:
        renamed = np.full(len(self.parent) + 1, -1, np.int32)
        renamed[kept] = np.arange(len(kept))
        return Clusters(
            renamed[self.leaf],
            renamed[self.parent[kept]],
            self.level[kept],
            self.span[kept],
            self.full[kept],
            self.member[kept],
        )


def find_clusters(instance: Instance, among: Mask | None = None) -> Clusters:
    """Of all pairs, or only those under the mask."""
    pairs, weights = instance.pairs, instance.pair_weights
    if among is not None and not among.all():
        pairs, weights = pairs[among], weights[among]
    if len(weights) and weights.min() != (heaviest := weights.max()):
        # NumPy sorts 16-bit keys by radix, several times faster than wide ones.
        narrow = weights.max(where=weights != BAN, initial=0) < 2**16 - 1 if heaviest >= 2**16 else True
        order = np.argsort(~weights.astype(np.uint16), kind="stable") if narrow else np.argsort(~weights)
        pairs, weights = np.take(pairs, order, axis=0), weights[order]
    return Clusters(*_clusters.grow(pairs, weights, instance.variable_of)).tree_by_tree()


def too_sparse(instance: Instance) -> Array:
    """A point of each outermost cluster so large that all pairs could not fill it. Faster than `find_clusters`."""
    points = np.arange(instance.point_count, dtype=np.int32)
    labels, total = _graphs.connect(len(points), points, instance.pairs[::4].copy(), [])  # a sample will do
    sizes, widest = np.bincount(labels, minlength=total), int(instance.sizes.max(initial=0))
    large = np.flatnonzero(sizes > 2 * widest)  # so it spans three variables
    needed = sizes[large] * (sizes[large] - widest) // 2
    member = np.empty(total, np.int32)
    member[labels] = points
    return member[large[needed > len(instance.pairs)]]


def clique_tables(weights: Costs, spans: Array) -> Ragged:
    """weight * k(k-1)/2 for each count k up to the span; a ban allows k <= 1."""
    sizes = np.where(weights == BAN, 2, spans + 1)
    counts = ranks_within(sizes)
    return Ragged.sized(
        sizes, capped_product(np.repeat(weights, sizes), (counts * (counts - 1) // 2).astype(np.uint64))
    )


def as_laminar(instance: Instance, clusters: Clusters) -> LaminarProblem:
    """The M-natural-convex completion of a Z-free instance. All clusters must be full."""
    below = np.append(clusters.level, np.uint64(0))[clusters.parent]
    steps = np.where(clusters.level == BAN, clusters.level, clusters.level - below)
    tables = clique_tables(steps, clusters.span)
    return LaminarProblem(
        instance.first, instance.unary, clusters.leaf, clusters.parent, tables, instance.constant, instance.bound
    )
