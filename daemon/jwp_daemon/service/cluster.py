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
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from distributed import Client

from jwp_formats.errors import InputError
from jwp_formats.report import new_report

from .. import __version__
from ..settings import Settings
from ..solving.jobs import Job, Outcome
from ..solving.worker import explain
from ..system.files import read_source
from ..system.processes import Receiver
from .logs import log

MOST_BYTES_IN_FLIGHT = 256 << 20  # a larger file travels alone
CONNECT_SECONDS, CALL_SECONDS, RECONNECT_SECONDS = 3, 10, 1.0
SURVEY_SECONDS, UNFIT_SECONDS = 0.5, 10


class _Sent(NamedTuple):
    job: Job
    size: int
    worker: str
    future: Any


def _portable_call() -> Callable[..., object]:
    """A nested function travels by value, so the scheduler and an unfit worker can load it without jwp."""

    def call(version: str, function: str, payload: bytes) -> object:
        from importlib import import_module

        try:
            if (found := import_module("jwp_daemon").__version__) != version:
                return f"it has jwp {found}, but the daemon has {version}"
            return getattr(import_module("jwp_daemon.service.remote"), function)(payload)
        except ImportError as error:
            return f"jwp is not installed there ({error})"

    return call


class Cluster:
    receivers: list[Receiver]
    seconds_to_next_check = float("inf")

    def __init__(self, address: str, settings: Settings, wake: Callable[[], None]) -> None:
        self.receivers = []
        self.waiting_for: str | None = f"connecting to the scheduler at {address}"
        self._address, self._settings, self._wake_daemon = address, settings, wake
        self._queued: deque[tuple[str, Job]] = deque()
        self._finished: deque[tuple[str, Outcome]] = deque()
        self._held = 0  # submitted and not yet collected
        self._capacity = 0
        self._sent: dict[str, _Sent] = {}
        self._threads: dict[str, int] = {}  # per fit worker
        self._unfit: dict[str, tuple[str, float]] = {}  # why, and when to check again
        self._call = _portable_call()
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

    def submit(self, key: str, job: Job) -> None:
        self._held += 1
        self._queued.append((key, job))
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
        while not self._closing.is_set():
            client = None
            try:
                client = Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False, name="jwp")
                self._serve(client)
            except Exception as error:  # Dask raises many kinds, and the cure is always to connect again
                what = "lost" if client else "cannot reach"
                self._announce(0, f"{what} the scheduler at {self._address}: {error or type(error).__name__}")
            for key in list(self._sent):
                self._take_back(key)
            self._threads.clear()
            if client:
                with suppress(Exception):
                    client.close(timeout=1)
            self._closing.wait(RECONNECT_SECONDS)

    def _serve(self, client: Any) -> None:
        survey_at = 0.0
        while not self._closing.is_set():
            self._stirred.clear()
            if client.status != "running":
                raise ConnectionError("the connection has ended")
            self._gather(client)
            if time.monotonic() >= survey_at:
                self._survey(client)
                survey_at = time.monotonic() + SURVEY_SECONDS
            self._send(client)
            self._stirred.wait(SURVEY_SECONDS)

    def _survey(self, client: Any) -> None:
        present: dict[str, int] = client.sync(client.scheduler.ncores, callback_timeout=CALL_SECONDS)
        self._unfit = {worker: entry for worker, entry in self._unfit.items() if worker in present}
        self._threads = {worker: present[worker] for worker in self._threads if worker in present}
        for key in [key for key, sent in self._sent.items() if sent.worker not in present]:
            log.warning("its Dask worker was lost, so it goes to another", file=key, worker=self._sent[key].worker)
            self._take_back(key)
        known = self._threads.keys() | {worker for worker, (_, at) in self._unfit.items() if at > time.monotonic()}
        if new := [worker for worker in present if worker not in known]:
            check = (self._call, __version__, "unfit", pickle.dumps(self._settings))
            try:
                verdicts = client.run(*check, workers=new, on_error="return", callback_timeout=CALL_SECONDS)
            except TimeoutError:
                verdicts = dict.fromkeys(new, "it does not answer")
            for worker, verdict in verdicts.items():
                if verdict is None:
                    self._threads[worker] = present[worker]
                    self._unfit.pop(worker, None)
                else:
                    self._reject(worker, str(verdict))
        reason = f"the cluster at {self._address} has no worker yet"
        for worker, (why, _) in self._unfit.items():
            reason = f"no worker of the cluster can run jobs; {worker}: {why}"
        self._announce(sum(self._threads.values()), None if self._threads else reason)

    def _reject(self, worker: str, why: str) -> None:
        if worker not in self._unfit or self._unfit[worker][0] != why:
            log.error("a Dask worker cannot run jobs", worker=worker, reason=why)
        self._threads.pop(worker, None)
        self._unfit[worker] = why, time.monotonic() + UNFIT_SECONDS

    def _announce(self, capacity: int, waiting_for: str | None) -> None:
        if (capacity, waiting_for) != (self._capacity, self.waiting_for):
            self._capacity, self.waiting_for = capacity, waiting_for
            self._wake_daemon()

    def _send(self, client: Any) -> None:
        free = Counter(self._threads) - Counter(sent.worker for sent in self._sent.values())
        for _ in range(len(self._queued)):
            if not (free := +free):
                return
            key, job = self._queued.popleft()
            try:
                size = sum(os.lstat(path).st_size for path in (job.source, job.answer) if path)
                if self._sent and size + sum(sent.size for sent in self._sent.values()) > MOST_BYTES_IN_FLIGHT:
                    self._queued.appendleft((key, job))
                    return
                content, answer = (read_source(path, job.settings, untrusted=True) for path in (job.source, job.answer))
            except (OSError, InputError, MemoryError) as error:
                self._finish(
                    key, Outcome(new_report(job.name) | {"status": "error", "error": explain(error, job.name)})
                )
                continue
            worker = max(free, key=free.__getitem__)
            free[worker] -= 1
            self._sent[key] = _Sent(job, size, worker, None)  # so that it is taken back if the submission fails
            packed = pickle.dumps(job._replace(source=content, answer=answer))
            name = f"jwp-{os.urandom(12).hex()}"
            future = client.submit(self._call, __version__, "run", packed, key=name, workers=[worker], pure=False)
            self._sent[key] = _Sent(job, size, worker, future)
            future.add_done_callback(lambda _: self._stirred.set())

    def _gather(self, client: Any) -> None:
        for key, sent in [(key, sent) for key, sent in self._sent.items() if sent.future.done()]:
            try:
                result = sent.future.result(timeout=CALL_SECONDS)
            except Exception as error:
                if client.status != "running":
                    raise
                result = f"a job came back with {type(error).__name__}: {error}"
            if isinstance(result, bytes):
                del self._sent[key]
                self._finish(key, pickle.loads(result))
            else:
                self._reject(sent.worker, str(result))
                self._take_back(key)

    def _finish(self, key: str, outcome: Outcome) -> None:
        self._finished.append((key, outcome))
        self._wake_daemon()

    def _take_back(self, key: str) -> None:
        """Dropping its future cancels the task."""
        self._queued.appendleft((key, self._sent.pop(key).job))
