"""Runs jobs on a Dask cluster. All talk with it happens in one thread, so the daemon's loop never waits for it.

Each job goes to one free thread of one worker that has passed a check, and to another if that worker is lost.
So no job queues behind a hard one, and none reaches a worker that could not run it.
"""

from __future__ import annotations

import logging
import os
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

from jwp_formats.errors import InputError
from jwp_formats.report import new_report

from ..settings import Settings
from ..solving.jobs import Job, Outcome
from ..solving.worker import explain
from ..system.files import read_source
from ..system.processes import Receiver
from .attempts import Attempts
from .fleet import CALL_SECONDS, Fleet, new_task_name
from .logs import log
from .progress import TOPIC, Message, Progress

MOST_BYTES_IN_FLIGHT = 256 << 20  # a larger file travels alone
SLOWEST_BYTES_PER_SECOND = 1 << 20
CONNECT_SECONDS, RECONNECT_SECONDS, SURVEY_SECONDS = 3, 1.0, 0.5
MOST_DEMAND_SHOWN = 100


class _Held(NamedTuple):
    key: str
    job: Job
    attempts: Attempts


class _Sent(NamedTuple):
    held: _Held
    size: int
    worker: str
    future: Any
    progress: Progress
    sent_at: float

    @property
    def patience(self) -> float:
        return CALL_SECONDS + self.size / SLOWEST_BYTES_PER_SECOND


class Cluster:
    receivers: list[Receiver]
    seconds_to_next_check = float("inf")

    def __init__(self, address: str, settings: Settings, wake: Callable[[], None]) -> None:
        self.receivers = []
        self.waiting_for: str | None = f"connecting to the scheduler at {address}"
        self._address, self._settings, self._wake_daemon = address, settings, wake
        self._queued: deque[_Held] = deque()
        self._finished: deque[tuple[str, Outcome]] = deque()
        self._held = 0  # submitted and not yet collected
        self._capacity = self._backlog = 0
        self._sent: dict[str, _Sent] = {}  # by the name of the task
        self._stirred, self._closing = threading.Event(), threading.Event()
        logging.getLogger("distributed").handlers.clear()
        logging.getLogger("distributed").propagate = True
        warnings.filterwarnings("ignore", "Sending large graph")
        self._thread = threading.Thread(target=self._keep_connected, name="cluster", daemon=True)
        self._thread.start()

    @property
    def has_room(self) -> bool:
        """One spare job per thread is kept at hand, so that a free thread does not wait for the spool."""
        return self._held < 2 * self._capacity

    def expect(self, jobs: Iterable[object]) -> None:
        self._backlog = 0 if self.has_room else len(list(islice(jobs, MOST_DEMAND_SHOWN)))

    def submit(self, key: str, job: Job) -> None:
        self._held += 1
        self._queued.append(_Held(key, job, Attempts(job)))
        self._stirred.set()

    def collect(self, readable: list[Receiver]) -> list[tuple[str, Outcome]]:
        outcomes = [self._finished.popleft() for _ in range(len(self._finished))]
        self._held -= len(outcomes)
        return outcomes

    def close(self) -> None:
        self._closing.set()
        self._stirred.set()
        self._thread.join(2)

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
            if surveying := time.monotonic() >= survey_at:
                fleet.survey()
                self._give_up_stranded(fleet)
                survey_at = time.monotonic() + SURVEY_SECONDS
            fleet.take_verdicts()
            self._end_overdue()
            self._send(fleet)
            capacity = sum(fleet.threads.values())
            self._announce(capacity, None if capacity else fleet.why_none(self._address))
            if surveying:
                fleet.show_demand(min(self._backlog + len(self._queued), MOST_DEMAND_SHOWN))
            self._stirred.wait(survey_at - time.monotonic())

    def _hear(self, event: tuple[float, Message]) -> None:
        """In the client's own thread."""
        if sent := self._sent.get(event[1].get("task", "")):
            sent.progress.hear(event[1])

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
        for held in [held for held in self._queued.copy() if held.attempts.is_over]:
            self._queued.remove(held)
            self._finish(held.key, held.attempts.conclude())

    def _send(self, fleet: Fleet) -> None:
        free = self._free_threads(fleet)
        while self._queued and (free := +free):
            key, job, attempts = held = self._queued[0]
            try:
                size = sum(os.lstat(path).st_size for path in (job.source, job.answer) if path)
                if self._sent and size + sum(sent.size for sent in self._sent.values()) > MOST_BYTES_IN_FLIGHT:
                    return
                content, answer = (read_source(path, job.settings, untrusted=True) for path in (job.source, job.answer))
                packed = pickle.dumps(job._replace(source=content, answer=answer, spent=job.spent + attempts.spent))
            except (OSError, InputError, MemoryError) as error:
                self._queued.popleft()
                report = new_report(job.name) | {"status": "error", "error": explain(error, job.name)}
                self._finish(key, Outcome(report))
                continue
            worker, task = max(free, key=free.__getitem__), new_task_name()
            free[worker] -= 1
            # Listed first, since the worker's first word may come before `submit` returns.
            self._sent[task] = sent = _Sent(held, size, worker, None, Progress(), time.monotonic())
            self._queued.popleft()
            future = fleet.submit(task, worker, packed)
            self._sent[task] = sent._replace(future=future)
            future.add_done_callback(lambda _: self._stirred.set())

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
                self._finish(sent.held.key, sent.held.attempts.conclude(pickle.loads(result)))
                self._sent.pop(task).future.release()
                continue
            if result is None:
                log.warning("its task was cancelled or lost, so it is sent again", file=sent.held.key)
            else:
                fleet.reject(sent.worker, str(result))
            self._take_back(task)

    def _finish(self, key: str, outcome: Outcome) -> None:
        self._finished.append((key, outcome))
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
