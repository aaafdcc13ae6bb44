"""Reconstruct: another solver's answer for the rest comes back, and is checked on the original."""

from __future__ import annotations

import numpy as np

from jwp_core.flow.laminar import InternalError
from jwp_core.model.normal import normalise
from jwp_core.model.ragged import Array
from jwp_core.model.undo import lift
from jwp_formats.answers import read_answer
from jwp_formats.errors import InputError
from jwp_formats.limits import DEFAULT_LIMITS
from jwp_formats.maps import Map, read_map
from jwp_formats.problem import InfeasibleError, Problem
from jwp_formats.reader import read_problem
from jwp_formats.unpack import unpack
from jwp_formats.wcnf import Formula

from ..settings import Failure
from ..system.files import read_source
from .events import Bounded, Digested, Emit, Finished, Improved, Read, Reduced, Routed, Warned
from .jobs import Job
from .judging import Verdict, judge

CHALLENGE_WORK, CHALLENGE_WORK_PER_VOLUME, CHALLENGE_CONFLICTS = 20_000_000, 20, 20_000
_MISFIT = "the map does not fit its own instance; run jwp preprocess again"


def open_map(data: bytes) -> Map:
    return read_map(unpack(data, DEFAULT_LIMITS))


def take_back(job: Job, data: bytes, emit: Emit) -> Finished:
    plan, output = open_map(data), read_source(job.answer, job.settings, untrusted=job.untrusted_path)
    return reconstruct(plan, output, f"{job.name}.out", emit, doubtful=job.answer_is_doubtful, problem=job.problem)


def reconstruct(
    plan: Map, output: bytes, output_name: str, emit: Emit, *, doubtful: bool = False, problem: Problem | None = None
) -> Finished:
    """A doubtful answer may be meant for an earlier REST, so it proves nothing without a model."""
    if plan.format not in ("wcnf", "wcsp"):  # even an answer without a model needs its units
        problem = _source_of(plan)
    _recall(plan, problem, emit)
    if plan.report["status"] == "unsatisfiable":
        return Finished("unsatisfiable", plan.report["conflict"])
    lower, model = plan.report["lower_bound"], None
    if plan.report["status"] == "optimal":
        verdict = Verdict(chosen=np.zeros(0, np.int32))
    else:
        verdict = _verdict_on(output, output_name, plan, doubtful)
    if verdict.warning:
        emit(Warned(verdict.warning))
    if verdict.chosen is not None:
        problem = problem or _source_of(plan)
        model = _lifted(problem, plan, verdict.chosen)
    if model and model.cost < verdict.lower:
        emit(Warned("the solver is not believed: its model, lifted, costs less than the optimum it claims"))
    else:
        lower = max(lower, verdict.lower)
    if model is None and lower >= plan.bound:
        return Finished("unsatisfiable")
    emit(Bounded(lower))
    if model is None:
        return Finished("unknown")
    if model.cost < lower:
        raise InternalError(f"the model costs {model.cost}, less than the map's bound of {lower}")
    emit(model)
    return Finished("optimal" if model.cost == lower else "satisfiable")


def _source_of(plan: Map) -> Problem:
    return read_problem(plan.source, format=plan.format, limits=plan.limits, lenient=plan.lenient)


def _recall(plan: Map, problem: Problem | None, emit: Emit) -> None:
    report = plan.report
    emit(Digested(report["sha256"] or None))
    seconds = report["seconds"].get("read")
    emit(Read(problem.format, seconds, problem.legend) if problem else Read(plan.format, seconds))
    emit(Reduced(report["presolve"], report.get("techniques", {})))
    emit(Routed(report["parts"]))
    for warning in report["warnings"]:
        emit(Warned(warning))


def _verdict_on(output: bytes, output_name: str, plan: Map, doubtful: bool) -> Verdict:
    try:
        answer = read_answer(output, plan.encoding.formula, plan.limits)
        verdict = _challenged(judge(answer, plan.encoding), plan)
    except InputError as error:
        raise Failure(error.located(output_name)) from None
    except InfeasibleError:
        raise InputError(_MISFIT) from None
    if doubtful and verdict.lower and not answer.has_model:
        return verdict._replace(lower=0, warning="the solver's output may be meant for an earlier file")
    return verdict


def _lifted(problem: Problem, plan: Map, chosen: Array) -> Improved | None:
    """None if the total reaches a WCSP's upper bound, which REST does not know of."""
    try:
        values = problem.values_of(lift(plan.steps, chosen))
        return Improved(problem.cost(values), problem.model_line(values))
    except (IndexError, ValueError):
        raise InputError(_MISFIT) from None
    except InfeasibleError as error:
        if problem.format != "wcnf":
            return None
        raise InternalError(str(error)) from None


def _challenged(verdict: Verdict, plan: Map) -> Verdict:
    """Tries briefly to contradict a claim of optimality or unsatisfiability."""
    encoding = plan.encoding
    if verdict.lower <= plan.report["lower_bound"]:
        return verdict
    truth = _short_search(encoding.formula, verdict.truth)
    if truth is None or encoding.offset + encoding.formula.cost(truth) >= verdict.lower:
        return verdict
    claim = "unsatisfiability" if verdict.truth is None else "optimality"
    return Verdict(truth, encoding.decode(truth), 0, f"the solver is not believed: a model contradicts its {claim}")


def _short_search(formula: Formula, start: Array | None) -> Array | None:
    from jwp_core.search.local_search import LocalSearch

    if start is None:
        from .backends.sat import satisfy

        start = satisfy(formula, CHALLENGE_CONFLICTS)
    instance = normalise(formula.instance())
    search = LocalSearch(instance, instance.first[:-1] + (0 if start is None else start))
    chosen = search.improve(CHALLENGE_WORK + CHALLENGE_WORK_PER_VOLUME * instance.volume)
    return None if chosen is None else formula.values_of(chosen)
