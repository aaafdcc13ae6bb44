"""Blocked clauses (Järvisalo, Biere and Heule, TACAS 2010).

A clause is blocked if all its resolvents on one literal, with hard and soft clauses alike, are tautologies. Where it
is broken, making that literal true mends it and breaks nothing. Such clauses still guide a solver's propagation,
so they go only where they are many.
"""

from __future__ import annotations

from ..model.instance import Instance
from ..model.technique import Budget, Reduced
from . import _blocked
from .store import apply_rule

LEAST_SHARE = 0.1


def drop_blocked(instance: Instance, budget: Budget) -> Reduced | None:
    reduced = apply_rule(_blocked.run, instance, budget)
    return reduced if reduced and reduced.rest.term_count <= (1 - LEAST_SHARE) * instance.term_count else None
