"""The processes that work for us, kept warm between calls.

We are a guest in this process: it may have threads, fork, or handle signals. So we never fork it, start no thread,
and touch no signal. A worker is a fresh interpreter in a process group of its own. It holds one end of a lifeline, and
the kernel kills it when the other end closes, however we end and whichever thread started it.
"""

from __future__ import annotations

import atexit
import fcntl
import os
import resource
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module

from jwp_daemon.solving.events import Record
from jwp_daemon.solving.jobs import Job, Run
from jwp_daemon.solving.worker import serve
from jwp_daemon.system.processes import Child, core_count, describe_exit, packed, wait_readable
from jwp_daemon.system.streams import secure_standard_streams

from ._results import SolverError

LARGEST_IDLE_WORKER = 300 << 20  # bytes
LEAVING_SECONDS = 0.6  # for a worker to end its racers, and again for them to follow it if it is killed
_EVENTS, _LIFELINE, _FIRST_FREE = 3, 4, 5  # descriptors in a worker
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import work; work()"

Surroundings = tuple[tuple[int, int], dict[str, str]]  # the working folder and the environment


class _Worker(Child):
    def __init__(self, surroundings: Surroundings) -> None:
        self.surroundings, self.ready = surroundings, False
        ends: list[int] = []
        try:
            for make in (_socket_pair, os.pipe, os.pipe):
                ends += _clear_of_standard_streams(make())
            their_jobs, self._jobs, events, their_events, their_lifeline, self._lifeline = ends
            actions: list[tuple[int | str, ...]] = [
                (os.POSIX_SPAWN_DUP2, their_jobs, 0),
                (os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0),
                (os.POSIX_SPAWN_DUP2, their_events, _EVENTS),
                (os.POSIX_SPAWN_DUP2, their_lifeline, _LIFELINE),
            ]
            command = [sys.executable, "-P", "-c", _START, *_module_paths()]
            pid = os.posix_spawn(sys.executable, command, surroundings[1], file_actions=actions, setpgroup=0)
            ends = [their_jobs, their_events, their_lifeline]
        finally:
            for descriptor in ends:
                os.close(descriptor)
        super().__init__(pid, events)

    def begin(self, job: Job) -> None:
        """By a socket, since writing to the pipe of a dead worker would raise SIGPIPE here."""
        with socket.socket(fileno=os.dup(self._jobs)) as channel, suppress(ConnectionError):
            channel.setblocking(True)
            channel.sendall(packed(job), socket.MSG_NOSIGNAL)

    def end(self) -> int:
        """Returns when all that it started is gone too, since each of those holds the pipe open."""
        if self.exit_code is None:
            try:
                with socket.socket(fileno=os.dup(self._jobs)) as channel:
                    channel.shutdown(socket.SHUT_WR)
                for number in (signal.SIGTERM, signal.SIGKILL):
                    deadline = time.monotonic() + LEAVING_SECONDS
                    if not self.receiver.closed:
                        self.signal(number)
                    while not self.receiver.closed and wait_readable([self.receiver], deadline - time.monotonic()):
                        self.receiver.read()
            finally:
                self.signal(signal.SIGKILL)
                with _pool.lock:
                    _pool.workers.discard(self)
                    self._close_our_ends()
                    super().end()
        return super().end()

    def disown(self) -> None:
        """In a forked copy of this process, which must neither use it nor keep it alive."""
        self.exit_code = 0
        with suppress(OSError):
            self._close_our_ends()
            os.close(self.receiver.descriptor)

    def _close_our_ends(self) -> None:
        os.close(self._jobs)
        os.close(self._lifeline)

    @property
    def is_reusable(self) -> bool:
        """Neither the memory nor the CPU time of one job may count against the next."""
        if self.exit_code is None and resource.getrlimit(resource.RLIMIT_CPU)[0] == resource.RLIM_INFINITY:
            with suppress(OSError), open(f"/proc/{self.pid}/statm", "rb") as sizes:
                return int(sizes.read().split()[1]) * resource.getpagesize() < LARGEST_IDLE_WORKER
        return False


class _Pool:
    def __init__(self) -> None:
        self.lock = threading.RLock()  # also held over a fork, so that the copy knows of every descriptor
        self.workers: set[_Worker] = set()
        self._idle: list[_Worker] = []

    def take(self) -> _Worker:
        folder = os.stat(".")
        surroundings = (folder.st_dev, folder.st_ino), dict(os.environ)
        with self.lock:
            while self._idle:
                worker = self._idle.pop()
                if worker.surroundings == surroundings and not wait_readable([worker.receiver], 0):
                    return worker
                worker.end()
            self.workers.add(worker := _Worker(surroundings))
            return worker

    def give_back(self, worker: _Worker) -> None:
        with self.lock:
            if worker.is_reusable and (not self._idle or len(self._idle) < 2 * core_count()):
                self._idle.append(worker)
                return
        worker.end()

    def close(self) -> None:
        """A worker that is busy for another thread is left to its lifeline."""
        with self.lock:
            while self._idle:
                self._idle.pop().end()

    def start_afresh(self) -> None:
        for worker in self.workers:
            worker.disown()
        self.lock, self.workers, self._idle = threading.RLock(), set(), []


_pool = _Pool()
atexit.register(_pool.close)
os.register_at_fork(
    before=lambda: _pool.lock.acquire(), after_in_parent=lambda: _pool.lock.release(), after_in_child=_pool.start_afresh
)


def run(job: Job) -> Record:
    """The time limit starts once a worker is ready. Any exception, such as Ctrl-C's, ends the worker."""
    try:
        worker = _pool.take()
    except OSError as error:
        raise SolverError(f"a worker cannot start: {error.strerror or error}") from None
    running = Run(job, worker)
    try:
        while not worker.ready:
            wait_readable([worker.receiver], float("inf"))
            worker.ready = bool(worker.receiver.receive())
            if worker.receiver.closed:
                raise SolverError(f"a worker cannot start: it ended with {describe_exit(worker.end())}")
        running = Run(job, worker)
        worker.begin(job)
        while not running.outcome:
            running.advance(readable=bool(wait_readable([worker.receiver], running.seconds_to_next_check)))
    except BaseException:
        running.abandon()
        raise
    _pool.give_back(worker)
    return running.record


def _socket_pair() -> tuple[int, int]:
    one, other = socket.socketpair()
    one.setblocking(True)  # whatever default timeout the program around us has set
    return one.detach(), other.detach()


def _clear_of_standard_streams(pair: tuple[int, int]) -> list[int]:
    """And of the numbers that the worker expects, so that moving one there cannot overwrite another."""
    try:
        return [fcntl.fcntl(descriptor, fcntl.F_DUPFD_CLOEXEC, _FIRST_FREE) for descriptor in pair]
    finally:
        for descriptor in pair:
            os.close(descriptor)


def _module_paths() -> list[str]:
    """Ours, since jwp may have been found by one that was added. The user's own files hide none of our modules."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    own = {os.path.realpath(os.path.dirname(os.path.realpath(script))) if script else "", os.path.realpath(".")}
    paths = [os.path.abspath(path) for path in sys.path if isinstance(path, str)]
    return sorted(paths, key=lambda path: os.path.realpath(path) in own)


def work() -> None:
    """The worker's side."""
    os.closerange(_FIRST_FREE, 2**31 - 1)
    secure_standard_streams()
    os.set_inheritable(_LIFELINE, False)
    fcntl.fcntl(_LIFELINE, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(_LIFELINE, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(_LIFELINE, fcntl.F_SETFL, os.O_ASYNC)
    with suppress(BrokenPipeError):  # our host was gone before the lifeline held
        serve(_EVENTS, _load_backends)
    os._exit(0)


def _load_backends(job: Job) -> None:
    """Once here, and not in every racer, where it would take longer than a small formula. CP-SAT only on demand."""
    if job.task == "solve" and not job.settings.solver_cmd and not job.settings.memory_limit:
        for name in ["toulbar2"] if "auto" in job.settings.backend else job.settings.backend:
            with suppress(Exception):  # its racer will say why
                import_module(f"jwp_daemon.solving.backends.{name}")
