"""One instance from its bytes to its checked answer: read, reduce, search the rest, lift, verify."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

from jwp_core.flow.laminar import InternalError
from jwp_core.model.ragged import Array, Ragged
from jwp_core.reduction import Reduction
from jwp_core.techniques import ROUTES
from jwp_formats.problem import InfeasibleError, Problem
from jwp_formats.reader import read_problem

from ..settings import Settings
from ..system.files import read_source
from .jobs import Job

if TYPE_CHECKING:
    from jwp_core.model.conflict import Conflict

    from .worker import Emit

MOST_POINTS_NAMED = 100_000


def parse(data: bytes, name: str, settings: Settings) -> Problem:
    return read_problem(data, name, format=settings.format, limits=settings.limits, lenient=settings.lenient)


def run_job(job: Job, emit: Emit) -> None:
    if job.task != "solve":
        from .handover import run_handover

        run_handover(job, emit)
        return
    problem = read_job(job, emit)[0]
    reduction = reduce(problem, job.settings, emit)
    if reduction.finished:
        emit(final_update(problem, reduction))
    else:
        from .race import Race

        Race(job, problem, reduction, emit).run()


def read_job(job: Job, emit: Emit, *, keep_data: bool = False) -> tuple[Problem, bytes]:
    started = time.monotonic()
    emit({"stage": "reading"})
    data = read_source(job.source, job.settings, untrusted=job.untrusted_path)
    if job.with_digest:
        import hashlib

        emit({"sha256": hashlib.sha256(data).hexdigest()})
    problem = parse(data, job.name, job.settings)
    emit({"warnings": problem.warnings, "seconds": {"read": round(time.monotonic() - started, 4)}})
    return problem, data if keep_data else b""


def reduce(problem: Problem, settings: Settings, emit: Emit) -> Reduction:
    emit({"stage": "looking for structure"})
    reduction = Reduction(problem.instance(), settings.engine, without=settings.without, memory=settings.spare_bytes)
    reduction.run()
    emit({"parts": solved_parts(reduction), "presolve": dict(+reduction.statistics), "techniques": reduction.account()})
    return reduction


def solved_parts(reduction: Reduction) -> list[dict[str, Any]]:
    return [
        {"route": route, "components": reduction.components[route], "variables": reduction.variables[route]}
        for route in ROUTES
        if reduction.variables[route]
    ]


def final_update(problem: Problem, reduction: Reduction) -> dict[str, Any]:
    """For a reduction that left nothing open."""
    if reduction.infeasible:
        return unsatisfiable(problem, reduction.conflict)
    cost = reduction.rest.constant
    model = checked_model(problem, reduction.lift(reduction.rest.first[:0]), cost, cost)
    return {**model, "status": "optimal", "lower_bound": cost, "done": True}


def checked_model(problem: Problem, chosen: Array, lower: int, upper: int) -> dict[str, Any]:
    """The only way out for a model. It may cost less than we thought, when helper variables were wasteful."""
    values = problem.values_of(chosen)
    try:
        cost = problem.cost(values)
    except InfeasibleError as error:
        raise InternalError(str(error)) from None
    if not lower <= cost <= upper:
        raise InternalError(f"the model costs {cost} in the file, outside the proved range {lower} to {upper}")
    return {"cost": cost, "model": problem.model_line(values)}


def unsatisfiable(problem: Problem, conflict: Conflict | None) -> dict[str, Any]:
    return {
        "status": "unsatisfiable",
        "lower_bound": None,
        "conflict": conflict and describe_conflict(problem, conflict),
        "done": True,
    }


def point_name(problem: Problem, point: int) -> object:
    """A variable and a value in a WCSP, and the literal that is true in a WCNF."""
    variable, value = problem.assignment(point)
    return [variable, value] if problem.format == "wcsp" else variable if value else -variable


def describe_conflict(problem: Problem, conflict: Conflict) -> dict[str, Any]:
    def named(sets: Ragged) -> list[list[object]]:
        rows = sets.take(sets.starts[1:] <= MOST_POINTS_NAMED).tolist()
        return [[point_name(problem, point) for point in row] for row in rows]

    return {
        "message": conflict.message,
        "at_least": named(conflict.needing),
        "at_most": named(conflict.allowing),
        "complete": max(len(conflict.needing.items), len(conflict.allowing.items)) <= MOST_POINTS_NAMED,
    }
