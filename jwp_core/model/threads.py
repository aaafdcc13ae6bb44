"""Whether a kernel may give half of a long pass to a second thread. The result is the same either way.

The thread ends within the call, so forking stays safe.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")
_least_work: float = float("inf")


def allow(allowed: bool, least_work: int = 200_000) -> None:
    global _least_work
    _least_work = least_work if allowed else float("inf")


def is_worth_two(work: int) -> bool:
    return work >= _least_work


def begin(work: Callable[[], T], threaded: bool) -> Callable[[], T]:
    """Call the result once, and before any fork. If there was no thread, or the work failed there, it is done then."""
    if not threaded:
        return work
    from threading import Thread

    results: list[T] = []

    def attempt() -> None:
        with suppress(Exception):
            results.append(work())

    def finish() -> T:
        thread.join()
        return results.pop() if results else work()

    thread = Thread(target=attempt, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return work
    return finish
