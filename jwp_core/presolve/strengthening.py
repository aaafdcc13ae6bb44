"""Subsumption and self-subsuming resolution (Eén and Biere, SAT 2005).

A hard clause (x, A) removes any clause (x, A, B), and cuts any clause (-x, A, B) to (A, B). Soft clauses (x, A) and
(-x, A) of one weight become (A).
"""

from __future__ import annotations

from ..model.instance import Instance
from ..model.technique import Budget, Reduced
from . import _strengthening
from .store import apply_rule


def strengthen(instance: Instance, budget: Budget) -> Reduced | None:
    return apply_rule(_strengthening.run, instance, budget)
