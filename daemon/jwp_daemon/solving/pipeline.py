"""A job's way through its worker, from the bytes to the checked answer. Later stages load when they are reached."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from jwp_core.model import threads
from jwp_core.reduction import Reduction
from jwp_formats.problem import Problem
from jwp_formats.reader import read_problem

from ..settings import Settings
from ..system.files import read_source
from ..system.processes import core_count
from .events import Digested, Emit, Event, Finished, Read, Record, Reduced, Routed, Stage, Surveyed, Warned
from .findings import conclude, solved_parts
from .jobs import Job
from .patience import before_back_ends, before_the_race

LARGE_FILE = 50_000  # bytes, which may be compressed


def run_job(
    job: Job,
    tell: Emit = lambda _: None,
    hurry: Callable[[], bool] = lambda: False,
    read: Callable[[], bytes] | None = None,
) -> Record:
    """Tells events as it goes, the last of them `Finished`, and returns their sum.

    `hurry` cuts a preprocess short. `read` gives the source's bytes, if the caller has begun to read them.
    """
    read = read or partial(read_source, job.source, job.settings, untrusted=job.untrusted_path)
    record = Record(job.name)

    def emit(event: Event) -> None:
        record.add(event)
        tell(event)

    with ExitStack() as afterwards:
        emit(_work(job, record, emit, afterwards, hurry, read))
    return record


def _work(
    job: Job, record: Record, emit: Emit, afterwards: ExitStack, hurry: Callable[[], bool], read: Callable[[], bytes]
) -> Finished:
    settings, started = job.settings, time.monotonic()
    emit(Stage("reading"))
    data = read()
    threads.allow(len(data) > LARGE_FILE and (settings.cores or core_count()) > 1)
    if job.task == "reconstruct":
        from .reconstruction import take_back

        return take_back(job, data, emit)
    problem = _read(job, data, started, emit)
    data = data if job.task == "preprocess" else b""  # only a map needs the bytes, which may be many

    emit(Stage("looking for structure"))
    if job.task == "detect":
        from .survey import survey

        emit(Surveyed(survey(problem, settings)))
        return Finished("unknown")
    if job.task == "preprocess":
        from .handover import clock, hand_over

        return hand_over(job, data, problem, clock(job, started, len(data), hurry), record, emit)
    if job.best is None:
        return _solve(job, problem, emit, afterwards)

    from .resuming import Resumption

    earlier = Resumption(job, job.best, record.report["sha256"], problem, emit)
    if job.task == "recall":
        return earlier.conclude(Finished("unknown"))
    return earlier.conclude(_solve(job, problem, earlier.emit, afterwards, (earlier.cost, earlier.lower)))


def _solve(
    job: Job, problem: Problem, emit: Emit, afterwards: ExitStack, earlier: tuple[int | None, int] = (None, 0)
) -> Finished:
    settings = job.settings
    reduction = Reduction(problem.instance(), settings.engine, without=settings.without, memory=settings.spare_bytes)
    solver_waits = settings.solver_cmd or "none" not in settings.backend
    patience = before_the_race if settings.solver_cmd else before_back_ends
    reduction.run(patience=patience(reduction.rest) if solver_waits else math.inf)
    while True:
        emit(Reduced(dict(+reduction.statistics), reduction.account()))
        emit(Routed(solved_parts(reduction)))
        if reduction.finished:
            return conclude(problem, reduction, emit, earlier[0])

        from .race import Race

        afterwards.close()  # an earlier race
        emit(Stage("searching"))
        race = Race(job, problem, reduction, emit)
        race.go_on_from(*earlier)
        afterwards.callback(race.clear_away)  # the answer does not wait for that
        if isinstance(outcome := race.run(), Finished):
            return outcome
        reduction, earlier = outcome, race.carried


def parse(data: bytes, name: str, settings: Settings) -> Problem:
    return read_problem(data, name, format=settings.format, limits=settings.limits, lenient=settings.lenient)


def _read(job: Job, data: bytes, started: float, emit: Emit) -> Problem:
    if job.with_digest:
        import hashlib

        emit(Digested(hashlib.sha256(data).hexdigest()))
    problem = job.problem or parse(data, job.name, job.settings)
    emit(Read(problem.format, round(time.monotonic() - started, 4), problem.legend))
    for warning in problem.warnings:
        emit(Warned(warning))
    return problem
