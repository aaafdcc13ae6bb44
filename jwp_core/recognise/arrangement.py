"""An order of the points in which the structure of the pair costs shows as blocks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.components import find_components
from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Array, Ragged, mask_of, ranks_within
from ..paper.clusters import Clusters, find_clusters
from .cross_free import find_family

MOST_MISFITS = 5_000_000


class Arrangement(NamedTuple):
    order: Array  # the points that have a pair
    misfits: Array  # pairs that neither the JWP nor the flow accounts for


def arrange(instance: Instance) -> Arrangement:
    """The instance must be in normal form."""
    components, clusters = find_components(instance), find_clusters(instance)
    broken = components.holding(clusters.member[clusters.breaks_jwp])[components.of_point]
    blocks = np.full((2, instance.point_count), -1)  # per orientation and point: its largest placed clique
    misfits = instance.pairs[:0]
    if broken.any():
        family = find_family(instance, components)
        cliques = family.order[family.order < len(family.clique_weights)]
        cliques = cliques[broken[family.sets.heads[cliques]]]
        placed = cliques[family.placed[cliques]]
        for mirrored, block in enumerate(blocks):
            smallest_first = family.sets.take(placed[family.mirrored[placed] == mirrored][::-1])
            np.maximum.at(block, smallest_first.items, smallest_first.owners)
        misfits = _pairs_within(family.sets.take(cliques[~family.placed[cliques]]))
        low, high = misfits.T
        # A clique that is left out may take in hard pairs that a placed one already accounts for.
        in_a_block = ((blocks[:, low] == blocks[:, high]) & (blocks[:, low] >= 0)).any(axis=0)
        hard = instance.pairs[instance.pair_weights == BAN].astype(np.int64) @ [instance.point_count, 1]
        is_hard = np.isin(np.sort(misfits).astype(np.int64) @ [instance.point_count, 1], hard)
        misfits = misfits[(instance.variable_of[low] != instance.variable_of[high]) & ~(in_a_block & is_hard)]
    points = np.flatnonzero(mask_of(instance.pairs, instance.point_count))
    depth_first = _depth_first_ranks(clusters)[clusters.leaf[points]]
    keys = depth_first, -blocks[1, points], -blocks[0, points], components.of_point[points]
    return Arrangement(points[np.lexsort(keys)], misfits)


def _depth_first_ranks(clusters: Clusters) -> Array:
    """Children come before their parents, and the extra last entry is the root of all."""
    parents = clusters.parent.tolist()
    sizes, ranks, taken = ([start] * (len(parents) + 1) for start in (1, 0, 1))
    for cluster, parent in enumerate(parents):
        sizes[parent] += sizes[cluster]
    for cluster, parent in reversed(list(enumerate(parents))):
        ranks[cluster] = ranks[parent] + taken[parent]
        taken[parent] += sizes[cluster]
    return np.array(ranks)


def _pairs_within(sets: Ragged) -> Array:
    sets = sets.take(np.cumsum(sets.sizes * (sets.sizes - 1) // 2) <= MOST_MISFITS)
    before = ranks_within(sets.sizes)
    places = np.repeat(np.arange(len(before)), before)
    return np.column_stack([sets.items[places], sets.items[places - 1 - ranks_within(before)]])
