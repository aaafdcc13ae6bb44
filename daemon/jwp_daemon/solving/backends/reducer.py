"""The techniques that were paused for the race to start go on beside it."""

from __future__ import annotations

from . import Reduced, Screened, Task, Tell

WORTH_A_RESTART = 0.8  # of the volume


def race(task: Task, tell: Tell) -> None:
    assert task.paused is not None
    tell(Screened())
    volume = task.paused.rest.volume
    reduction = task.paused.run()
    tell(Reduced(reduction.lower, reduction if reduction.rest.volume <= WORTH_A_RESTART * volume else None))
