"""What every recogniser produces and both engines solve."""

from __future__ import annotations

from typing import NamedTuple

from ..model.costs import BAN, Costs
from ..model.ragged import Indexes, Ragged


class LaminarProblem(NamedTuple):
    """A unary cost per point, and a forest of nested point sets with a convex cost of each one's count.

    Children come before their parents, and -1 is no set. `tables[s][k]` is the cost of choosing k points
    of set s; it may be banned at either end, and is past its end. Get one from `complete`; its fields
    are not public API.
    """

    first: Indexes
    unary: Costs
    leaf: Indexes  # per point: its smallest set
    parent: Indexes
    tables: Ragged
    constant: int = 0
    bound: int = BAN

    def __repr__(self) -> str:
        return (
            f"<LaminarProblem: {len(self.first) - 1} variables with {len(self.unary)} values, {len(self.parent)} sets>"
        )


class Optimum(NamedTuple):
    chosen: Indexes  # one point per variable
    cost: int  # the constant included


class Overload(NamedTuple):
    """A proof that no solution exists: the count limits of these sets contradict each other."""

    at_most: Indexes  # the sets whose upper limits take part
    at_least: Indexes
    demand: int
    room: int  # less than the demand


class InternalError(RuntimeError):
    """One of our own checks failed, so no answer is given."""
