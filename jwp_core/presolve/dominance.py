"""Soft literals that others can stand in for at no higher price (Berg, Saikko and Järvisalo, ECAI 2016).

The stand-ins have their negations in no clause, so exchanging them for the literal breaks nothing. In a vertex
cover, a vertex is also taken if it costs no more than a neighbour, all of whose other neighbours it shares.
"""

from __future__ import annotations

from ..model.instance import Instance
from ..model.technique import Budget, Reduced
from . import _dominance
from .store import apply_rule


def fix_dominated(instance: Instance, budget: Budget) -> Reduced | None:
    return apply_rule(_dominance.run, instance, budget)
