"""Who takes part in a race, and the process that each runs in."""

from __future__ import annotations

import os
import signal
import sys
import time
from collections.abc import Collection, Iterable
from importlib import import_module

from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_formats.errors import InputError, printable

from ..system.processes import STOP_SIGNALS, Child, core_count, send
from ..system.resources import is_out_of_memory, volunteer_for_oom_kill
from .backends import GaveUp, MisreadError, Task

OWN, SAT, EXTERNAL, ELIMINATION = "branch", "sat", "external", "elimination"
TINY_VOLUME = 1000
_MODULES = {OWN: "own"}  # in backends/, where that is not the racer's name
# A solver that took a signal for an interrupt might pass its best model off as optimal. SIGXCPU just kills.
_BLOCKED = tuple(number for number in STOP_SIGNALS if number != signal.SIGXCPU)


class Racer:
    def __init__(self, name: str, delay: float = 0, niceness: int = 0) -> None:
        self.name, self.start_at, self.niceness = name, time.monotonic() + delay, niceness
        self.module = f"{__package__}.backends.{_MODULES.get(name, name)}"
        self.child: Child | None = None
        self.over = self.screened = False
        self.piece: int | None = None
        self.heard_at = 0.0

    def start(self, task: Task, unused: Iterable[int]) -> None:
        """Anew, if it is running. It closes the `unused` descriptors, in case we may have only a few."""
        if self.child:
            self.child.end()
        self.child = self.piece = None
        self.child = Child.fork(lambda descriptor: self._work(task, descriptor, unused), blocking=_BLOCKED)

    def signal(self, number: int) -> None:
        if self.child:
            self.child.signal(number)

    def end(self) -> int:
        child, self.child, self.over = self.child, None, True
        return child.end() if child else 0

    def _work(self, task: Task, descriptor: int, unused: Iterable[int]) -> None:
        try:
            for other in unused:
                os.close(other)
            os.nice(self.niceness)
            volunteer_for_oom_kill()
            silence = os.open(os.devnull, os.O_RDWR)
            for stream in (0, 1, 2):
                os.dup2(silence, stream)
            import_module(self.module).race(task, lambda message: send(descriptor, message))
        except Exception as error:
            send(descriptor, GaveUp(cause_of(error), isinstance(error, MisreadError)))


def cause_of(error: Exception) -> str:
    if is_out_of_memory(error):
        return "out of memory"
    cause = error.cause if isinstance(error, InputError) else error.strerror if isinstance(error, OSError) else None
    return printable(cause or str(error) or type(error).__name__)


def line_up(backends: list[str], rest: Instance, without: Collection[str] = ()) -> list[Racer]:
    """Without a core each, the likeliest winner among the back ends gets a head start."""
    soft_pairs = int((rest.pair_weights != BAN).sum())
    if not rest.is_boolean:
        order = ["toulbar2", "cpsat", "rc2"]
    elif 2 * soft_pairs > rest.term_count:  # max-cut and MAX-2SAT
        order = ["toulbar2", "rc2", "cpsat"]
    else:
        order = ["rc2", "cpsat", "toulbar2"]
    ranked = sorted(backends, key=lambda name: order.index(name) if name in order else len(order))
    if core_count() > len(ranked):
        racers = [Racer(name, 0.05 * rank) for rank, name in enumerate(ranked)]
    else:
        racers = [Racer(name, max(0, 0.4 * rank - 0.2), 3 * rank) for rank, name in enumerate(ranked)]
    racers += [Racer(ELIMINATION, 0.1 * bool(backends))] * (ELIMINATION not in without)
    # Starting a racer costs more than a back end that is already loaded needs for a tiny rest.
    is_quick = rest.volume < TINY_VOLUME and backends and racers[0].module in sys.modules
    return [*racers[:1], Racer(OWN, 0.04 if is_quick else 0), *racers[1:], *[Racer(SAT, 0.1)] * bool(backends)]
