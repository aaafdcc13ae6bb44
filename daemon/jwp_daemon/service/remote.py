"""What runs on a Dask worker: each of its threads keeps one warm subprocess, which dies with it."""

from __future__ import annotations

import asyncio
import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from ..settings import Failure, installed_backends
from ..solving.jobs import fresh_scratch
from ..system.processes import core_count, wait_readable
from .executors import LocalPool, with_cores
from .progress import Teller
from .turns import Lane

CHECK_SECONDS = 0.1
_of_thread = threading.local()
_lane, _warmed = ThreadPoolExecutor(1, "jwp-lane"), threading.Event()
_turns: set[str] = set()  # running in the lane, or waiting for it


def unfit(packed_settings: bytes) -> str | None:
    """Why this machine cannot run jobs with these settings."""
    try:
        installed_backends(pickle.loads(packed_settings))
    except Failure as failure:
        return str(failure)
    return None


def run(packed_job: bytes) -> bytes | str | None:
    """The outcome, or why this machine can give none, or None if the job was cancelled."""
    from distributed import get_worker

    worker = get_worker()
    return _run(worker, worker.get_current_task(), packed_job, Lane.FULL)


async def take_turn(worker: Any, payload: bytes) -> bytes | str | None:
    """The same for a short turn, in a thread that Dask does not count."""
    task, packed_job = pickle.loads(payload)
    _turns.add(task)
    try:
        return await asyncio.wrap_future(_lane.submit(_run, worker, task, packed_job, Lane.TURN))
    finally:
        _turns.discard(task)


def _run(worker: Any, task: str, packed_job: bytes, lane: Lane) -> bytes | str | None:
    pool, (job, threads_on_host) = _pool(), pickle.loads(packed_job)
    share = min(core_count() // worker.state.nthreads, (os.cpu_count() or 1) // threads_on_host)
    job = with_cores(job._replace(scratch=fresh_scratch()), share if lane == Lane.FULL else 1)
    teller = Teller(task, worker.log_event)
    try:
        pool.collect(wait_readable(pool.receivers, 0))  # notices a subprocess that has died meanwhile
        while not pool.waiting_for and not _is_cancelled(worker, task):
            if job and pool.has_room:
                pool.submit(task, job, lane)
                job = None
            pool.crowded = len(_turns) > 1
            readable = wait_readable(pool.receivers, min(pool.seconds_to_next_check, CHECK_SECONDS))
            for _, outcome in pool.collect(readable):
                return pickle.dumps(outcome)
            for so_far in pool.so_far().values():
                teller.tell(so_far)
            if pool.is_blocked and not _warmed.is_set():
                _warmed.set()
                _lane.submit(_pool)
    except BaseException:
        _close_pool()
        raise
    _close_pool()
    return pool.waiting_for


def _pool() -> LocalPool:
    if not hasattr(_of_thread, "pool"):
        _of_thread.pool = LocalPool(1)
    pool: LocalPool = _of_thread.pool
    return pool


def _close_pool() -> None:
    _of_thread.pool.close()
    del _of_thread.pool


def _is_cancelled(worker: Any, task: str) -> bool:
    """Dask lets a cancelled task run to its end, which would keep the thread from a restarted daemon."""
    with suppress(LookupError, AttributeError):
        closing = worker.status.name in ("closing", "closed", "failed")
        return bool(closing or worker.state.tasks[task].state == "cancelled")
    return False
