"""Pair costs that are known to be nested, stated as their clusters. All pairs would take quadratic room."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..flow.laminar import LaminarProblem
from ..model.instance import Instance


@dataclass(frozen=True, eq=False, repr=False)
class NestedInstance(Instance):
    """Each count is a full cluster, so the instance has the JWP and is Z-free. `completion` has the same costs."""

    completion: LaminarProblem = field(kw_only=True)
