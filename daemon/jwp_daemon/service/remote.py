"""What runs on a Dask worker: each of its threads keeps one warm subprocess, which dies with it."""

from __future__ import annotations

import pickle
import threading
from contextlib import suppress

from ..settings import Failure, installed_backends
from ..solving.jobs import fresh_scratch
from ..system.processes import wait_readable
from .executors import LocalPool

CANCEL_CHECK_SECONDS = 0.5
_of_thread = threading.local()


def unfit(packed_settings: bytes) -> str | None:
    """Why this machine cannot run jobs with these settings."""
    try:
        installed_backends(pickle.loads(packed_settings))
    except Failure as failure:
        return str(failure)
    return None


def run(packed_job: bytes) -> bytes | str:
    """The outcome, or why there is none."""
    if not hasattr(_of_thread, "pool"):
        _of_thread.pool = LocalPool(1)
    pool: LocalPool = _of_thread.pool
    job = pickle.loads(packed_job)._replace(scratch=fresh_scratch())
    pool.collect(wait_readable(pool.receivers, 0))  # notices a subprocess that has died meanwhile
    while not pool.has_room:
        if pool.waiting_for:
            del _of_thread.pool
            pool.close()
            return pool.waiting_for
        pool.collect(wait_readable(pool.receivers, pool.seconds_to_next_check))
    pool.submit("", job)
    while not _is_cancelled():
        readable = wait_readable(pool.receivers, min(pool.seconds_to_next_check, CANCEL_CHECK_SECONDS))
        for _, outcome in pool.collect(readable):
            return pickle.dumps(outcome)
    del _of_thread.pool
    pool.close()
    return "the job was cancelled"


def _is_cancelled() -> bool:
    """Dask lets a cancelled task run to its end, which would keep the thread from a restarted daemon."""
    from distributed import get_worker

    with suppress(ValueError, LookupError, AttributeError):
        worker = get_worker()
        closing = worker.status.name in ("closing", "closed", "failed")
        return bool(closing or worker.state.tasks[worker.get_current_task()].state == "cancelled")
    return False
