"""Bounded variable elimination (Eén and Biere, SAT 2005), extended to weights.

A variable's clauses give way to their resolvents, if those are no more and not much longer. A resolvent weighs as
much as its lighter parent. That is exact if no soft clause has two resolvents: the clauses that compete for the
variable are then one soft clause on each side, or all hard on one side. If hard clauses define the variable as an
and or an or, only resolvents of the gate with the other clauses are needed.
"""

from __future__ import annotations

from ..model.instance import Instance
from ..model.technique import Budget, Reduced
from . import _resolution
from .store import apply_rule

MOST_GROWTH = 1.25


def resolve_variables(instance: Instance, budget: Budget) -> Reduced | None:
    return apply_rule(_resolution.run, instance, budget)


def has_not_swollen(before: Instance, after: Instance, budget: Budget) -> bool:
    """Fewer clauses may have more literals, but not many more."""
    return after.literal_count <= MOST_GROWTH * before.literal_count
