"""Solves the components all of whose terms are convex costs on cross-free sets, as one flow."""

from __future__ import annotations

from ..flow.laminar import Overload
from ..model.components import find_components
from ..model.instance import Instance
from ..model.technique import Budget, Reduced, refuted
from ..recognise.cross_free import family_of, is_crowded
from ..recognise.overload import explain_family
from .parts import intersect_on, share_of, without_solved


def solve_cross_free(instance: Instance, budget: Budget) -> Reduced | None:
    if is_crowded(instance):
        return None
    components = find_components(instance)
    family = budget.reuse(family_of, instance)
    good = ~components.holding(family.sets.heads[~family.placed])
    if not good.any():
        return None
    points = good[components.of_point]
    sets = points[family.sets.heads]
    problem, nodes = family.laminar(sets)
    outcome = intersect_on(problem, points, budget.engine)
    if isinstance(outcome, Overload):
        reduced = refuted(instance, explain_family(family, nodes, outcome))
    else:
        reduced = without_solved(family.instance, outcome, points)
    return reduced._replace(shares=[share_of("cross-free", components, good)], notes={"flow": (family, sets)})
