"""Simulated annealing, for instances whose costs are the difficulty: max-cut, spin glasses, tables. It proves nothing.

Runs cool from hot to cold, each longer than the last. Every other run warms the best solution only part of the way.
A ban has a price that rises while some ban is broken, and falls while none is. Floats steer the search, so
callers price what it finds.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from random import Random

import numpy as np

from ..model.costs import BAN, Costs
from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Ragged
from ..presolve import _presolve
from . import _annealing
from .local_search import nearest_allowed

STAGES = 40  # temperatures in a run
FIRST_RUN_PER_POINT, GROWTH = 200, 1.2
HOT, COLD = 0.6, 0.12  # against a large and a small step up from a local minimum


class Annealing:
    """On an instance in normal form."""

    def __init__(self, instance: Instance, seed: int = 1) -> None:
        points, ends = instance.point_count, Ragged.from_matrix(instance.pairs)
        pairs = Ragged(*_presolve.uses_of(ends, points))
        others = np.bitwise_xor(*instance.pairs.T)[pairs.items] ^ pairs.owners
        weights = instance.pair_weights[pairs.items]
        links = pairs.with_items(2 * others + (weights == BAN))
        uses, memberships = (Ragged(*_presolve.uses_of(rows, points)) for rows in (instance.nogoods, instance.sets))
        costs, distances = nearest_allowed(instance)
        shapes = Ragged(2 * costs.starts, _split(costs.items, distances))
        soft = np.concatenate([instance.unary, instance.pair_weights, instance.weights, costs.items])
        self._dearest = float(soft[soft != BAN].max(initial=1))
        field, amounts = _split(instance.unary), np.where(weights == BAN, 1.0, weights)
        self._search = _annealing.Search(
            instance, field, links, amounts, uses, memberships, shapes, self._dearest, seed
        )
        self._start: Indexes | None = None
        self._stages, self._left, self._temperature = self._schedule(points, Random(seed)), 0, 1.0

    def adopt(self, chosen: Indexes) -> None:
        self._start = chosen.astype(np.int32)

    def improve(self, work: int) -> Indexes | None:
        """A solution that breaks no ban and beats all earlier ones in floats, if about `work` steps find one."""
        improved = False
        while work > 0:
            if not self._left:
                self._left, self._temperature = next(self._stages)
            step = min(work, self._left)
            if self._search.run(step, self._temperature):
                improved, self._start = True, None
            work, self._left = work - step, self._left - step
        return self._search.best.copy() if improved else None

    def _schedule(self, points: int, random: Random) -> Iterator[tuple[int, float]]:
        """Work and temperature, stage by stage."""
        yield 30 * points, 0.01
        steps = self._search.steps_up()
        small, large = np.quantile(steps, [0.05, 0.9]) if len(steps) else (1, self._dearest)
        for run in count():
            hot, cold = HOT * large, COLD * small
            if run % 2:
                self._search.go_to(self._search.best if self._start is None else self._start)
                hot *= (cold / hot) ** (0.6 * random.random())
            work = 1 + int(FIRST_RUN_PER_POINT * points * GROWTH ** min(run, 100) / STAGES)
            for stage in range(STAGES):
                yield work, hot * (cold / hot) ** (stage / (STAGES - 1))


def _split(costs: Costs, bans: Array | int = 0) -> Array:
    """Each cost as two floats: its finite part, and its number of bans."""
    return np.column_stack([np.where(costs == BAN, 0.0, costs), (costs == BAN) + bans]).ravel()
