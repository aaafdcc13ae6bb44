"""The workers of a Dask cluster: which can take a job now, and how to ask for more."""

from __future__ import annotations

import os
import pickle
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import import_module
from typing import Any

from .. import __version__
from ..settings import Settings
from .logs import log

CALL_SECONDS, UNFIT_SECONDS = 10, 10
CHECKS_AT_ONCE, TURNS_AT_ONCE = 8, 16
LONGEST_TURN_SECONDS = 120


def _portable_call() -> Callable[..., object]:
    """A nested function travels by value, so the scheduler and an unfit worker can load it without jwp."""

    def call(version: str, function: str, payload: bytes) -> object:
        try:
            if (found := import_module("jwp_daemon").__version__) != version:
                return f"it has jwp {found}, but the daemon has {version}"
            return getattr(import_module("jwp_daemon.service.remote"), function)(payload)
        except ImportError as error:
            return f"jwp is not installed there ({error})"

    return call


def _portable_lane_call() -> Callable[..., object]:
    """Only for workers that have passed the check."""

    async def call(payload: bytes, dask_worker: object) -> object:
        return await import_module("jwp_daemon.service.remote").take_turn(dask_worker, payload)

    return call


class Fleet:
    """Lasts as long as one connection."""

    def __init__(self, client: Any, settings: Settings, stir: Callable[[], None]) -> None:
        self._client, self._settings, self._stir = client, settings, stir
        self.present: dict[str, int] = {}  # threads per worker
        self.running: dict[str, int] = {}  # those that are neither paused nor retiring
        self._fit: set[str] = set()
        self._unfit: dict[str, tuple[str, float]] = {}  # why, and when to check again
        self._checks: dict[str, Future[dict[str, object]]] = {}
        self._checkers = ThreadPoolExecutor(CHECKS_AT_ONCE)  # so that a worker that hangs holds up no other
        self._callers = ThreadPoolExecutor(TURNS_AT_ONCE)
        self._placeholders: list[Any] = []
        self._call = _portable_call()

    @property
    def threads(self) -> dict[str, int]:
        return {worker: count for worker, count in self.running.items() if worker in self._fit}

    def threads_on_host(self, worker: str) -> int:
        host = worker.rpartition(":")[0]
        return sum(count for other, count in self.present.items() if other.rpartition(":")[0] == host)

    def why_none(self, address: str) -> str:
        if paused := self.present.keys() - self.running.keys() - self._unfit.keys():
            return f"no worker of the cluster takes jobs; {min(paused)} is paused for lack of memory, or retiring"
        for worker, (why, _) in self._unfit.items():
            return f"no worker of the cluster can run jobs; {worker}: {why}"
        return f"the cluster at {address} has no worker yet"

    def demand(self, settings: Settings) -> None:
        """Workers are checked again if the back ends have changed."""
        if (settings.backend, settings.solver_cmd) != (self._settings.backend, self._settings.solver_cmd):
            self._settings, self._fit, self._unfit, self._checks = settings, set(), {}, {}

    def survey(self) -> None:
        client = self._client
        self.running = client.sync(client.scheduler.ncores_running, callback_timeout=CALL_SECONDS)
        self.present = client.sync(client.scheduler.ncores, callback_timeout=CALL_SECONDS)
        self.running = {worker: count for worker, count in self.running.items() if worker in self.present}
        self._fit &= self.present.keys()
        self._unfit = {worker: entry for worker, entry in self._unfit.items() if worker in self.present}
        check = (self._call, __version__, "unfit", pickle.dumps(self._settings))
        for worker in self.running.keys() - self._fit - self._checks.keys():
            if worker not in self._unfit or self._unfit[worker][1] <= time.monotonic():
                self._checks[worker] = self._checkers.submit(
                    client.run, *check, workers=[worker], on_error="return", callback_timeout=CALL_SECONDS
                )
                self._checks[worker].add_done_callback(lambda _: self._stir())

    def take_verdicts(self) -> None:
        for worker in [worker for worker, check in self._checks.items() if check.done()]:
            check = self._checks.pop(worker)
            verdict = check.exception() or check.result()[worker]
            if worker not in self.present:
                continue
            if verdict is None:
                self._fit.add(worker)
                self._unfit.pop(worker, None)
            else:
                self.reject(worker, "it does not answer" if isinstance(verdict, TimeoutError) else str(verdict))

    def reject(self, worker: str, why: str) -> None:
        if worker not in self._unfit or self._unfit[worker][0] != why:
            log.error("a Dask worker cannot run jobs", worker=worker, reason=why)
        self._fit.discard(worker)
        self._unfit[worker] = why, time.monotonic() + UNFIT_SECONDS

    def submit(self, task: str, worker: str, packed_job: bytes) -> Any:
        return self._client.submit(self._call, __version__, "run", packed_job, key=task, workers=[worker], pure=False)

    def call_lane(self, worker: str, payload: bytes) -> Future[object]:
        def call() -> object:
            options = {"workers": [worker], "callback_timeout": LONGEST_TURN_SECONDS}
            return self._client.run(_portable_lane_call(), payload, **options)[worker]

        future = self._callers.submit(call)
        future.add_done_callback(lambda _: self._stir())
        return future

    def show_demand(self, jobs: int) -> None:
        """An adaptive cluster grows only for waiting tasks, so each waiting job gets one that no worker can run."""
        kept = [future for future in self._placeholders if not future.done()][:jobs]
        for future in set(self._placeholders) - set(kept):
            future.release()
        while len(kept) < jobs:
            kept.append(self._client.submit(int, key=new_task_name(), resources={"jwp-placeholder": 1}, pure=False))
        self._placeholders = kept

    def close(self) -> None:
        for threads in (self._checkers, self._callers):
            threads.shutdown(wait=False, cancel_futures=True)


def new_task_name() -> str:
    """With one prefix, by which Dask guesses how long a waiting task will take."""
    return f"jwp-{os.urandom(12).hex()}"
