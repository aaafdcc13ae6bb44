"""Branch and bound for the most valuable set of points that no hard pair forbids: cliques, auctions, packings.

Each variable needs a value that is in no pair. The bound covers the gains of the other values by cliques, of which
a solution has one point at most (Tomita and Seki, DMTCS 2003; with weights split as by Babel, Computing 52, 1994).
"""

from __future__ import annotations

import numpy as np

from ..model.costs import BAN, exact_sum
from ..model.instance import Instance
from ..model.ragged import Array, Indexes, mask_of
from ._packing import Packing
from .tree import HARD, MOST_POINTS, Referee, Watcher


def suits(instance: Instance) -> bool:
    if instance.point_count > MOST_POINTS or len(instance.nogoods) or len(instance.sets):
        return False
    if (instance.pair_weights != BAN).any() or instance.ceiling() >= HARD // MOST_POINTS:
        return False
    return bool((np.minimum.reduceat(_free_costs(instance), instance.first[:-1]) != BAN).all())


def solve(instance: Instance, watcher: Watcher) -> int:
    """The optimum of an instance in normal form, or BAN."""
    variable_of, costs = instance.variable_of, instance.unary
    fallback = np.lexsort((_free_costs(instance), variable_of))[instance.first[:-1]].astype(np.int32)
    points = np.flatnonzero(costs < costs[fallback][variable_of])
    conflicts = variable_of[:, None] == variable_of
    conflicts[instance.pairs[:, 0], instance.pairs[:, 1]] = conflicts[instance.pairs[:, 1], instance.pairs[:, 0]] = True
    np.fill_diagonal(conflicts, False)
    points = points[_most_conflicts_last(conflicts[np.ix_(points, points)])]
    rows = np.zeros((len(points), 64 * (len(points) // 64 + 1)), bool)
    rows[:, : len(points)] = conflicts[np.ix_(points, points)]

    def points_of(taken: Array) -> Indexes:
        chosen = fallback.copy()
        chosen[variable_of[points[taken > 0]]] = points[taken > 0]
        return chosen

    referee = Referee(instance, watcher, instance.constant, points_of)
    gains = (costs[fallback][variable_of[points]] - costs[points]).astype(np.int64)
    words = np.packbits(rows, axis=1, bitorder="little").view("<u8").astype(np.uint64)
    search = Packing(words, gains, exact_sum(costs[fallback]), referee)
    search.run()
    return referee.optimum(search.upper)


def _free_costs(instance: Instance) -> Array:
    """The unary costs, with a ban on each point that is in a pair."""
    return np.where(mask_of(instance.pairs.ravel(), instance.point_count), np.uint64(BAN), instance.unary)


def _most_conflicts_last(conflicts: Array) -> Array:
    """The last vertices are branched on first, and leave the fewest candidates."""
    degrees, order = conflicts.sum(axis=1), np.zeros(len(conflicts), np.int64)
    for place in reversed(range(len(order))):
        order[place] = vertex = degrees.argmax()
        degrees -= conflicts[vertex]
        degrees[vertex] = -1
    return order
