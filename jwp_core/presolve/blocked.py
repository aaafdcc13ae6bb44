"""Blocked clauses (Järvisalo, Biere and Heule, TACAS 2010).

A clause is blocked if all its resolvents on one literal, with hard and soft clauses alike, are tautologies. Where it
is broken, making that literal true mends it and breaks nothing.
"""

from __future__ import annotations

from ..model.instance import Instance
from ..model.technique import Budget, Reduced
from . import _blocked
from .store import apply_rule


def drop_blocked(instance: Instance, budget: Budget) -> Reduced | None:
    return apply_rule(_blocked.run, instance, budget)
