"""Whether a kernel may give half of a long pass to a second thread. The result is the same either way.

The thread ends within the call, so forking stays safe.
"""

_least_work: float = float("inf")


def allow(allowed: bool, least_work: int = 200_000) -> None:
    global _least_work
    _least_work = least_work if allowed else float("inf")


def is_worth_two(work: int) -> bool:
    return work >= _least_work
