"""The undo stack. Its entries are plain arrays, so that maps can store them, and are undone newest first.

Only a `Step` renumbers. An entry of any other kind changes values within one numbering, so a technique that has
one puts it before the Step that takes its variables out.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from . import _undo
from .costs import Costs
from .instance import Instance
from .normal import ALWAYS, NEVER, normalise
from .ragged import Array, Indexes, Mask, Ragged, mask_of, starts_of

PENDING = -1
STEP_TYPES = ("i8", "i4", "i4", "i4", "i4", "i8", "i4", "i8", "i4", "u8")


class Undo(Protocol):
    def undo(self, chosen: Array) -> Indexes:
        """From one point per variable after a reduction to one per variable before it."""

    def arrays(self) -> Sequence[Array]:
        """What a map stores: flat arrays of integers."""

    @classmethod
    def from_arrays(cls, arrays: Sequence[Array]) -> Self:
        """Raises ValueError unless `undo` can trust their types and indexes."""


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

    def arrays(self) -> Sequence[Array]:
        variables, own, others, weights = self.choices
        head = [self.point_count], self.fixed, self.variables, self.origin, variables
        fields = *head, own.starts, own.items, others.starts, others.items, weights
        return [np.asarray(field, kind) for field, kind in zip(fields, STEP_TYPES, strict=True)]

    @classmethod
    def from_arrays(cls, arrays: Sequence[Array]) -> Self:
        require(have_types(arrays, STEP_TYPES) and len(arrays[0]) == 1)
        (points,), fixed, variables, origin, chosen, own_starts, own, other_starts, others, weights = arrays
        require(0 <= points < 2**31 and all(within(some, points) for some in (origin, own, others)))
        require(
            within(fixed[fixed != PENDING], points) and within(variables, len(fixed)) and within(chosen, len(fixed))
        )
        require(len(own_starts) == len(chosen) + 1 and len(other_starts) == len(weights) + 1 == len(own) + 1)
        choices = Choices(chosen, checked_rows(own_starts, own, 1), checked_rows(other_starts, others, 0), weights)
        return cls(int(points), fixed, variables, origin, choices)


def require(condition: bool) -> None:
    if not condition:
        raise ValueError("the arrays of an undo step do not fit each other")


def have_types(arrays: Sequence[Array], types: Sequence[str]) -> bool:
    return [array.dtype for array in arrays] == [np.dtype(kind) for kind in types]


def within(indexes: Array, limit: int) -> bool:
    return bool(((indexes >= 0) & (indexes < limit)).all())


def checked_rows(starts: Array, items: Array, least: int) -> Ragged:
    rows = Ragged(starts, items)
    require(len(starts) > 0 and within(starts, len(items) + 1) and bool((rows.sizes >= least).all()))
    return rows


def lift(steps: Sequence[Undo], chosen: Array) -> Array:
    for step in reversed(steps):
        chosen = step.undo(chosen)
    return chosen


def original_points(steps: Sequence[Undo], points: Array) -> Array:
    for step in reversed(steps):
        points = step.origin[points] if isinstance(step, Step) else points
    return points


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
