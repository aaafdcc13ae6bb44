"""Child processes that cannot outlive their parent, and messages between them."""

from __future__ import annotations

import math
import os
import pickle
import select
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from .resources import cpu_quota, leave_no_core_at_cpu_limit, used_up_cpu_time

# How users, terminals and batch systems ask a program to end.
STOP_SIGNALS = (
    *(signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGXCPU),
    *(signal.SIGALRM, signal.SIGUSR1, signal.SIGUSR2),
)
EVICTION = signal.SIGPROF  # ends a child that takes too much memory; nobody else sends it, so it tells the cause
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)


def die_with(parent: int, signal_number: int = signal.SIGKILL) -> None:
    _prctl(_PR_SET_PDEATHSIG, signal_number)
    if os.getppid() != parent:
        os._exit(1)


def adopt_orphans() -> None:
    """Lets this process wait for its children's children."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)


def wait_for_children(seconds: float) -> bool:
    """Reaps those that end in that time, adopted ones too. Returns whether none is left."""
    deadline = time.monotonic() + seconds
    try:
        while (ended := os.waitpid(-1, os.WNOHANG)[0]) or time.monotonic() < deadline:
            time.sleep(0 if ended else 0.0005)
    except ChildProcessError:
        return True
    return False


def take_child_signals() -> None:
    """Whatever was inherited: a child of ours ends on SIGTERM and at its CPU limit, and leaves the rest to us."""
    signal.set_wakeup_fd(-1)
    for number in (*STOP_SIGNALS, signal.SIGCHLD, EVICTION):
        ignored = number in STOP_SIGNALS and number not in (signal.SIGTERM, signal.SIGXCPU)
        signal.signal(number, signal.SIG_IGN if ignored else signal.SIG_DFL)
    leave_no_core_at_cpu_limit()


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota()))


def describe_exit(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"


def packed(message: object) -> bytes:
    """Only ever between processes of one jwp, over a pipe that they made."""
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return len(body).to_bytes(8) + body


def send(descriptor: int, message: object) -> None:
    pending = memoryview(packed(message))
    while pending:
        pending = pending[os.write(descriptor, pending) :]


class Receiver:
    def __init__(self, descriptor: int) -> None:
        self.descriptor, self.closed = descriptor, False
        self._buffer = bytearray()

    def fileno(self) -> int:
        return self.descriptor

    def read(self) -> bytes:
        """Reads once, so it does not block after `select`."""
        chunk = os.read(self.descriptor, 1 << 16)
        self.closed = not chunk
        return chunk

    def receive(self) -> list[Any]:
        """Reads once, and returns the messages that are then whole."""
        self._buffer += self.read()
        messages = []
        while len(self._buffer) >= (end := 8 + int.from_bytes(self._buffer[:8])):
            messages.append(pickle.loads(self._buffer[8:end]))
            del self._buffer[:end]
        return messages


class Child:
    """A process and the pipe that it reports on."""

    def __init__(self, pid: int, descriptor: int) -> None:
        self.pid, self.receiver = pid, Receiver(descriptor)
        self.exit_code: int | None = None
        self.out_of_cpu_time = False  # known once it has ended

    @classmethod
    def fork(cls, work: Callable[[int], None], *, blocking: Iterable[int] = ()) -> Child:
        """Runs `work` on the pipe's writing end, with those signals blocked. The caller must have no other threads."""
        reading, writing = os.pipe()
        parent = os.getpid()
        # Held back until the child has dropped the parent's handlers.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            if pid := os.fork():
                return cls(pid, reading)
            _run_forked(parent, lambda: work(writing), reading, blocking)
        except OSError:
            os.close(reading)
            raise
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            os.close(writing)

    def signal(self, number: int) -> None:
        if self.exit_code is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def end(self) -> int:
        """Kills it if it still runs, and returns its exit code."""
        if self.exit_code is None:
            self.signal(signal.SIGKILL)
            try:
                _, status, usage = os.wait4(self.pid, 0)
                self.exit_code = code = os.waitstatus_to_exitcode(status)
                at_hard_limit = code == -signal.SIGKILL and used_up_cpu_time(usage.ru_utime + usage.ru_stime)
                self.out_of_cpu_time = at_hard_limit or code == -signal.SIGXCPU
            except ChildProcessError:  # the program around us reaps all children, or ignores them
                self.exit_code = -signal.SIGKILL
            os.close(self.receiver.descriptor)
        return self.exit_code


def _run_forked(parent: int, work: Callable[[], None], unused: int, blocking: Iterable[int]) -> NoReturn:
    code = 1
    try:
        os.close(unused)
        take_child_signals()
        signal.pthread_sigmask(signal.SIG_SETMASK, blocking)
        die_with(parent)
        work()
        code = 0
    finally:
        os._exit(code)


class StopRequest:
    """Set by a signal. Its descriptor becomes readable then, so that a `select` wakes up."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self.reading, self.writing = os.pipe()
        os.set_blocking(self.reading, False)
        os.set_blocking(self.writing, False)

    def fileno(self) -> int:
        return self.reading

    def wake(self) -> None:
        """For other threads: ends the `select` without asking for a stop."""
        with suppress(OSError):
            os.write(self.writing, b"\0")

    def drain(self) -> None:
        with suppress(BlockingIOError):
            os.read(self.reading, 1 << 16)


@contextmanager
def catching(*numbers: int) -> Iterator[StopRequest]:
    request = StopRequest()

    def note(number: int, _frame: object) -> None:
        request.signal = number

    earlier = {number: signal.signal(number, note) for number in numbers}
    signal.set_wakeup_fd(request.writing, warn_on_full_buffer=False)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)
    try:
        yield request
    finally:
        signal.set_wakeup_fd(-1)
        for number, handler in earlier.items():
            signal.signal(number, handler if request.signal is None else signal.SIG_IGN)
        os.close(request.reading)
        os.close(request.writing)


def wait_readable(sources: list[Any], seconds: float) -> list[Any]:
    """Like `select`, but for descriptors of any number."""
    poller = select.poll()
    for source in sources:
        poller.register(source, select.POLLIN)
    ready = {descriptor for descriptor, _ in poller.poll(1000 * min(max(seconds, 0), 3600))}
    return [source for source in sources if source.fileno() in ready]
