"""A job, and the watch kept over it from outside: time, memory, and the best answer so far.

The worker may sit in native code for hours, so it reports each checked model as it goes, and the
answer at a deadline never needs its help. Nothing here imports NumPy.
"""

from __future__ import annotations

import os
import signal
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from jwp_formats.errors import printable
from jwp_formats.report import Report, withdraw

from ..settings import Settings
from ..system.processes import EVICTION, Child, describe_exit
from ..system.resources import branches_if_over
from .events import Best, Finished, Record

if TYPE_CHECKING:
    from jwp_formats.problem import Problem

GRACE_SECONDS = 0.7  # for the worker to collect an external solver's last model
MEMORY_CHECK_SECONDS = 0.05
OUT_OF_CPU_TIME = "the CPU time limit was reached"


class Job(NamedTuple):
    name: str
    source: str | bytes  # a path, "-" for standard input, or the content
    settings: Settings
    task: str = "solve"  # or "detect", "preprocess", "reconstruct" (from a map), or "recall" (only check `best`)
    answer: str | bytes = b""  # the solver's output, to reconstruct: a path or the content
    answer_is_doubtful: bool = False  # the one that comes back may be meant for an earlier REST
    untrusted_path: bool = False  # never follow a link or wait on a pipe
    with_digest: bool = True
    scratch: str = ""  # a folder that the worker may create; it is removed afterwards
    spent: float = 0.0  # seconds of the time limit that earlier attempts have used
    problem: Problem | None = None  # in place of an instance's file, which a map then lacks too
    best: Best | None = None  # to go on from; with None, nothing is kept for a later attempt either


class Outcome(NamedTuple):
    report: Report
    model: str | None = None
    rest: bytes | None = None
    map: bytes | None = None
    death: str | None = None  # how the worker ended, if it did so unasked
    best: Best | None = None
    survey: dict[str, Any] | None = None
    paused: bool = False  # it has made way for other jobs, and is to run again


class Run:
    """One job in one worker. `record` holds what the worker has told so far."""

    def __init__(self, job: Job, worker: Child, *, reusable: bool = False) -> None:
        """A `reusable` worker is left alive if it has taken a stop in good order."""
        self.job, self.worker, self._reusable = job, worker, reusable
        self.record = Record(job.name)
        self.report = self.record.report
        self.started = time.monotonic()
        self.stop_reason: str | None = None
        self.outcome: Outcome | None = None
        self._deadline = self.started + (job.settings.time_limit or float("inf")) - job.spent
        self._memory_check = self.started if job.settings.memory_limit else float("inf")
        self._evicted: set[int] = set()  # dying, so their memory no longer counts

    @property
    def seconds_to_next_check(self) -> float:
        return min(self._deadline, self._memory_check) - time.monotonic()

    def so_far(self) -> Outcome:
        """The best model yet, for whoever must answer if this machine is lost. It claims no proof."""
        model, best = self.record.model, self.record.best
        return Outcome(self.report | {"status": "unknown" if model is None else "satisfiable"}, model, best=best)

    def stop(self, reason: str) -> None:
        if self.stop_reason is None:
            self.stop_reason, self._deadline = reason, time.monotonic() + GRACE_SECONDS
            self.worker.signal(signal.SIGTERM)

    def advance(self, *, readable: bool) -> Outcome | None:
        """Call when the worker's pipe is readable or a check is due. A worker that was stopped is ended."""
        for event in self.worker.receiver.receive() if readable else ():
            self.record.add(event)
        settings, now = self.job.settings, time.monotonic()
        if ending := self.record.ending:
            unasked = isinstance(ending, Finished) and ending.terminated and not self.stop_reason
            return self._conclude(describe_exit(-signal.SIGTERM) if unasked else None)
        if self.worker.receiver.closed:
            how = describe_exit(self.worker.end())
            if self.worker.out_of_cpu_time:
                self.stop_reason = self.stop_reason or OUT_OF_CPU_TIME
            return self._conclude(None if self.stop_reason else how)
        if now >= self._deadline:
            if self.stop_reason:
                return self._conclude(None)
            self.stop(f"the time limit of {settings.time_limit:g} s was reached")
        if settings.memory_limit and now >= self._memory_check:
            self._memory_check = now + MEMORY_CHECK_SECONDS
            if not self._keep_within(settings.memory_limit * 2**20):
                self.stop_reason = over_memory_limit(settings)
                return self._conclude(None)
        return None

    def abandon(self) -> None:
        self.worker.end()
        self._remove_scratch()

    def _keep_within(self, limit: float) -> bool:
        """Ends the largest racers until the rest fits. False if the worker alone does not."""
        if not (branches := branches_if_over(self.worker.pid, limit, self._evicted)):
            return True
        worker, racers = branches[0], sorted(branches[1:])
        while racers and worker.size + sum(racer.size for racer in racers) > limit:
            self._evicted.update(pids := racers.pop().pids)
            with suppress(ProcessLookupError):
                os.kill(pids[0], EVICTION)
                os.kill(pids[0], signal.SIGCONT)  # it may be waiting for its turn
        return worker.size <= limit

    def _conclude(self, death: str | None) -> Outcome:
        report, model = self.report, self.record.model
        in_order = isinstance(self.record.ending, Finished) and self.record.ending.terminated
        if death or (self.stop_reason and not (in_order and self._reusable)):
            self.worker.end()
        self._remove_scratch()
        if not self.record.ending:
            report["status"] = "unknown" if model is None else "satisfiable"
        if report["status"] in ("unknown", "satisfiable") and self.stop_reason:
            report["warnings"].append(self.stop_reason)
        if death and model is None:
            report.update(status="error", error=f"{printable(self.job.name)}: its worker died with {death}")
        elif death:
            report["warnings"].append(f"the worker died with {death}")
        if report["status"] not in ("optimal", "satisfiable"):
            model = None
            withdraw(report)
        report["seconds"]["total"] = round(time.monotonic() - self.started, 4)
        rest, plan, _ = self.record.forwarded or (None, None, None)
        self.outcome = Outcome(report, model, rest, plan, death, self.record.best, self.record.survey)
        return self.outcome

    def _remove_scratch(self) -> None:
        if os.path.lexists(self.job.scratch):
            import shutil

            shutil.rmtree(self.job.scratch, ignore_errors=True)


def over_memory_limit(settings: Settings) -> str:
    return f"the memory limit of {settings.memory_limit or 0:g} MB was reached"


def fresh_scratch() -> str:
    return os.path.abspath(os.path.join(os.environ.get("TMPDIR") or "/tmp", f"jwp-{os.urandom(8).hex()}"))
