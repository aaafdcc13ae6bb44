"""Takes the files through an executor."""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator

from jwp_formats.errors import printable
from jwp_formats.report import new_report

from ..service.attempts import TRIES, Attempts
from ..service.executors import Executor
from ..settings import Failure, Settings
from ..solving.events import Best
from ..solving.jobs import Job, Outcome, fresh_scratch
from ..system.processes import StopRequest, wait_readable
from .inputs import Input

TICK_SECONDS, PATIENCE_SECONDS = 0.2, 3.0


def outcomes(
    files: Iterable[Input],
    template: Job,
    executor: Executor,
    stop: StopRequest,
    tick: Callable[[], None],
    *,
    patient: bool,
) -> Iterator[tuple[str, Outcome]]:
    """As each ends. A stop drops those that run. Unless `patient`, it fails where no worker can start."""
    waiting: deque[Job] = deque()
    for path, fault in files:
        if fault:
            yield path, Outcome(new_report(path) | {"status": "error", "error": printable(f"{path}: {fault}")})
        else:
            waiting.append(template._replace(name=path, source=path))
    running: dict[str, Job] = {}
    lost: dict[str, Attempts] = {}
    deaths, able_at = Counter[str](), time.monotonic()
    while (waiting or running) and not stop.signal:
        while waiting and executor.has_room:
            job = waiting.popleft()._replace(scratch=fresh_scratch())
            running[job.name] = job
            executor.submit(job.name, job)
        executor.expect(waiting)
        tick()
        if patient or not executor.waiting_for:
            able_at = time.monotonic()
        elif time.monotonic() > able_at + PATIENCE_SECONDS:
            raise Failure(f"{executor.waiting_for}; --resume goes on from here")
        readable = wait_readable([stop, *executor.receivers], min(executor.seconds_to_next_check, TICK_SECONDS))
        stop.drain()
        for path, outcome in executor.collect(readable):
            job = running.pop(path)
            if outcome.death:  # what killed it may be about to stop us, and that must leave no row
                attempts, now = lost.setdefault(path, Attempts(job)), time.monotonic()
                attempts.lose(outcome, now - (outcome.report["seconds"]["total"] or 0), now)
                deaths[path] += 1
                if deaths[path] < TRIES:
                    waiting.appendleft(job._replace(best=outcome.best or job.best, spent=attempts.spent))
                    continue
            yield path, lost.pop(path).conclude(outcome) if path in lost else outcome


def template_job(settings: Settings, *, detect: bool) -> Job:
    return Job("", "", settings, "detect") if detect else Job("", "", settings, best=Best())
