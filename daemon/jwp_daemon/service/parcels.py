"""A job on its way through a cluster."""

from __future__ import annotations

import os
import pickle
import time

from jwp_formats.errors import InputError
from jwp_formats.report import new_report

from ..solving.jobs import Job, Outcome
from ..solving.worker import explain
from ..system.files import read_source
from .attempts import Attempts
from .progress import Progress
from .turns import Lane


class Parcel:
    FAULTS = (OSError, InputError, MemoryError)  # of `size` and `packed`

    def __init__(self, key: str, job: Job, lane: Lane) -> None:
        self.key, self.job, self.lane = key, job, lane
        self.attempts, self.since = Attempts(job), time.monotonic()
        self.progress: Progress | None = None  # of the latest attempt, once one was sent

    @property
    def so_far(self) -> Outcome | None:
        heard = self.progress and self.progress.so_far
        return heard if heard and (heard.best or not self.attempts.so_far) else self.attempts.so_far

    def size(self) -> int:
        return sum(os.stat(path).st_size for path in (self.job.source, self.job.answer) if path)

    def packed(self, threads_on_host: int) -> bytes:
        """With the files' content, and all that earlier attempts have left."""
        job, earlier = self.job, self.attempts.so_far
        source, answer = (
            read_source(path, job.settings, untrusted=job.untrusted_path) for path in (job.source, job.answer)
        )
        best = (earlier and earlier.best) or job.best
        job = job._replace(source=source, answer=answer, spent=job.spent + self.attempts.spent, best=best)
        return pickle.dumps((job, threads_on_host))


def unreadable(parcel: Parcel, error: Exception) -> Outcome:
    return Outcome(new_report(parcel.job.name) | {"status": "error", "error": explain(error, parcel.job.name)})
