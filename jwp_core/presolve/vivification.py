"""Falsifies a clause literal by literal, and propagates the other hard clauses (Piette, Hamadi and Saïs, ECAI 2008).

A literal that turns false by itself leaves the clause. If propagation fails, a soft clause is implied and goes. A
hard one is cut to the literals so far, but stays: it may have been written to help the solver.
"""

from __future__ import annotations

from ..model.instance import Instance
from ..model.technique import Budget, Reduced
from . import _vivification
from .store import apply_rule


def vivify(instance: Instance, budget: Budget) -> Reduced | None:
    return apply_rule(_vivification.run, instance, budget)
