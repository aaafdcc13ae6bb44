"""Short turns on a cluster. They are calls, not tasks, so they run on a Dask worker whose threads are all taken."""

from __future__ import annotations

import pickle
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from jwp_formats.report import new_report

from ..solving.jobs import Outcome
from .fleet import TURNS_AT_ONCE, Fleet, new_task_name
from .parcels import Parcel, unreadable
from .progress import Progress

LARGEST_FILE = 32 << 20  # a larger one would use its turn up on the way


class _Turn(NamedTuple):
    parcel: Parcel
    worker: str
    call: Future[object]


class Lanes:
    """One per worker. Used by the cluster's own thread."""

    def __init__(self, finish: Callable[[Parcel, Outcome], None], heard: dict[str, Progress]) -> None:
        self._finish, self._heard = finish, heard
        self._turns: dict[str, _Turn] = {}  # by the name that their news bears

    @staticmethod
    def room(workers: int, *, new: bool) -> int:
        """A second call to a lane cuts the first short, which only a new file may do."""
        return min(TURNS_AT_ONCE, workers * (1 + new))

    def send(self, parcel: Parcel, fleet: Fleet | None) -> None:
        try:
            if not fleet or not fleet.threads or parcel.size() > LARGEST_FILE:
                self._pause(parcel)
                return
            load = Counter(turn.worker for turn in self._turns.values())
            worker, task = min(fleet.threads, key=load.__getitem__), new_task_name()
            packed = parcel.packed(fleet.threads_on_host(worker))
        except parcel.FAULTS as error:
            self._finish(parcel, unreadable(parcel, error))
            return
        self._heard[task] = parcel.progress = Progress()
        self._turns[task] = _Turn(parcel, worker, fleet.call_lane(worker, pickle.dumps((task, packed))))

    def gather(self, fleet: Fleet | None) -> None:
        """Whatever goes wrong with a turn, its job still gets a full one."""
        for task, (parcel, worker, call) in list(self._turns.items()):
            result = None
            if call.done():
                result = None if call.cancelled() or call.exception() else call.result()
            elif fleet and worker in fleet.present and not self._heard[task].is_silent:
                continue
            del self._turns[task], self._heard[task]
            self._finish(parcel, pickle.loads(result)) if isinstance(result, bytes) else self._pause(parcel)

    def _pause(self, parcel: Parcel) -> None:
        outcome = parcel.so_far or Outcome(new_report(parcel.job.name))
        seconds = outcome.report["seconds"] | {"total": time.monotonic() - parcel.since}
        self._finish(parcel, outcome._replace(report=outcome.report | {"seconds": seconds}, paused=True))
