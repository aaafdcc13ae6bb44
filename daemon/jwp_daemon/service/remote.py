"""What runs on a Dask worker: each of its threads keeps one warm subprocess, which dies with it."""

from __future__ import annotations

import pickle
import threading
from contextlib import suppress
from typing import Any

from ..settings import Failure, installed_backends
from ..solving.jobs import fresh_scratch
from ..system.processes import wait_readable
from .executors import LocalPool
from .progress import Teller

CHECK_SECONDS = 0.25
_of_thread = threading.local()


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
    task = worker.get_current_task()
    if not hasattr(_of_thread, "pool"):
        _of_thread.pool = LocalPool(1)
    pool: LocalPool = _of_thread.pool
    job = pickle.loads(packed_job)._replace(scratch=fresh_scratch())
    teller = Teller(task, worker.log_event)
    try:
        pool.collect(wait_readable(pool.receivers, 0))  # notices a subprocess that has died meanwhile
        while not pool.waiting_for and not _is_cancelled(worker, task):
            if job and pool.has_room:
                pool.submit(task, job)
                job = None
            readable = wait_readable(pool.receivers, min(pool.seconds_to_next_check, CHECK_SECONDS))
            for _, outcome in pool.collect(readable):
                return pickle.dumps(outcome)
            for so_far in pool.so_far().values():
                teller.tell(so_far)
    except BaseException:
        _close_pool()
        raise
    _close_pool()
    return pool.waiting_for


def _close_pool() -> None:
    _of_thread.pool.close()
    del _of_thread.pool


def _is_cancelled(worker: Any, task: str) -> bool:
    """Dask lets a cancelled task run to its end, which would keep the thread from a restarted daemon."""
    with suppress(LookupError, AttributeError):
        closing = worker.status.name in ("closing", "closed", "failed")
        return bool(closing or worker.state.tasks[task].state == "cancelled")
    return False
