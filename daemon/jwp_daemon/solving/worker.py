"""The process that works on jobs. `solve` forks one for its file; the daemon and `import jwp` keep some warm."""

from __future__ import annotations

import errno
import gc
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module

from jwp_core.techniques import TECHNIQUES
from jwp_formats.errors import InputError, printable

from ..settings import Failure
from ..system.files import start_reading
from ..system.processes import Child, Receiver, die_with, send, take_child_signals
from ..system.resources import is_out_of_memory
from .events import Event, Failed, Ready
from .jobs import Job

_PRELOADED = (
    *(
        "jwp_daemon.solving.race",
        *(f"jwp_daemon.solving.backends.{name}" for name in ("branch", "search")),
        "jwp_daemon.solving.backends.rc2",
    ),
    *(f"jwp_core.{technique.function.partition(':')[0]}" for technique in TECHNIQUES),
    *("jwp_formats.wcsp", "hashlib"),
)
_SHORTAGES = (errno.ENOMEM, errno.EAGAIN, errno.EMFILE, errno.ENFILE)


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
    if is_out_of_memory(error):
        return f"{printable(name)}: out of memory"
    if os.environ.get("JWP_DEBUG"):
        import traceback

        traceback.print_exception(error)
    return printable(f"{name}: internal error, so no answer is given ({type(error).__name__}: {error})")


def work_on(job: Job, descriptor: int) -> None:
    def emit(event: Event) -> None:
        send(descriptor, event)

    try:
        ahead = "numpy" not in sys.modules and job.settings.cores != 1  # the import hides the time of the reading
        read = start_reading(job.source, job.settings, untrusted=job.untrusted_path) if ahead else None
        load_numpy()
        from .pipeline import run_job

        run_job(job, emit, read=read)
    except Exception as error:
        short = is_out_of_memory(error) or (isinstance(error, OSError) and error.errno in _SHORTAGES)
        emit(Failed(explain(error, job.name), isinstance(error, InputError | OSError) and not short, short))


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

    def end(self) -> int:
        self._process.returncode = super().end()
        assert self._process.stdin is not None
        self._process.stdin.close()
        return self._process.returncode


def serve(descriptor: int, prepare: Callable[[Job], None] = lambda _: None) -> None:
    """Takes jobs from standard input until that ends."""
    take_child_signals()
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    os.set_inheritable(descriptor, False)
    load_numpy()
    for module in _PRELOADED:
        import_module(module)
    gc.freeze()  # or a collection in a racer would copy all these pages
    send(descriptor, Ready())
    jobs = Receiver(0)
    while not jobs.closed:
        for job in jobs.receive():
            prepare(job)
            work_on(job, descriptor)
            take_child_signals()  # after a stop, SIGTERM is ignored


if __name__ == "__main__":
    die_with(int(sys.argv[1]))
    serve(int(sys.argv[2]))
