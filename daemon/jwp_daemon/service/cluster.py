"""Runs jobs on a Dask cluster. All talk with it happens in one thread, so the daemon's loop never waits for it.

Each job goes to one free thread of one worker that has passed a check, and to another if that worker is lost.
So no job queues behind a hard one, and none reaches a worker that could not run it.
"""

from __future__ import annotations

import logging
import pickle
import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from itertools import islice
from typing import Any, NamedTuple

from distributed import Client, KilledWorker
from distributed.utils import LoopRunner

from jwp_formats.report import new_report

from ..settings import Settings
from ..solving.jobs import Job, Outcome
from ..system.processes import Receiver
from .cluster_lanes import Lanes
from .executors import LocalPool
from .fleet import CALL_SECONDS, Fleet, new_task_name
from .logs import log
from .parcels import Parcel, unreadable
from .progress import TOPIC, Message, Progress
from .turns import Lane

MOST_BYTES_IN_FLIGHT = 256 << 20  # a larger file travels alone
SLOWEST_BYTES_PER_SECOND = 1 << 20
CONNECT_SECONDS, RECONNECT_SECONDS, SURVEY_SECONDS = 3, 1.0, 0.5
MOST_DEMAND_SHOWN = 100
BLOCKED_SECONDS, LOOK_SECONDS = 0.25, 0.1


class _Sent(NamedTuple):
    held: Parcel
    size: int
    worker: str
    future: Any
    progress: Progress
    sent_at: float

    @property
    def patience(self) -> float:
        return CALL_SECONDS + self.size / SLOWEST_BYTES_PER_SECOND


class Cluster:
    crowded = False  # each lane sees that for itself

    def __init__(self, address: str, settings: Settings, wake: Callable[[], None], *, lanes: bool = False) -> None:
        self.waiting_for: str | None = f"connecting to the scheduler at {address}"
        self._address, self._settings, self._wake_daemon, self._has_lanes = address, settings, wake, lanes
        self._held: dict[str, Parcel] = {}  # submitted and not collected; only the daemon's thread writes it
        self._queued: deque[Parcel] = deque()
        self._for_lanes: deque[Parcel] = deque()
        self._finished: deque[tuple[Parcel, Outcome]] = deque()
        self._capacity = self._workers = self._backlog = 0
        self._sent: dict[str, _Sent] = {}  # by the name of the task
        self._heard: dict[str, Progress] = {}  # of turns
        self._lanes = Lanes(self._finish, self._heard)
        self._local = LocalPool(0)  # errands must not wait for the cluster
        self._stirred, self._closing = threading.Event(), threading.Event()
        logging.getLogger("distributed").handlers.clear()
        logging.getLogger("distributed").propagate = True
        warnings.filterwarnings("ignore", "Sending large graph")
        self._thread = threading.Thread(target=self._keep_connected, name="cluster", daemon=True)
        self._thread.start()

    @property
    def has_room(self) -> bool:
        """While jobs are short, one spare per thread is at hand, so that a free thread does not wait for the spool."""
        return self._count(Lane.FULL) < self._capacity * (1 if self._is_blocked else 2)

    def has_lane(self, *, new: bool) -> bool:
        return self._is_blocked and not self.has_room and self._count(Lane.TURN) < Lanes.room(self._workers, new=new)

    @property
    def receivers(self) -> list[Receiver]:
        return self._local.receivers

    @property
    def seconds_to_next_check(self) -> float:
        """Progress wakes nobody, so it is looked at."""
        return min(self._local.seconds_to_next_check, LOOK_SECONDS if self._held else float("inf"))

    def configure(self, settings: Settings, workers: int | None) -> None:
        self._settings = settings

    def expect(self, jobs: Iterable[object]) -> None:
        self._backlog = 0 if self.has_room else len(list(islice(jobs, MOST_DEMAND_SHOWN)))

    def submit(self, key: str, job: Job, lane: Lane = Lane.FULL) -> None:
        if lane == Lane.ERRAND:
            self._local.submit(key, job, lane)
            return
        self._held[key] = parcel = Parcel(key, job, lane)
        (self._queued if lane == Lane.FULL else self._for_lanes).append(parcel)
        self._stirred.set()

    def stop(self, key: str, reason: str) -> None:
        """With what has been heard of it, since its worker may be out of reach."""
        if parcel := self._held.get(key):
            outcome = parcel.so_far or Outcome(new_report(parcel.job.name))
            seconds = outcome.report["seconds"] | {"total": round(time.monotonic() - parcel.since, 4)}
            told = {"warnings": [*outcome.report["warnings"], reason], "seconds": seconds}
            self._finish(parcel, outcome._replace(report=outcome.report | told))

    def so_far(self) -> dict[str, Outcome]:
        return {key: outcome for key, parcel in self._held.items() if (outcome := parcel.so_far)}

    def collect(self, readable: list[Receiver]) -> list[tuple[str, Outcome]]:
        outcomes = self._local.collect(readable)
        while self._finished:
            parcel, outcome = self._finished.popleft()
            if self._is_wanted(parcel):
                outcomes.append((self._held.pop(parcel.key).key, outcome))
        return outcomes

    def close(self) -> None:
        self._local.close()
        self._closing.set()
        self._stirred.set()
        self._thread.join(2)

    def _count(self, lane: Lane) -> int:
        return sum(parcel.lane == lane for parcel in self._held.values())

    def _is_wanted(self, parcel: Parcel) -> bool:
        return self._held.get(parcel.key) is parcel

    @property
    def _is_blocked(self) -> bool:
        oldest = min((sent.sent_at for sent in list(self._sent.values())), default=float("inf"))
        return self._has_lanes and time.monotonic() > oldest + BLOCKED_SECONDS

    def _keep_connected(self) -> None:
        runner = LoopRunner()  # a client that fails to connect would leave a loop of its own running
        while not self._closing.is_set():
            client = None
            try:
                if not runner.is_started():
                    runner.start()
                client = Client(
                    self._address, loop=runner.loop, timeout=CONNECT_SECONDS, set_as_default=False, name="jwp"
                )
                with closing(Fleet(client, self._settings, self._stirred.set)) as fleet:
                    self._serve(client, fleet)
            except Exception as error:  # Dask raises many kinds, and the cure is always to connect again
                what = "lost" if client else "cannot reach"
                self._announce(0, f"{what} the scheduler at {self._address}: {str(error) or type(error).__name__}")
            for task in list(self._sent):
                self._take_back(task)
            if client:
                with suppress(Exception):
                    client.close(timeout=1)
            self._run_lanes(None)
            self._end_overdue()
            self._closing.wait(RECONNECT_SECONDS)
        runner.stop()

    def _serve(self, client: Any, fleet: Fleet) -> None:
        survey_at, stream = 0.0, client.scheduler_comm
        client.subscribe_topic(TOPIC, self._hear)
        while not self._closing.is_set():
            self._stirred.clear()
            # A client that has connected again by itself has lost its subscription.
            if client.status != "running" or client.scheduler_comm is not stream:
                raise ConnectionError("the connection has ended")
            self._gather(client, fleet)
            fleet.demand(self._settings)
            if surveying := time.monotonic() >= survey_at:
                fleet.survey()
                self._give_up_stranded(fleet)
                survey_at = time.monotonic() + SURVEY_SECONDS
            fleet.take_verdicts()
            self._end_overdue()
            self._send(fleet)
            self._run_lanes(fleet)
            capacity, self._workers = sum(fleet.threads.values()), len(fleet.threads)
            self._announce(capacity, None if capacity else fleet.why_none(self._address))
            if surveying:
                fleet.show_demand(min(self._backlog + len(self._queued), MOST_DEMAND_SHOWN))
            self._stirred.wait(min(survey_at - time.monotonic(), LOOK_SECONDS if self._queued else SURVEY_SECONDS))

    def _hear(self, event: tuple[float, Message]) -> None:
        """In the client's own thread."""
        sent = self._sent.get(task := event[1].get("task", ""))
        if progress := sent.progress if sent else self._heard.get(task):
            progress.hear(event[1])

    def _announce(self, capacity: int, waiting_for: str | None) -> None:
        if (capacity, waiting_for) != (self._capacity, self.waiting_for):
            self._capacity, self.waiting_for = capacity, waiting_for
            self._wake_daemon()

    def _free_threads(self, fleet: Fleet) -> Counter[str]:
        return Counter(fleet.threads) - Counter(sent.worker for sent in self._sent.values())

    def _give_up_stranded(self, fleet: Fleet) -> None:
        """A paused worker finishes what it has begun, and begins nothing."""
        free = self._free_threads(fleet)
        for task, sent in list(self._sent.items()):
            unbegun = sent.progress.started is None
            if sent.worker not in fleet.present or sent.progress.restarted:
                why = "was lost"
            elif sent.future.done():
                continue
            elif unbegun and sent.worker not in fleet.running:
                why = "is paused"
            elif unbegun and free.keys() - {sent.worker} and time.monotonic() > sent.sent_at + sent.patience:
                fleet.reject(sent.worker, why := "does not begin its job")
            elif sent.progress.is_silent:
                fleet.reject(sent.worker, why := "has fallen silent")
            else:
                continue
            log.warning(f"its Dask worker {why}, so it goes to another", file=sent.held.key, worker=sent.worker)
            self._take_back(task)

    def _end_overdue(self) -> None:
        for task in [task for task, sent in self._sent.items() if not self._is_wanted(sent.held)]:
            self._take_back(task)
        for held in self._queued.copy():
            if held.attempts.is_over or not self._is_wanted(held):
                self._queued.remove(held)
                if held.attempts.is_over:
                    self._finish(held, held.attempts.conclude())

    def _run_lanes(self, fleet: Fleet | None) -> None:
        self._lanes.gather(fleet)
        while self._for_lanes:
            self._lanes.send(self._for_lanes.popleft(), fleet)

    def _give_back_spares(self) -> None:
        """Or an easy file would wait here for a hard one, without its turn."""
        for held in self._queued.copy():
            if held.progress is None and time.monotonic() > held.since + BLOCKED_SECONDS:
                self._queued.remove(held)
                self._finish(held, Outcome(new_report(held.job.name), paused=True))

    def _send(self, fleet: Fleet) -> None:
        free = self._free_threads(fleet)
        while self._queued and (free := +free):
            held, worker = self._queued[0], max(free, key=free.__getitem__)
            try:
                size = held.size()
                if self._sent and size + sum(sent.size for sent in self._sent.values()) > MOST_BYTES_IN_FLIGHT:
                    return
                packed = held.packed(fleet.threads_on_host(worker))
            except held.FAULTS as error:
                self._finish(self._queued.popleft(), unreadable(held, error))
                continue
            task, held.progress = new_task_name(), Progress()
            free[worker] -= 1
            # Listed first, since the worker's first word may come before `submit` returns.
            self._sent[task] = sent = _Sent(held, size, worker, None, held.progress, time.monotonic())
            self._queued.popleft()
            future = fleet.submit(task, worker, packed)
            self._sent[task] = sent._replace(future=future)
            future.add_done_callback(lambda _: self._stirred.set())
        if self._queued and self._is_blocked:
            self._give_back_spares()

    def _gather(self, client: Any, fleet: Fleet) -> None:
        for task, sent in [(task, sent) for task, sent in self._sent.items() if sent.future.done()]:
            try:
                result = None if sent.future.cancelled() else sent.future.result(timeout=sent.patience)
            except KilledWorker:
                result = None
            except Exception as error:
                if client.status != "running":
                    raise
                result = f"a job came back with {type(error).__name__}: {error}"
            if isinstance(result, bytes):
                self._finish(sent.held, sent.held.attempts.conclude(pickle.loads(result)))
                self._sent.pop(task).future.release()
                continue
            if result is None:
                log.warning("its task was cancelled or lost, so it is sent again", file=sent.held.key)
            else:
                fleet.reject(sent.worker, str(result))
            self._take_back(task)

    def _finish(self, held: Parcel, outcome: Outcome) -> None:
        self._finished.append((held, outcome))
        self._wake_daemon()

    def _take_back(self, task: str) -> None:
        held, _, _, future, progress, _ = self._sent.pop(task)
        if progress.started is not None:
            held.attempts.lose(progress.so_far, progress.started, progress.ran_until)
        self._queued.appendleft(held)
        if future is not None:
            # This cancels the task. Dropping the future would not, since its callback holds on to it.
            with suppress(Exception):  # the client may be closed
                future.release()
