"""Where jobs run. An executor gives back outcomes; only the daemon writes to the spool."""

from __future__ import annotations

import resource
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import islice
from typing import Protocol

import psutil

from ..settings import Failure, Settings, installed_backends
from ..solving.jobs import Job, Outcome, Run
from ..solving.worker import WarmWorker
from ..system.processes import Receiver, core_count, describe_exit
from .causes import cause
from .turns import BLOCKED_SECONDS, LANES, TURN_IS_OVER, Lane, turn_ends

LARGEST_IDLE_WORKER = 160 << 20  # bytes; past it, what one job left behind would count against the next
RESPAWN_SECONDS = 1.0  # after a worker that did not even start
OWN_DESCRIPTORS, DESCRIPTORS_PER_WORKER = 22, 2
LARGEST_CPU_SHARE = 0.25  # of a limit on CPU time, which counts all of a worker's jobs together


class Executor(Protocol):
    crowded: bool  # set while a new file waits for a lane, so that turns are cut short

    @property
    def has_room(self) -> bool: ...

    def has_lane(self, *, new: bool) -> bool:
        """For a file's first short turn, or else for a later one. Only while long jobs hold the workers."""

    @property
    def waiting_for(self) -> str | None:
        """What keeps all jobs from running, if anything."""

    @property
    def receivers(self) -> list[Receiver]:
        """Call `collect` when one of these is readable."""

    @property
    def seconds_to_next_check(self) -> float: ...

    def configure(self, settings: Settings, workers: int | None) -> None:
        """For the jobs to come."""

    def expect(self, jobs: Iterable[object]) -> None:
        """One item for each job that waits for room."""

    def submit(self, key: str, job: Job, lane: Lane = Lane.FULL) -> None: ...

    def stop(self, key: str, reason: str) -> None:
        """Its outcome follows within a second."""

    def so_far(self) -> dict[str, Outcome]: ...

    def collect(self, readable: list[Receiver]) -> list[tuple[str, Outcome]]: ...

    def close(self) -> None:
        """Ends all jobs, with no outcome."""


@dataclass
class _Busy:
    key: str
    run: Run
    lane: Lane
    searching_since: float | None = None

    @property
    def open_variables(self) -> int:
        """0 until it searches."""
        return sum(part["variables"] for part in self.run.report["parts"] if part["route"] == "backend")


class LocalPool:
    """Warm worker processes. They die with the thread that uses the pool."""

    def __init__(self, size: int, lanes: int = 0) -> None:
        self.waiting_for: str | None = None
        self.crowded = False
        self._size, self._lanes, self._spawn_at = size, lanes, 0.0
        self._cores, self._backlog = core_count(), 0
        self._warm_lanes = 0  # they start after the workers, the second one only when it is needed
        self._starting: list[WarmWorker] = []
        self._idle: list[WarmWorker] = []
        self._runs: dict[WarmWorker, _Busy] = {}
        self._errands: deque[tuple[str, Job]] = deque()
        self._fill()

    @property
    def has_room(self) -> bool:
        return bool(self._idle) and len(self._in(Lane.FULL)) < self._size

    @property
    def is_blocked(self) -> bool:
        return time.monotonic() >= self._blocked_at

    def has_lane(self, *, new: bool) -> bool:
        beside = len(self._runs) - len(self._in(Lane.FULL))
        return bool(self._idle) and beside < min(self._lanes, LANES if new else 1) and self.is_blocked

    @property
    def receivers(self) -> list[Receiver]:
        return [worker.receiver for worker in self._workers()]

    @property
    def seconds_to_next_check(self) -> float:
        now = time.monotonic()
        moments = [*map(self._turn_ends, self._in(Lane.TURN)), *[self._blocked_at] * (self._blocked_at > now)]
        checks = (busy.run.seconds_to_next_check for busy in self._runs.values())
        return min([RESPAWN_SECONDS, *checks, *(moment - now for moment in moments)])

    def configure(self, settings: Settings, workers: int | None) -> None:
        (self._size, self._lanes), self._cores = affordable(workers, lanes=True), core_count()
        self._fill()

    def expect(self, jobs: Iterable[object]) -> None:
        self._backlog = len(list(islice(jobs, self._size)))

    def submit(self, key: str, job: Job, lane: Lane = Lane.FULL) -> None:
        if lane == Lane.ERRAND and not self._idle:
            self._errands.append((key, job))
            self._fill()
            return
        worker, rivals = self._idle.pop(), min(self._size, len(self._in(Lane.FULL)) + max(1, self._backlog))
        job = with_cores(job, self._cores // rivals if lane == Lane.FULL else 1)
        self._backlog -= lane == Lane.FULL
        self._runs[worker] = _Busy(key, Run(job, worker, reusable=True), lane)
        worker.begin(job)

    def stop(self, key: str, reason: str) -> None:
        for busy in self._runs.values():
            if busy.key == key:
                busy.run.stop(reason)

    def collect(self, readable: list[Receiver]) -> list[tuple[str, Outcome]]:
        for worker in [worker for worker in self._starting + self._idle if worker.receiver in readable]:
            self._hear_from_spare(worker)
        outcomes = []
        for worker, busy in list(self._runs.items()):
            if outcome := self._advance(busy, readable=worker.receiver in readable):
                outcomes.append((busy.key, outcome))
                del self._runs[worker]
                if worker.exit_code is None and _is_fresh(worker):
                    self._idle.append(worker)
                else:
                    worker.end()
        while self._errands and self._idle:
            self.submit(*self._errands.popleft(), Lane.ERRAND)
        self._fill()
        return outcomes

    def so_far(self) -> dict[str, Outcome]:
        return {busy.key: busy.run.so_far() for busy in self._runs.values()}

    def close(self) -> None:
        for busy in self._runs.values():
            busy.run.abandon()
        for worker in self._workers():
            worker.end()
        self._starting, self._idle, self._runs = [], [], {}
        self._errands.clear()

    def _in(self, lane: Lane) -> list[_Busy]:
        return [busy for busy in self._runs.values() if busy.lane == lane]

    @property
    def _blocked_at(self) -> float:
        full = self._in(Lane.FULL)  # oldest first
        return full[0].run.started + BLOCKED_SECONDS if full and len(full) >= self._size else float("inf")

    def _turn_ends(self, busy: _Busy) -> float:
        if busy.run.stop_reason:
            return float("inf")
        # One lane is enough for those that wait, so the search that is likeliest to end keeps its turn.
        searches = [other for other in self._in(Lane.TURN) if other.open_variables]
        spared = self._lanes > 1 and busy is min(searches, key=lambda other: other.open_variables, default=None)
        crowded = (self.crowded or bool(self._errands)) and not spared
        return turn_ends(busy.run.job, busy.run.started, busy.searching_since, crowded=crowded)

    def _advance(self, busy: _Busy, *, readable: bool) -> Outcome | None:
        run, now = busy.run, time.monotonic()
        if outcome := run.advance(readable=readable):
            is_open = outcome.report["status"] in ("unknown", "satisfiable")
            return outcome._replace(paused=is_open and run.stop_reason == TURN_IS_OVER)
        if run.record.stage == "searching":
            busy.searching_since = busy.searching_since or now
        if busy.lane == Lane.TURN and now >= self._turn_ends(busy):
            run.stop(TURN_IS_OVER)
        return None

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
        if self._idle or self._runs:
            self._warm_lanes = max(self._warm_lanes, LANES if self.is_blocked else 1)
        full = max(self._size, len(self._in(Lane.FULL)))  # more, after the size was lowered
        wanted = max(full + min(self._lanes, self._warm_lanes), len(self._runs) + bool(self._errands))
        while self._idle and len(self._workers()) > wanted:
            self._idle.pop().end()
        while len(self._workers()) < wanted and time.monotonic() >= self._spawn_at:
            try:
                self._starting.append(WarmWorker())
            except OSError as error:
                self._cannot_start(cause(error))

    def _cannot_start(self, why: str) -> None:
        self._spawn_at = time.monotonic() + RESPAWN_SECONDS
        if not self._idle and not self._runs:
            self.waiting_for = f"a worker cannot start: {why}"


def with_cores(job: Job, share: int) -> Job:
    """Unless the user has named a number."""
    return job._replace(settings=job.settings._replace(cores=job.settings.cores or max(1, share)))


def affordable(asked: int | None, *, lanes: bool) -> tuple[int, int]:
    """How many workers and lanes leave us the descriptors that we need to publish."""
    workers, limit = asked or max(2, core_count()), resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    most = workers + LANES
    if limit != resource.RLIM_INFINITY:
        most = max(1, min(most, (limit - OWN_DESCRIPTORS) // DESCRIPTORS_PER_WORKER))
    return min(workers, most), max(0, most - workers) * lanes


def check_means(settings: Settings, scheduler: str | None) -> None:
    """Raises Failure if this machine lacks something that the settings need."""
    if scheduler is None:
        installed_backends(settings)
    elif not find_spec("distributed"):
        raise Failure("--scheduler needs Dask; install jwp with the extra 'cluster'")


def _is_fresh(worker: WarmWorker) -> bool:
    """Whether its earlier jobs have left enough of its limits to the next."""
    with suppress(psutil.Error, OSError):
        process, seconds = psutil.Process(worker.pid), resource.getrlimit(resource.RLIMIT_CPU)[0]
        if seconds != resource.RLIM_INFINITY and sum(process.cpu_times()[:2]) > LARGEST_CPU_SHARE * seconds:
            return False
        return process.memory_info().rss < LARGEST_IDLE_WORKER
    return False
