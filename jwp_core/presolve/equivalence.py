"""Literals on a cycle of hard binary clauses become one."""

from __future__ import annotations

import numpy as np

from ..model import _graphs
from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Ragged
from ..model.technique import Budget, Reduced, refuted
from ..model.undo import Choices, shrink
from . import _presolve


def merge_equivalent(instance: Instance, budget: Budget) -> Reduced | None:
    opposite = instance.opposite
    free = (opposite >= 0) & ~instance.touched_by(instance.sets.items)[instance.variable_of]
    pairs = instance.pairs[instance.pair_weights == BAN]
    pairs = pairs[free[pairs[:, 0]] & free[pairs[:, 1]]]
    starts, uses = _presolve.uses_of(Ragged.from_matrix(pairs), instance.point_count)
    partners = Ragged(starts, (pairs[:, 0] ^ pairs[:, 1])[uses])
    cycle = _graphs.strong_components(partners.with_items(opposite[partners.items ^ partners.owners]))
    points = np.arange(instance.point_count, dtype=np.int32)
    lowest = np.full(len(points), len(points), np.int32)
    np.minimum.at(lowest, cycle, points)
    twins = lowest[cycle]
    merged = points[twins != points]
    if not len(merged):
        return None
    if (cycle[merged] == cycle[opposite[merged]]).any():
        return refuted(instance)
    choices = Choices(
        instance.variable_of[merged[::2]],
        Ragged.from_matrix(merged.reshape(-1, 2)),
        Ragged.from_matrix(opposite[twins[merged]].reshape(-1, 1)),
        np.full(len(merged), BAN, np.uint64),
    )
    rest, step = shrink(instance, twins == points, points[:0], choices, twins)
    return Reduced(rest, [step], {"equivalent_literals": len(merged) // 2})
