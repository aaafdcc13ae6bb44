"""Why an instance is not a minimum cut, for `jwp detect`."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ..model.components import find_components
from ..model.instance import Instance
from ..model.normal import normalise
from ..model.ragged import Ragged
from ..model.technique import Budget
from .monge import Thresholds, translate


class Obstacle(NamedTuple):
    """A term of `higher-arity`, a `count`, a table that is `not-monge` or `too-large`, or a `frustrated-cycle`."""

    kind: str
    variables: tuple[int, ...]


def obstacle_to_cut(instance: Instance) -> Obstacle | None:
    instance = normalise(instance)
    for kind, terms in (("higher-arity", instance.nogoods), ("count", instance.sets)):
        if len(terms):
            return Obstacle(kind, tuple(np.unique(instance.variable_of[terms[0]]).tolist()))
    found = translate(instance, np.ones(find_components(instance).total, bool), Budget(0).memory, tolerant=True)
    if found.misfit:
        variable, other, too_large = found.misfit
        return Obstacle("too-large" if too_large else "not-monge", (variable, other))
    if found.thresholds and found.torn >= 0:
        return Obstacle("frustrated-cycle", _frustrated_cycle(found.thresholds, found.torn))
    return None


def _frustrated_cycle(found: Thresholds, start: int) -> tuple[int, ...]:
    """Variables in a ring, of whose tables an odd number need one order reversed. Breadth first, so it is short."""
    count = len(found.first) - 1
    variable_of = np.repeat(np.arange(count, dtype=np.int32), np.diff(found.first))
    ends, turns = variable_of[found.ends >> 1], (found.ends[:, :1] ^ found.ends[:, 1:]) & 1
    neighbours = Ragged.grouped(ends.ravel(), (2 * ends[:, ::-1] + turns).ravel(), count)
    parent, turned, queue = {start: start}, {start: 0}, deque([start])
    while True:
        variable = queue.popleft()
        for entry in neighbours[variable].tolist():
            other, turn = entry >> 1, entry & 1 ^ turned[variable]
            if other not in parent:
                parent[other], turned[other] = variable, turn
                queue.append(other)
            elif turned[other] != turn:
                return _ring(parent, variable, other)


def _ring(parent: dict[int, int], one: int, other: int) -> tuple[int, ...]:
    up, down = [one], [other]
    for path in (up, down):
        while parent[path[-1]] != path[-1]:
            path.append(parent[path[-1]])
    while len(up) > 1 and len(down) > 1 and up[-2] == down[-2]:
        del up[-1], down[-1]
    return (*up, *down[-2::-1])
