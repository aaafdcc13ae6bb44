"""What was found, in the file's own terms: checked models, routes and conflicts."""

from __future__ import annotations

from typing import Any

from jwp_core.flow.laminar import InternalError
from jwp_core.model.conflict import NO_VALUE_LEFT, Conflict
from jwp_core.model.ragged import Array, Ragged
from jwp_core.reduction import Reduction
from jwp_core.techniques import ROUTES
from jwp_formats.problem import InfeasibleError, Problem

from .events import Bounded, Emit, Finished, Improved

MOST_POINTS_NAMED = 100_000


def checked_model(problem: Problem, chosen: Array, lower: int, upper: int) -> Improved:
    """The only way out for a model. It may cost less than we thought, when helper variables were wasteful."""
    values = problem.values_of(chosen)
    try:
        cost = problem.cost(values)
    except InfeasibleError as error:
        raise InternalError(str(error)) from None
    if not lower <= cost <= upper:
        raise InternalError(f"the model costs {cost} in the file, outside the proved range {lower} to {upper}")
    return Improved(cost, problem.model_line(values))


def conclude(problem: Problem, reduction: Reduction, emit: Emit, known: int | None = None) -> Finished:
    """For a reduction that left nothing open. `known` is the cost of a model that has been checked."""
    if known is not None and (reduction.infeasible or known < reduction.rest.constant):
        raise InternalError(f"a model costs {known}, less than the techniques proved")
    if reduction.infeasible:
        return unsatisfiable(problem, reduction.conflict)
    cost = reduction.rest.constant
    emit(checked_model(problem, reduction.lift(reduction.rest.first[:0]), cost, cost))
    emit(Bounded(cost))
    return Finished("optimal")


def unsatisfiable(problem: Problem, conflict: Conflict | None) -> Finished:
    return Finished("unsatisfiable", describe_conflict(problem, conflict) if conflict else None)


def solved_parts(reduction: Reduction) -> list[dict[str, Any]]:
    return [
        {"route": route, "components": reduction.components[route], "variables": reduction.variables[route]}
        for route in ROUTES
        if reduction.variables[route]
    ]


def point_name(problem: Problem, point: int) -> object:
    """A variable and a value in a WCSP, and the literal that is true in a WCNF."""
    variable, value = problem.assignment(point)
    if problem.format == "wcnf":
        return variable if value else -variable
    return [problem.legend.variable(variable), problem.legend.value(variable, value)]


def _message(problem: Problem, conflict: Conflict) -> str:
    if conflict.message != NO_VALUE_LEFT:
        return conflict.message
    variables = {problem.assignment(point)[0] for point in conflict.needing.items.tolist()}
    if len(variables) != 1:
        return conflict.message
    (variable,) = variables
    if variable - (problem.format == "wcnf") >= problem.variable_count:
        return f"no assignment meets one of the {'constraints' if problem.format == 'wcnf' else 'keywords'}"
    return f"every value of variable {problem.legend.variable(variable)} is forbidden"


def describe_conflict(problem: Problem, conflict: Conflict) -> dict[str, Any]:
    def named(sets: Ragged) -> list[list[object]]:
        rows = sets.take(sets.starts[1:] <= MOST_POINTS_NAMED).tolist()
        return [[point_name(problem, point) for point in row] for row in rows]

    return {
        "message": _message(problem, conflict),
        "at_least": named(conflict.needing),
        "at_most": named(conflict.allowing),
        "complete": max(len(conflict.needing.items), len(conflict.allowing.items)) <= MOST_POINTS_NAMED,
    }
