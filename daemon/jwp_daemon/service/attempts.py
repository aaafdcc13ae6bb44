"""What a job keeps when its worker is lost: its best model, and how much of its time limit is gone."""

from __future__ import annotations

import time

from jwp_formats.report import Report, is_better, new_report

from ..solving.jobs import Job, Outcome

TRIES = 3


class Attempts:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._best: Outcome | None = None
        self._lost, self._running_seconds = 0, 0.0
        self._first_start = float("inf")

    @property
    def so_far(self) -> Outcome | None:
        return self._best

    @property
    def spent(self) -> float:
        """Waiting for another worker counts only once there is a model, so that an outage takes no file's answer."""
        has_model = self._best is not None and self._best.model is not None
        return time.monotonic() - self._first_start if has_model else self._running_seconds

    @property
    def is_over(self) -> bool:
        return self._job.spent + self.spent >= (self._job.settings.time_limit or float("inf"))

    def lose(self, so_far: Outcome | None, started: float, ended: float) -> None:
        self._lost += 1
        self._first_start = min(self._first_start, started)
        self._running_seconds += ended - started
        if so_far and (self._best is None or not _has_better_model(self._best, so_far)):
            self._best = so_far

    def conclude(self, last: Outcome | None = None) -> Outcome:
        """From the outcome of the attempt that came to its end, or from none if the time is over."""
        if last and (not self._lost or last.report["status"] in ("error", "forwarded")):
            return last
        best = last or self._best or Outcome(new_report(self._job.name))
        warnings = list(best.report["warnings"])
        if last is None:
            warnings.append(f"the time limit of {self._job.settings.time_limit:g} s was reached")
        elif self._best and _has_better_model(self._best, last):
            best = self._best  # and if the last attempt claims a proof, this model refutes it
        report: Report = best.report | {"warnings": warnings, "error": None}
        if best is not last:
            report["status"] = "unknown" if best.model is None else "satisfiable"
        if report["status"] in ("unknown", "satisfiable"):
            times = "once" if self._lost == 1 else f"{self._lost} times"
            warnings.append(f"its worker was lost {times}, and the time limit covers all attempts")
        seconds = self._running_seconds + (last.report["seconds"]["total"] or 0 if last else 0)
        report["seconds"] = report["seconds"] | {"total": round(seconds, 4)}
        return Outcome(report, best.model, death=last.death if last else None, best=best.best, survey=best.survey)


def _has_better_model(one: Outcome, other: Outcome) -> bool:
    return one.model is not None and (other.model is None or is_better(one.report, other.report))
