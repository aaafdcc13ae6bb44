"""Where jobs run. An executor gives back outcomes; only the daemon writes to the spool."""

from __future__ import annotations

import resource
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Protocol

import psutil

from ..solving.jobs import Job, Outcome, Run
from ..solving.worker import WarmWorker
from ..system.processes import Receiver, describe_exit
from .causes import cause

LARGEST_IDLE_WORKER = 160 << 20  # bytes; past it, what one job left behind would count against the next
RESPAWN_SECONDS = 1.0  # after a worker that did not even start
OWN_DESCRIPTORS, DESCRIPTORS_PER_WORKER = 22, 2
LARGEST_CPU_SHARE = 0.25  # of a limit on CPU time, which counts all of a worker's jobs together


class Executor(Protocol):
    @property
    def has_room(self) -> bool: ...

    @property
    def waiting_for(self) -> str | None:
        """What keeps all jobs from running, if anything."""

    @property
    def receivers(self) -> list[Receiver]:
        """Call `collect` when one of these is readable."""

    @property
    def seconds_to_next_check(self) -> float: ...

    def expect(self, jobs: Iterable[object]) -> None:
        """One item for each job that waits for room."""

    def submit(self, key: str, job: Job) -> None: ...

    def collect(self, readable: list[Receiver]) -> list[tuple[str, Outcome]]: ...

    def close(self) -> None:
        """Ends all jobs, with no outcome."""


class LocalPool:
    """Warm worker processes. They die with the thread that uses the pool."""

    def __init__(self, size: int) -> None:
        self.waiting_for: str | None = None
        self._size, self._spawn_at = size, 0.0
        self._starting: list[WarmWorker] = []
        self._idle: list[WarmWorker] = []
        self._runs: dict[WarmWorker, tuple[str, Run]] = {}
        self._fill()

    @property
    def has_room(self) -> bool:
        return bool(self._idle)

    @property
    def receivers(self) -> list[Receiver]:
        return [worker.receiver for worker in self._workers()]

    @property
    def seconds_to_next_check(self) -> float:
        return min([RESPAWN_SECONDS, *(run.seconds_to_next_check for _, run in self._runs.values())])

    def expect(self, jobs: Iterable[object]) -> None:
        """Its size is fixed."""

    def submit(self, key: str, job: Job) -> None:
        worker = self._idle.pop()
        self._runs[worker] = key, Run(job, worker)
        worker.begin(job)

    def collect(self, readable: list[Receiver]) -> list[tuple[str, Outcome]]:
        for worker in [worker for worker in self._starting + self._idle if worker.receiver in readable]:
            self._hear_from_spare(worker)
        outcomes = []
        for worker, (key, run) in list(self._runs.items()):
            if outcome := run.advance(readable=worker.receiver in readable):
                outcomes.append((key, outcome))
                del self._runs[worker]
                if worker.exit_code is None and _is_fresh(worker):
                    self._idle.append(worker)
                else:
                    worker.end()
        self._fill()
        return outcomes

    def so_far(self) -> dict[str, Outcome]:
        return {key: run.so_far() for key, run in self._runs.values()}

    def close(self) -> None:
        for _, run in self._runs.values():
            run.abandon()
        for worker in self._workers():
            worker.end()
        self._starting, self._idle, self._runs = [], [], {}

    def _workers(self) -> list[WarmWorker]:
        return [*self._starting, *self._idle, *self._runs]

    def _hear_from_spare(self, worker: WarmWorker) -> None:
        """It is either ready or dead."""
        starting = worker in self._starting
        if worker.receiver.receive() and starting:
            self._starting.remove(worker)
            self._idle.append(worker)
            self.waiting_for = None
        elif worker.receiver.closed:
            (self._starting if starting else self._idle).remove(worker)
            ending = describe_exit(worker.end())
            if starting:
                self._cannot_start(f"it ended with {ending}")

    def _fill(self) -> None:
        while len(self._workers()) < self._size and time.monotonic() >= self._spawn_at:
            try:
                self._starting.append(WarmWorker())
            except OSError as error:
                self._cannot_start(cause(error))

    def _cannot_start(self, why: str) -> None:
        self._spawn_at = time.monotonic() + RESPAWN_SECONDS
        if not self._idle and not self._runs:
            self.waiting_for = f"a worker cannot start: {why}"


def affordable_workers(wanted: int) -> int:
    """So that they leave the daemon the descriptors that it needs to publish."""
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if limit == resource.RLIM_INFINITY:
        return wanted
    return max(1, min(wanted, (limit - OWN_DESCRIPTORS) // DESCRIPTORS_PER_WORKER))


def _is_fresh(worker: WarmWorker) -> bool:
    """Whether its earlier jobs have left enough of its limits to the next."""
    with suppress(psutil.Error, OSError):
        process, seconds = psutil.Process(worker.pid), resource.getrlimit(resource.RLIMIT_CPU)[0]
        if seconds != resource.RLIM_INFINITY and sum(process.cpu_times()[:2]) > LARGEST_CPU_SHARE * seconds:
            return False
        return process.memory_info().rss < LARGEST_IDLE_WORKER
    return False
