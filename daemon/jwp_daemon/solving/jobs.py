"""A job, and the watch kept over it from outside: time, memory, and the best answer so far.

The worker may sit in native code for hours, so it reports each checked model as it goes, and the
answer at a deadline never needs its help. Nothing here imports NumPy.
"""

from __future__ import annotations

import os
import signal
import time
from contextlib import suppress
from typing import Any, NamedTuple

from jwp_formats.errors import printable
from jwp_formats.report import Report, new_report

from ..settings import Settings
from ..system.processes import Child, describe_exit

GRACE_SECONDS = 0.7  # for the worker to collect an external solver's last model
MEMORY_CHECK_SECONDS = 0.05


class Job(NamedTuple):
    name: str
    source: str | bytes  # a path, "-" for standard input, or the content
    settings: Settings
    task: str = "solve"  # or "preprocess", or "reconstruct", whose source is a map
    answer: str | bytes = b""  # the solver's output, to reconstruct: a path or the content
    answer_is_doubtful: bool = False  # the one that comes back may be meant for an earlier REST
    untrusted_path: bool = False  # never follow a link or wait on a pipe
    with_digest: bool = True
    scratch: str = ""  # a folder that the worker may create; it is removed afterwards
    spent: float = 0.0  # seconds of the time limit that earlier attempts have used


class Outcome(NamedTuple):
    report: Report
    model: str | None = None
    rest: bytes | None = None
    map: bytes | None = None
    death: str | None = None  # how the worker ended, if it did so unasked


class Run:
    """One job in one worker, which sends updates to the report's fields and to `extras`."""

    def __init__(self, job: Job, worker: Child) -> None:
        self.job, self.worker = job, worker
        self.report = new_report(job.name)
        self.extras: dict[str, Any] = {"stage": "starting"}
        self.started = time.monotonic()
        self.stop_reason: str | None = None
        self.outcome: Outcome | None = None
        self._deadline = self.started + (job.settings.time_limit or float("inf")) - job.spent
        self._memory_check = self.started if job.settings.memory_limit else float("inf")

    @property
    def seconds_to_next_check(self) -> float:
        return min(self._deadline, self._memory_check) - time.monotonic()

    def so_far(self) -> Outcome:
        """The best model yet, for whoever must answer if this machine is lost. It claims no proof."""
        model = self.extras.get("model")
        return Outcome(self.report | {"status": "unknown" if model is None else "satisfiable"}, model)

    def stop(self, reason: str) -> None:
        if self.stop_reason is None:
            self.stop_reason, self._deadline = reason, time.monotonic() + GRACE_SECONDS
            self.worker.signal(signal.SIGTERM)

    def advance(self, *, readable: bool) -> Outcome | None:
        """Call when the worker's pipe is readable or a check is due. A worker that was stopped is ended."""
        for update in self.worker.receiver.receive() if readable else ():
            for key, value in update.items():
                (self.report if key in self.report else self.extras)[key] = value
        settings, now = self.job.settings, time.monotonic()
        if self.extras.get("done"):
            unasked = self.extras.get("interrupted") and not self.stop_reason
            return self._conclude(describe_exit(-signal.SIGTERM) if unasked else None)
        if self.worker.receiver.closed:
            how = describe_exit(self.worker.end())
            return self._conclude(None if self.stop_reason else how)
        if now >= self._deadline:
            if self.stop_reason:
                return self._conclude(None)
            self.stop(f"the time limit of {settings.time_limit:g} s was reached")
        if settings.memory_limit and now >= self._memory_check:
            self._memory_check = now + MEMORY_CHECK_SECONDS
            if _uses_more_than(self.worker.pid, settings.memory_limit * 2**20):
                self.stop_reason = f"the memory limit of {settings.memory_limit:g} MB was reached"
                return self._conclude(None)
        return None

    def abandon(self) -> None:
        self.worker.end()
        self._remove_scratch()

    def _conclude(self, death: str | None) -> Outcome:
        report, model = self.report, self.extras.get("model")
        if self.stop_reason or death:
            self.worker.end()
        self._remove_scratch()
        if not self.extras.get("done"):
            report["status"] = "unknown" if model is None else "satisfiable"
        if report["status"] in ("unknown", "satisfiable") and self.stop_reason:
            report["warnings"].append(self.stop_reason)
        if death and model is None:
            report.update(status="error", error=f"{printable(self.job.name)}: its worker died with {death}")
        elif death:
            report["warnings"].append(f"the worker died with {death}")
        if report["status"] not in ("optimal", "satisfiable"):
            report["cost"] = model = None
        report["seconds"]["total"] = round(time.monotonic() - self.started, 4)
        self.outcome = Outcome(report, model, self.extras.get("rest"), self.extras.get("map"), death)
        return self.outcome

    def _remove_scratch(self) -> None:
        if os.path.lexists(self.job.scratch):
            import shutil

            shutil.rmtree(self.job.scratch, ignore_errors=True)


def fresh_scratch() -> str:
    return os.path.join(os.environ.get("TMPDIR") or "/tmp", f"jwp-{os.urandom(8).hex()}")


def _uses_more_than(pid: int, limit: float) -> bool:
    """Counts the whole process tree, and shared pages once. That is slow, so the plain sum goes first."""
    import psutil

    resident = proportional = 0
    tree = []
    with suppress(psutil.Error):
        tree = [worker := psutil.Process(pid), *worker.children(recursive=True)]
    for process in tree:
        with suppress(psutil.Error):
            resident += process.memory_info().rss
    for process in tree if resident > limit else ():
        with suppress(psutil.Error):
            details = process.memory_full_info()
            proportional += getattr(details, "pss", details.uss)
    return proportional > limit
