"""A nogood that contains a hard one never applies."""

from __future__ import annotations

from dataclasses import replace

from ..model.instance import Instance
from ..model.technique import Budget, Reduced
from . import _presolve


def drop_subsumed(instance: Instance, budget: Budget) -> Reduced | None:
    if not len(instance.nogoods):
        return None
    gone = _presolve.subsumed(*instance.all_nogoods(), instance.point_count, budget.work)
    kept = ~gone[len(instance.pairs) :]
    if kept.all():
        return None
    rest = replace(instance, nogoods=instance.nogoods.take(kept), weights=instance.weights[kept])
    return Reduced(rest, did={"subsumed_clauses": int(gone.sum())})
