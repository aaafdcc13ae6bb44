"""Refutes an instance by the flow that it nearly is, while its sets are as written: presolve may cut them up."""

from __future__ import annotations

from ..flow.laminar import Optimum
from ..model.instance import Instance
from ..model.technique import Budget, Reduced, refuted
from ..recognise.relaxation import worthwhile_relaxation


def bound_by_flow(instance: Instance, budget: Budget) -> Reduced | None:
    relaxation = budget.reuse(worthwhile_relaxation, instance)
    if relaxation is None or isinstance(relaxation.outcome, Optimum):
        return None
    family = relaxation.family
    return refuted(instance, relaxation.outcome)._replace(notes={"flow": (family, family.placed)})
