"""Bounds or refutes an instance by the flow that it nearly is, before presolve may cut its sets up."""

from __future__ import annotations

from ..flow.laminar import Optimum
from ..model.instance import Instance
from ..model.technique import Budget, Reduced, refuted
from ..recognise.relaxation import worthwhile_relaxation


def bound_by_flow(instance: Instance, budget: Budget) -> Reduced | None:
    relaxation = budget.reuse(worthwhile_relaxation, instance)
    if relaxation is None:
        return None
    if isinstance(relaxation.outcome, Optimum):
        return Reduced(instance, lower=relaxation.outcome.cost) if relaxation.outcome.cost > instance.constant else None
    family = relaxation.family
    return refuted(instance, relaxation.outcome)._replace(notes={"flow": (family, family.placed)})
