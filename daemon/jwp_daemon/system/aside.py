"""A computation in a child process, while this one goes on with other work."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

from .processes import Child, send, wait_readable
from .resources import volunteer_for_oom_kill

T = TypeVar("T")
_POLL_SECONDS = 0.02


class Aside(Generic[T]):
    """The caller must have no other threads. If there is no child, or it fails, `wait` does the work itself."""

    def __init__(self, work: Callable[[], T], *, fork: bool = True) -> None:
        def report(descriptor: int) -> None:
            volunteer_for_oom_kill()
            send(descriptor, work())

        self._work = work
        self._results: list[T] = []
        try:
            self._child = Child.fork(report) if fork else None
        except OSError:
            self._child = None

    def peek(self, seconds: float = 0) -> T | None:
        """The result, if the child has it."""
        while self._child and not self._results and wait_readable([self._child.receiver], seconds):
            self._results = self._child.receiver.receive()
            if self._child.receiver.closed:
                self.close()
        return self._results[0] if self._results else None

    def wait(self, seconds_left: Callable[[], float]) -> T | None:
        """None if the time runs out first."""
        while not self._results and seconds_left() > 0:
            if self._child:
                self.peek(_POLL_SECONDS)
            else:
                self._results = [self._work()]
        return self.peek()

    def close(self) -> None:
        if self._child:
            self._child.end()
            self._child = None
