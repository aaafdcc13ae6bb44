"""Weighted local search, for a good solution soon. It proves nothing.

Greedy moves of one variable lower a weighted sum of the violated terms. At a local minimum the violated
terms gain weight, the hard ones first. Floats steer the search; the cost it reports is exact.
"""

from __future__ import annotations

import numpy as np

from ..flow.network import count_limits
from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Ragged, ranks_within
from ..presolve import _presolve
from . import _local_search

HARD_PRESSURE = 3.0  # against a soft term of mean weight


class LocalSearch:
    """On an instance in normal form, from one point per variable."""

    def __init__(self, instance: Instance, start: Array, seed: int = 1) -> None:
        least = instance.least_unary()[instance.variable_of]
        unary = np.where(instance.unary == BAN, instance.unary, instance.unary - least)
        points = np.flatnonzero(unary).astype(np.int32)
        nogoods, weights = instance.all_nogoods()
        terms = Ragged.joined([Ragged.from_matrix(points[:, None]), nogoods, instance.sets])
        weights = np.concatenate([unary[points], weights])
        soft = np.concatenate([weights, instance.tables.items])
        soft = soft[(soft != BAN) & (soft > 0)]
        mean = float(soft.mean()) if len(soft) else 1.0
        steps = np.append(np.where(weights == BAN, HARD_PRESSURE, weights / mean), np.ones(len(instance.sets)))
        uses = Ragged(*_presolve.uses_of(terms, instance.point_count))
        shapes = _shapes(instance, mean)
        self._search = _local_search.Search(instance, terms, weights, uses, shapes, steps, start.astype(np.int32), seed)

    def adopt(self, chosen: Indexes) -> None:
        self._search.go_to(chosen.astype(np.int32))

    def improve(self, work: int) -> Indexes | None:
        """A solution that breaks no ban and beats all earlier ones, if about `work` steps find one."""
        return self._search.best.copy() if self._search.run(work) else None


def nearest_allowed(instance: Instance) -> tuple[Ragged, Array]:
    """For each number that a count can reach: the cost of the nearest within its limits, and how far away that is."""
    tables, sizes = instance.tables, instance.sets.sizes + 1
    counts, owners = ranks_within(sizes), np.repeat(np.arange(len(sizes)), sizes)
    low, high = count_limits(tables)
    nearest = np.clip(counts, low[owners], high[owners])
    return Ragged.sized(sizes, tables.items[tables.starts[owners] + nearest]), abs(counts - nearest)


def _shapes(instance: Instance, mean: float) -> tuple[Ragged, Array]:
    """The tables for every count, exact and as slopes that lead back to the allowed counts."""
    costs, distances = nearest_allowed(instance)
    shapes = np.where(costs.items == BAN, HARD_PRESSURE, costs.items / mean) + HARD_PRESSURE * distances
    return costs.with_items(np.where(distances, np.uint64(BAN), costs.items)), shapes
