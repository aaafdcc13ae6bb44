"""The techniques that were paused for the race to start go on beside it."""

from __future__ import annotations

from jwp_core.model.instance import Instance

from . import Reduced, Screened, Task, Tell

WORTH_A_RESTART = 0.8  # of the size


def race(task: Task, tell: Tell) -> None:
    assert task.paused is not None
    tell(Screened())
    before = _size(task.paused.rest)
    reduction = task.paused.run()
    tell(Reduced(reduction.lower, reduction if _size(reduction.rest) <= WORTH_A_RESTART * before else None))


def _size(rest: Instance) -> int:
    """Variables that are in no term cost a solver nothing."""
    return rest.volume - rest.point_count
