"""What the routes through a flow share: solving some components of an instance, and taking them out."""

from __future__ import annotations

import numpy as np

from ..flow.laminar import InternalError, LaminarProblem, Optimum, Overload
from ..model.components import Components
from ..model.instance import Instance, empty_instance
from ..model.ragged import Mask, distinct
from ..model.technique import Reduced, Share
from ..model.undo import NO_CHOICES, Step, shrink
from ..paper.intersection import run_engine


def share_of(route: str, components: Components, which: Mask) -> Share:
    return Share(route, int(which.sum()), int(which[components.of_variable].sum()))


def intersect_on(problem: LaminarProblem, points: Mask, engine: str) -> Optimum | Overload:
    """Only the variables of these points count; all sets must lie among them."""
    if points.all():
        return run_engine(problem, engine)
    origin = np.flatnonzero(points).astype(np.int32)
    first = distinct(np.searchsorted(origin, problem.first)).astype(np.int32)
    outcome = run_engine(problem._replace(first=first, unary=problem.unary[origin], leaf=problem.leaf[origin]), engine)
    return outcome._replace(chosen=origin[outcome.chosen]) if isinstance(outcome, Optimum) else outcome


def without_solved(instance: Instance, optimum: Optimum, points: Mask) -> Reduced:
    """`optimum` is that of the components of these points, and includes the instance's constant."""
    if points.all():
        nothing = np.zeros(0, np.int32)
        step = Step(instance.point_count, optimum.chosen, nothing, nothing, NO_CHOICES)
        return Reduced(empty_instance(optimum.cost, instance.bound), [step])
    rest, step = shrink(instance, ~points, optimum.chosen)
    if min(rest.constant, instance.bound) != min(optimum.cost, instance.bound):
        raise InternalError(f"a solved part costs {rest.constant}, not {optimum.cost}")
    return Reduced(rest, [step])
