"""Tries both values of each variable by unit propagation (Lynce and Marques-Silva, ICTAI 2003).

A value that fails is ruled out, and what both imply is fixed. A literal that follows the variable both ways is tied
to it by two binary clauses, for `equivalence` to merge.
"""

from __future__ import annotations

from ..model.instance import Instance
from ..model.technique import Budget, Reduced
from . import _probing
from .store import apply_rule


def probe(instance: Instance, budget: Budget) -> Reduced | None:
    return apply_rule(_probing.run, instance, budget)
