"""Preprocess: the hard rest leaves as WCNF, with a map for reconstruction.py."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from jwp_core.model.components import find_components
from jwp_core.model.instance import empty_instance
from jwp_core.reduction import Reduction
from jwp_formats.encoding import encode, tagged
from jwp_formats.maps import Map, write_map
from jwp_formats.problem import Problem
from jwp_formats.wcnf import Formula, write_wcnf

from .events import Bounded, Emit, Finished, Forwarded, Record, Reduced, Routed
from .findings import conclude, solved_parts
from .jobs import Job
from .rests import Rests

TAG_BYTES = 6
WRITTEN_BYTES_PER_SECOND = 15_000_000


def clock(job: Job, started: float, size: int, hurry: Callable[[], bool]) -> Callable[[], float]:
    """The seconds that are left for reducing, if writing a rest and a map for `size` bytes is to end in time."""
    deadline = started + (job.settings.time_limit or math.inf) - job.spent - size / WRITTEN_BYTES_PER_SECOND
    return lambda: 0 if hurry() else deadline - time.monotonic()


def hand_over(
    job: Job, data: bytes, problem: Problem, seconds_left: Callable[[], float], record: Record, emit: Emit
) -> Finished:
    """The status is `forwarded` unless nothing is left to solve. `record` follows what is emitted."""
    settings, ending, instance = job.settings, Finished("forwarded"), problem.instance()
    reduction = Rests(instance, settings, seconds_left).smallest()
    emit(Reduced(dict(+reduction.statistics), reduction.account()))
    if reduction.finished:
        emit(Routed(solved_parts(reduction)))
        ending, rest = conclude(problem, reduction, emit), empty_instance(reduction.rest.constant, reduction.rest.bound)
    else:
        rest, left = reduction.rest, reduction.before_restating or reduction.rest
        open_part = {"route": "backend", "components": find_components(left).total, "variables": left.variable_count}
        emit(Bounded(max(reduction.lower, rest.constant)))
        emit(Routed([*solved_parts(reduction), open_part | {"backend": "external"}]))
    report = record.report | {"status": ending.status, "conflict": ending.conflict}
    report["lower_bound"] = record.lower_bound
    for key in ("cost", "assignment", "maximise", "upper_bound"):
        report.pop(key, None)
    report["sha256"] = report["sha256"] or ""  # there is none without a file
    encoding = encode(rest, settings.limits)
    if job.answer_is_doubtful:
        encoding = tagged(encoding, bytes.fromhex(record.report["sha256"])[:TAG_BYTES])
    text = write_wcnf(encoding.formula, settings.solver_format)
    steps = [] if reduction.infeasible else reduction.steps
    plan = Map(
        job.name, data, problem.dialect, settings.lenient, settings.limits, report, text, encoding, steps, rest.bound
    )
    emit(Forwarded(text, write_map(plan), _summary(problem, reduction, encoding.formula, ending)))
    return ending


def _summary(problem: Problem, reduction: Reduction, rest: Formula, ending: Finished) -> str:
    kind = "clauses" if problem.format == "wcnf" else "cost functions"
    given = f"of {problem.variable_count} variables and {problem.term_count} {kind}"
    if reduction.finished:
        return f"{given}, nothing is left to solve ({ending.status})"
    left = f"{given}, {rest.variable_count} variables and {rest.term_count} clauses are left"
    removers = sorted((-record.terms, name) for name, record in reduction.records.items() if record.terms > 0)
    most = f"; most were removed by {', '.join(name for _, name in removers[:3])}" if removers else ""
    return left + most + "; it stopped early" * reduction.cut_short
