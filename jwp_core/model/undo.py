"""The undo stack. Every reduction is one Step of plain arrays, and steps are undone newest first."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import _undo
from .costs import Costs
from .instance import Instance
from .normal import ALWAYS, NEVER, normalise
from .ragged import Array, Indexes, Mask, Ragged, mask_of, starts_of

PENDING = -1


class Choices(NamedTuple):
    """Eliminated variables. Each in turn takes its cheapest point, given the points chosen before it.

    Term t charges `weights[t]` to the point `own.items[t]` if all of `others[t]` are chosen.
    """

    variables: Indexes
    own: Ragged  # a row of terms per variable
    others: Ragged
    weights: Costs


NO_CHOICES = Choices(np.zeros(0, np.int32), Ragged.of(), Ragged.of(), np.zeros(0, np.uint64))


class Step(NamedTuple):
    """How to turn a solution of a smaller instance into one of the instance before it."""

    point_count: int
    fixed: Indexes  # per earlier variable: its point, or PENDING
    variables: Indexes  # per later variable: the earlier one
    origin: Indexes  # per later point: the earlier one
    choices: Choices

    def undo(self, chosen: Array) -> Indexes:
        earlier = self.fixed.copy()
        earlier[self.variables] = self.origin[chosen]
        if len(self.choices.variables):
            earlier[self.choices.variables] = PENDING
            _undo.replay(self.choices, mask_of(earlier[earlier != PENDING], self.point_count), earlier)
        return earlier


def lift(steps: Sequence[Step], chosen: Array) -> Array:
    for step in reversed(steps):
        chosen = step.undo(chosen)
    return chosen


def shrink(
    instance: Instance, kept: Mask, fixed: Array, choices: Choices = NO_CHOICES, twins: Indexes | None = None
) -> tuple[Instance, Step]:
    """The normal form on the kept points, with the fixed points chosen and all others never.

    With `twins`, each point is replaced by its twin first.
    """
    origin = np.flatnonzero(kept).astype(np.int32)
    sizes = np.diff(starts_of(kept)[instance.first])
    image = np.full(instance.point_count, NEVER, np.int32)
    image[origin], image[fixed] = np.arange(len(origin)), ALWAYS
    smaller = normalise(
        instance, image if twins is None else image[twins], starts_of(sizes[sizes > 0]).astype(np.int32)
    )
    points = np.full(instance.variable_count, PENDING, np.int32)
    points[instance.variable_of[fixed]] = fixed
    return smaller, Step(instance.point_count, points, np.flatnonzero(sizes).astype(np.int32), origin, choices)
