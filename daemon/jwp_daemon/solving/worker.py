"""The process that works on jobs. `solve` forks one for its file; the daemon keeps several warm."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

from jwp_formats.errors import InputError, printable

from ..settings import Failure
from ..system.processes import Child, Receiver, die_with, send
from .jobs import Job

Emit = Callable[[dict[str, Any]], None]

_PRELOADED = (
    *("jwp_daemon.solving.race", "jwp_daemon.solving.backends.own", "jwp_daemon.solving.backends.rc2"),
    *(
        "jwp_core.recognise.gadgets",
        "jwp_core.presolve.minima",
        "jwp_core.presolve.propagation",
        "jwp_formats.wcsp",
        "hashlib",
    ),
)


def load_numpy() -> None:
    """Without its BLAS threads: we use no BLAS, they slow the start, and forking with threads is unsafe."""
    earlier = os.environ.get("OPENBLAS_NUM_THREADS")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import numpy  # noqa: F401

    if earlier is None:
        del os.environ["OPENBLAS_NUM_THREADS"]
    else:
        os.environ["OPENBLAS_NUM_THREADS"] = earlier


def explain(error: Exception, name: str) -> str:
    if isinstance(error, InputError):
        return error.located(name)
    if isinstance(error, Failure):
        return printable(str(error))
    if isinstance(error, OSError):
        return f"{printable(name)}: {error.strerror or error}"
    if isinstance(error, MemoryError):
        return f"{printable(name)}: out of memory"
    if os.environ.get("JWP_DEBUG"):
        import traceback

        traceback.print_exception(error)
    return printable(f"{name}: internal error, so no answer is given ({type(error).__name__}: {error})")


def work_on(job: Job, descriptor: int) -> None:
    try:
        load_numpy()
        from .pipeline import run_job

        run_job(job, lambda update: send(descriptor, update))
    except Exception as error:
        send(descriptor, {"status": "error", "error": explain(error, job.name), "done": True})


class WarmWorker(Child):
    """A fresh interpreter that takes one job after another. It dies with the thread that started it."""

    def __init__(self) -> None:
        import subprocess

        reading, writing = os.pipe()
        command = [sys.executable, "-P", "-m", __name__, str(os.getpid()), str(writing)]
        try:
            # In a group of its own, so that only the daemon hears a Ctrl-C.
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, pass_fds=[writing], process_group=0
            )
        except OSError:
            os.close(reading)
            raise
        finally:
            os.close(writing)
        super().__init__(self._process.pid, reading)

    def begin(self, job: Job) -> None:
        """If the worker has died, the run finds its pipe closed."""
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):
            send(self._process.stdin.fileno(), job)

    def end(self, *, group: bool = False) -> int:
        self._process.returncode = super().end(group=True)
        assert self._process.stdin is not None
        self._process.stdin.close()
        return self._process.returncode


def _serve(parent: int, descriptor: int) -> None:
    die_with(parent)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.set_inheritable(descriptor, False)
    load_numpy()
    for module in _PRELOADED:
        import_module(module)

    send(descriptor, {"ready": True})
    jobs = Receiver(0)
    while not jobs.closed:
        for job in jobs.receive():
            work_on(job, descriptor)


if __name__ == "__main__":
    _serve(*map(int, sys.argv[1:]))
