"""Branch and bound on small pieces. It leaves a piece as soon as its tree looks too large for the time."""

from __future__ import annotations

import time
from contextlib import suppress
from types import ModuleType

from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Indexes
from jwp_core.search import exhaustive, packing

from . import CLOSED, Claim, Task, Tell

TRIAL_SECONDS = 0.15  # before its forecast counts
LONGEST_SECONDS = 600  # where there is no time limit
PESSIMISM = 10  # the first branches are the largest


class _Left(Exception):
    pass


class _Watcher:
    def __init__(self, task: Task, index: int, tell: Tell) -> None:
        self.task, self.index, self.tell, self.started = task, index, tell, time.process_time()

    def offer(self, chosen: Indexes) -> None:
        self.tell(Claim(self.index, chosen))

    def upper(self, done: float) -> int:
        spent, allowed = time.process_time() - self.started, self.task.settings.time_limit or LONGEST_SECONDS
        if self.task.states[self.index] == CLOSED or spent > max(TRIAL_SECONDS, PESSIMISM * allowed * done):
            raise _Left
        return self.task.upper(self.index)


def search_for(piece: Instance) -> ModuleType | None:
    return next((search for search in (packing, exhaustive) if search.suits(piece)), None)


def race(task: Task, tell: Tell) -> None:
    for index, piece in enumerate(task.pieces):
        if task.states[index] != CLOSED and (search := search_for(piece)):
            with suppress(_Left):
                tell(Claim(index, lower=search.solve(piece, _Watcher(task, index, tell))))
