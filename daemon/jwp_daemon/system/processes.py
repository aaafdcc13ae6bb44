"""Child processes that cannot outlive their parent, and messages between them."""

from __future__ import annotations

import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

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


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def describe_exit(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"


def send(descriptor: int, message: object) -> None:
    """Only ever between processes of one jwp, over a pipe that they made."""
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pending = memoryview(len(body).to_bytes(8) + body)
    while pending:
        pending = pending[os.write(descriptor, pending) :]


class Receiver:
    def __init__(self, descriptor: int) -> None:
        self.descriptor, self.closed = descriptor, False
        self._buffer = bytearray()

    def fileno(self) -> int:
        return self.descriptor

    def receive(self) -> list[Any]:
        """Reads once, so it does not block after `select`. Returns the messages that are whole."""
        chunk = os.read(self.descriptor, 1 << 16)
        self.closed = not chunk
        self._buffer += chunk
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

    @classmethod
    def fork(cls, work: Callable[[int], None]) -> Child:
        """Runs `work` on the pipe's writing end. The caller must have no other threads."""
        reading, writing = os.pipe()
        parent = os.getpid()
        # Held back until the child has dropped the parent's handlers.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGTERM, signal.SIGINT))
        if pid := os.fork():
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            os.close(writing)
            return cls(pid, reading)
        code = 1
        try:
            os.close(reading)
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            die_with(parent)
            work(writing)
            code = 0
        finally:
            os._exit(code)

    def signal(self, number: int, *, group: bool = False) -> None:
        """With `group`, also what the child started, if it leads a process group."""
        if self.exit_code is None:
            with suppress(ProcessLookupError, PermissionError):
                if group:
                    return os.killpg(self.pid, number)
            os.kill(self.pid, number)
        return None

    def end(self, *, group: bool = False) -> int:
        """Kills it if it still runs, and returns its exit code."""
        if self.exit_code is None:
            self.signal(signal.SIGKILL, group=group)
            self.exit_code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            os.close(self.receiver.descriptor)
        return self.exit_code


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
    import select

    poller = select.poll()
    for source in sources:
        poller.register(source, select.POLLIN)
    ready = {descriptor for descriptor, _ in poller.poll(1000 * min(max(seconds, 0), 3600))}
    return [source for source in sources if source.fileno() in ready]
