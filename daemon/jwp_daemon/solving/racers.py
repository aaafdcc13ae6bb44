"""Who takes part in a race, and the process that each runs in."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Collection, Iterable
from contextlib import suppress
from importlib import import_module

from jwp_core.model import threads
from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_formats.errors import InputError, printable

from ..system.processes import STOP_SIGNALS, Child, send
from ..system.resources import is_out_of_memory, volunteer_for_oom_kill
from .backends import GaveUp, MisreadError, Task
from .schedule import Entrant

BRANCH, SEARCH, SAT, EXTERNAL, ELIMINATION = "branch", "search", "sat", "external", "elimination"
REDUCER, EXHAUSTION = "reducer", "exhaustion"
TINY_VOLUME = 1000
HEAD_START = 0.15  # seconds of a core
# The search's head start. Beside three back ends it gets a tenth of a core, and on a large rest would never get going.
FIRST_MODEL_SECONDS, FIRST_MODEL_SECONDS_PER_VOLUME = 0.15, 2e-7
LANE_DELAY, MOST_LANES = 0.3, 16  # further racers of one name cost a small job nothing
# A solver that took a signal for an interrupt might pass its best model off as optimal. SIGXCPU just kills.
_BLOCKED = tuple(number for number in STOP_SIGNALS if number != signal.SIGXCPU)


class Racer:
    def __init__(self, name: str, entrant: Entrant, delay: float = 0, lane: int = 0) -> None:
        self.name, self.entrant, self.delay, self.lane = name, entrant, delay, lane
        self.module = f"{__package__}.backends.{name}"
        self.child: Child | None = None
        self.over = self.screened = False
        self.piece: int | None = None
        self.heard_at = 0.0
        self.raised = 0  # the bound, since it last counted as progress

    def start(self, task: Task, unused: Iterable[int]) -> None:
        """It closes the `unused` descriptors, in case we may have only a few."""
        task = task._replace(lane=self.lane, width=self.entrant.width)
        self.child = Child.fork(lambda descriptor: self._work(task, descriptor, unused), blocking=_BLOCKED)
        if self.name != EXTERNAL:
            # A group of its own, to be paused with its children. Else the kernel would hang up on ours when a shell
            # that started jwp exits while a racer is paused.
            with suppress(OSError):
                os.setpgid(self.child.pid, 0)

    def let_run(self, running: bool) -> None:
        """Sent anew each turn, since others may have stopped or continued it."""
        if self.child and self.name != EXTERNAL:
            with suppress(OSError):
                os.killpg(self.child.pid, signal.SIGCONT if running else signal.SIGSTOP)

    def reset(self) -> None:
        """If it has been started, it starts anew at its next turn."""
        if self.child:
            self.child.end()
        self.child = self.piece = None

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
            if self.name != EXTERNAL:
                os.setpgid(0, 0)
            volunteer_for_oom_kill()
            threads.allow(False)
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


def line_up(
    backends: list[str],
    rest: Instance,
    cores: int,
    without: Collection[str] = (),
    paused: bool = False,
    small: bool = False,
) -> list[Racer]:
    """The likeliest winner among the back ends gets a head start, and the first claim on spare time.

    `small` says that some piece may suit a depth-first search.
    """
    soft_pairs = int((rest.pair_weights != BAN).sum())
    if not rest.is_boolean:
        order = ["toulbar2", "cpsat", "rc2"]
    elif 2 * soft_pairs > rest.term_count:  # max-cut and MAX-2SAT
        order = ["toulbar2", "rc2", "cpsat"]
    else:
        order = ["rc2", "cpsat", "toulbar2"]
    ranked = sorted(backends, key=lambda name: order.index(name) if name in order else len(order))
    spare = max(0, cores - len(ranked) - 1)
    lanes = min(spare // 3 if "cpsat" in ranked else spare, MOST_LANES)
    racers = []
    for rank, name in enumerate(ranked):
        width = 1 if name != "cpsat" else cores if cores <= 2 else 1 + spare - lanes
        # Alone, a wide one would have had all cores. Beside it, the likeliest winner must not fall behind.
        idle = (0.3 if width > 1 else 0.05) if rank else (0.8 if "cpsat" in ranked else 0.2)
        entrant = Entrant(1 if rank else 1.5, idle, True, width, credit=0 if rank else HEAD_START)
        racers.append(Racer(name, entrant, 0.1 * rank))
    # Starting a racer costs more than a back end that is already loaded needs for a tiny rest.
    delay = 0.04 if rest.volume < TINY_VOLUME and backends and racers[0].module in sys.modules else 0
    own = [Racer(BRANCH, Entrant(1, 0.3), delay)] * (BRANCH not in without)
    first_model = FIRST_MODEL_SECONDS + FIRST_MODEL_SECONDS_PER_VOLUME * rest.volume
    own += [Racer(SEARCH, Entrant(1.5, 1, goes_stale=True, credit=first_model), delay)]
    late = [Racer(ELIMINATION, Entrant(1, 1), 0.1 * bool(backends))] * (ELIMINATION not in without)
    late += [Racer(EXHAUSTION, Entrant(5, 5), 0.1)] * (small and BRANCH not in without)
    late += [Racer(SAT, Entrant(1.5, 1.5), 0.1)] * bool(backends)
    names = [SEARCH, "rc2" if "rc2" in ranked else SEARCH, *[SEARCH] * lanes][:lanes]
    late += [Racer(name, Entrant(1, 0.3), LANE_DELAY, names[: k + 1].count(name)) for k, name in enumerate(names)]
    reducer = [Racer(REDUCER, Entrant(8, 8, credit=HEAD_START))] * paused
    return [*reducer, *racers[:1], *own, *racers[1:], *late]
