"""Preprocess and reconstruct: the hard rest leaves as WCNF, and another solver's answer comes back."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jwp_core.flow.laminar import InternalError, Optimum
from jwp_core.model.components import find_components
from jwp_core.model.instance import empty_instance
from jwp_core.model.normal import normalise
from jwp_core.model.ragged import Array
from jwp_core.model.undo import lift
from jwp_core.recognise.relaxation import relax
from jwp_core.search.local_search import LocalSearch
from jwp_formats.answers import read_answer
from jwp_formats.encoding import encode, tagged
from jwp_formats.errors import InputError
from jwp_formats.maps import Map, read_map, write_map
from jwp_formats.problem import InfeasibleError, Problem
from jwp_formats.reader import read_problem
from jwp_formats.report import new_report
from jwp_formats.wcnf import Formula, write_wcnf

from ..settings import Failure
from ..system.files import read_source
from .jobs import Job
from .judging import Verdict, judge
from .pipeline import final_update, read_job, reduce, solved_parts

if TYPE_CHECKING:
    from .worker import Emit

CHALLENGE_WORK, CHALLENGE_WORK_PER_VOLUME, CHALLENGE_CONFLICTS = 20_000_000, 20, 20_000
TAG_BYTES = 6
_MISFIT = "the map does not fit its own instance; run jwp preprocess again"
_CARRIED = ("sha256", "warnings", "parts", "presolve", "techniques", "conflict", "seconds")


def run_handover(job: Job, emit: Emit) -> None:
    if job.task == "preprocess":
        emit(preprocess(job))
    else:
        plan = read_map(read_source(job.source, job.settings))
        output = read_source(job.answer, job.settings, untrusted=job.untrusted_path)
        emit(reconstruct(plan, output, f"{job.name}.out", doubtful=job.answer_is_doubtful))


def preprocess(job: Job) -> dict[str, Any]:
    """The report's fields with `rest` and `map`. The status is `forwarded` unless nothing is left to solve."""
    report = new_report(job.name)

    def note(update: dict[str, Any]) -> None:
        report.update((key, value) for key, value in update.items() if key in report)

    problem, data = read_job(job, note, keep_data=True)
    reduction, settings = reduce(problem, job.settings, note), job.settings
    if not reduction.finished:
        outcome = relax(reduction.rest).outcome
        if isinstance(outcome, Optimum) and outcome.cost < reduction.rest.bound:
            note({"status": "forwarded", "lower_bound": max(outcome.cost, reduction.lower)})
        else:
            reduction.refute(None if isinstance(outcome, Optimum) else outcome)
    ending = final_update(problem, reduction) if reduction.finished else {}
    note(ending)
    rest = empty_instance(reduction.rest.constant, reduction.rest.bound) if reduction.finished else reduction.rest
    if not reduction.finished:
        open_part = {"route": "backend", "components": find_components(rest).total, "variables": rest.variable_count}
        report["parts"] = [*solved_parts(reduction), open_part | {"backend": "external"}]
    encoding = encode(rest, settings.limits)
    if job.answer_is_doubtful:
        encoding = tagged(encoding, bytes.fromhex(report["sha256"])[:TAG_BYTES])
    text = write_wcnf(encoding.formula, settings.solver_format)
    steps = [] if reduction.infeasible else reduction.steps
    plan = Map(
        job.name, data, problem.format, settings.lenient, settings.limits, report, text, encoding, steps, rest.bound
    )
    return report | ending | {"rest": text, "map": write_map(plan), "done": True}


def reconstruct(plan: Map, output: bytes, output_name: str, *, doubtful: bool = False) -> dict[str, Any]:
    """A doubtful answer may be meant for an earlier REST, so it proves nothing without a model."""
    result: dict[str, Any] = {key: plan.report[key] for key in _CARRIED if key in plan.report} | {"done": True}
    if plan.report["status"] == "unsatisfiable":
        return result | {"status": "unsatisfiable"}
    encoding, warnings, lower = plan.encoding, result["warnings"], plan.report["lower_bound"]
    if plan.report["status"] == "optimal":
        verdict = Verdict(chosen=np.zeros(0, np.int32))
    else:
        try:
            answer = read_answer(output, encoding.formula, plan.limits)
            verdict = _challenged(judge(answer, encoding), plan)
        except InputError as error:
            raise Failure(error.located(output_name)) from None
        except InfeasibleError:
            raise InputError(_MISFIT) from None
        if doubtful and verdict.lower and not answer.has_model:
            verdict = verdict._replace(lower=0, warning="the solver's output may be meant for an earlier file")
        warnings += [verdict.warning] if verdict.warning else []
    model = None
    if verdict.chosen is not None:
        problem = read_problem(plan.source, format=plan.format, limits=plan.limits, lenient=plan.lenient)
        model = _lifted(problem, plan, verdict.chosen)
    if model and model["cost"] < verdict.lower:
        warnings.append("the solver is not believed: its model, lifted, costs less than the optimum it claims")
    else:
        lower = max(lower, verdict.lower)
    if model is None:
        proved = lower >= plan.bound
        return result | {"status": "unsatisfiable" if proved else "unknown", "lower_bound": None if proved else lower}
    if model["cost"] < lower:
        raise InternalError(f"the model costs {model['cost']}, less than the map's bound of {lower}")
    return result | model | {"status": "optimal" if model["cost"] == lower else "satisfiable", "lower_bound": lower}


def _lifted(problem: Problem, plan: Map, chosen: Array) -> dict[str, Any] | None:
    """None if the total reaches a WCSP's upper bound, which REST does not know of."""
    try:
        values = problem.values_of(lift(plan.steps, chosen))
        return {"cost": problem.cost(values), "model": problem.model_line(values)}
    except (IndexError, ValueError):
        raise InputError(_MISFIT) from None
    except InfeasibleError as error:
        if problem.format == "wcsp":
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
    if start is None:
        from .backends.sat import satisfy

        start = satisfy(formula, CHALLENGE_CONFLICTS)
    instance = normalise(formula.instance())
    search = LocalSearch(instance, instance.first[:-1] + (0 if start is None else start))
    chosen = search.improve(CHALLENGE_WORK + CHALLENGE_WORK_PER_VOLUME * instance.volume)
    return None if chosen is None else formula.values_of(chosen)
