"""Races the back ends and our own search on what the reductions left. A racer that fails ends alone."""

from __future__ import annotations

import signal
import time
from typing import TYPE_CHECKING

from jwp_core.model.components import split_into_pieces
from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_core.reduction import Reduction
from jwp_core.search.tree import MOST_POINTS
from jwp_formats.problem import Problem

from ..settings import Failure, installed_backends
from ..system.processes import (
    EVICTION,
    StopRequest,
    adopt_orphans,
    catching,
    core_count,
    describe_exit,
    wait_for_children,
    wait_readable,
)
from .backends import CLOSED, OPEN, Claim, GaveUp, Message, Note, Reduced, Screened, Task
from .events import Bounded, Emit, Finished, Routed, Warned
from .findings import checked_model, solved_parts, unsatisfiable
from .jobs import OUT_OF_CPU_TIME, Job, over_memory_limit
from .racers import BRANCH, EXTERNAL, REDUCER, SAT, SEARCH, Racer, cause_of, line_up
from .schedule import next_turn
from .scoreboard import Scoreboard

if TYPE_CHECKING:
    from jwp_core.model.conflict import Conflict

TICK_SECONDS = 0.05
LAST_WORDS_SECONDS = 0.45  # for an external solver that was sent SIGTERM
SCREENING_SECONDS = 2.0  # the longest that its proof waits for a model of ours to contradict it
STUCK_SECONDS = 1.0  # on a piece that another racer has closed
FAIR_PART = 0.2
ORPHAN_SECONDS = 1.0  # for what the racers started to follow them


def _is_small(piece: Instance) -> bool:
    return not len(piece.sets) and piece.point_count <= MOST_POINTS


class Race:
    def __init__(self, job: Job, problem: Problem, reduction: Reduction, emit: Emit) -> None:
        self.job, self.problem, self.reduction, self.emit = job, problem, reduction, emit
        rest, self.backends = reduction.rest, installed_backends(job.settings)
        pieces = split_into_pieces(rest, together=EXTERNAL in self.backends)
        self.board = Scoreboard(rest, pieces, max(rest.constant, reduction.lower))
        instances = [piece.instance for piece in pieces]
        board, self.cores = self.board, job.settings.cores or core_count()
        self.task = Task(instances, board.states, job.settings, job.scratch, not self.backends, board.incumbents)
        self.task = self.task._replace(paused=reduction if reduction.paused else None)
        # Whoever names the solver gets that one.
        small = "auto" in job.settings.backend and EXTERNAL not in self.backends and any(map(_is_small, instances))
        self.racers = line_up(self.backends, rest, self.cores, job.settings.without, reduction.paused, small)
        self._started = self._turn_ends = time.monotonic()
        self._ready: list[Racer] = []
        self.failures: list[str] = []  # they make an error, unless somebody finds a model
        self.conflict: Conflict | None = None
        self.cost: int | None = None  # of the model last sent
        self._smaller: Reduction | None = None
        self._priced: int | None = None  # the same by the scoreboard, which may be more
        self._bound: int | None = None
        self._warned: set[str] = set()
        self._publish_at = 0.0
        self._screening_ends = float("inf")
        self._out_of_cpu_time = False

    def go_on_from(self, cost: int | None, lower: int) -> None:
        """An earlier attempt's checked cost, and its bound."""
        self.cost, self.board.earlier = cost, lower if lower < self.board.rest.bound else 0

    @property
    def carried(self) -> tuple[int | None, int]:
        """For the next race to go on from. An external solver's bound has not been screened yet."""
        return self.cost, self.board.earlier if EXTERNAL in self.backends else self.board.lower

    def run(self) -> Finished | Reduction:
        """The end, or a much smaller rest to go on with. The racers are killed, but not gone: see `clear_away`."""
        self.emit(Routed(self._parts()))
        adopt_orphans()
        with catching(signal.SIGTERM) as self._stop:
            try:
                while not self._is_cut_short and not self._smaller and not self._is_over():
                    for racer in self.racers:
                        self._manage(racer)
                    self._take_turns()
                    self._listen(self.racers, self._stop)
                    if time.monotonic() >= self._publish_at:
                        self._publish()
                if self._is_cut_short:
                    self._hear_last_words()
            finally:
                for racer in self.racers:  # without waiting, since a large process with a low priority dies slowly
                    racer.signal(signal.SIGKILL)
            if self._smaller and not self._is_cut_short:
                self._publish()
                return self._smaller
            return self._finish()

    def clear_away(self) -> None:
        for racer in self.racers:
            racer.end()
        if not wait_for_children(ORPHAN_SECONDS):  # somebody has killed the keeper of an external solver
            from ..system.keeper import kill_descendants

            kill_descendants()

    @property
    def _is_cut_short(self) -> bool:
        return self._stop.signal is not None or self._out_of_cpu_time

    def _is_over(self) -> bool:
        settled = self.board.settled or self.cost == self.board.lower
        if all(racer.over for racer in self.racers) or (settled and not self._rests_on_external()):
            return True
        if not settled and not all(racer.over for racer in self.racers if racer.name in (*self.backends, REDUCER)):
            return False
        if EXTERNAL in self.backends:
            self._screening_ends = min(self._screening_ends, time.monotonic() + SCREENING_SECONDS)
            screened = all(racer.over or racer.screened for racer in self.racers if racer.name != EXTERNAL)
            return screened or time.monotonic() > self._screening_ends
        if not self.task.alone:  # every back end has failed, so our own search goes on as with none
            self.task = self.task._replace(alone=True)
            for racer in self.racers:
                if racer.name in (BRANCH, SEARCH):
                    racer.reset()
        return False

    def _manage(self, racer: Racer) -> None:
        states, now = self.board.states, time.monotonic()
        if racer.name in self.board.discredited or (racer.name == SAT and states.find(bytes([OPEN]), 0) < 0):
            racer.end()
        elif racer.child and racer.name not in (BRANCH, SEARCH, EXTERNAL) and racer.piece is not None:
            done = states[racer.piece] != OPEN if racer.name == SAT else states[racer.piece] == CLOSED
            if done and now > racer.heard_at + STUCK_SECONDS:
                racer.reset()

    def _take_turns(self) -> None:
        """A racer is started when its first turn comes. An external solver keeps a core to itself.

        So does the reducer where there are more, since it soon ends and may leave nothing to do.
        """
        now = time.monotonic() - self._started
        ready = [racer for racer in self.racers if not racer.over and now >= racer.delay]
        if ready == self._ready and time.monotonic() < self._turn_ends:
            return
        steady = (EXTERNAL, REDUCER) if self.cores > 1 else (EXTERNAL,)
        pausable = [racer.entrant for racer in ready if racer.name not in steady]
        running, seconds = next_turn(pausable, max(1, self.cores - len(ready) + len(pausable)), now)
        self._ready, self._turn_ends = ready, time.monotonic() + seconds
        for racer in ready:
            runs = racer.entrant in running or racer.name in steady
            if runs and racer.child is None:
                self._start(racer)
            else:
                racer.let_run(runs)

    def _start(self, racer: Racer) -> None:
        others = [other.child.receiver.descriptor for other in self.racers if other.child and other is not racer]
        try:
            racer.start(self.task, [*others, self._stop.reading, self._stop.writing])
        except OSError as error:
            racer.end()
            self._fail(f"{racer.name} could not start: {cause_of(error)}")

    def _listen(self, racers: list[Racer], *others: StopRequest) -> None:
        running = {racer.child.receiver: (racer, racer.child) for racer in racers if racer.child}
        seconds = min(TICK_SECONDS, self._turn_ends - time.monotonic()) if others else TICK_SECONDS
        for receiver in wait_readable([*running, *others], seconds):
            if receiver not in running:
                continue
            racer, child = running[receiver]
            for message in receiver.receive():
                self._hear(racer, message)
            if not receiver.closed or not (code := racer.end()):
                continue
            if child.out_of_cpu_time:
                self._out_of_cpu_time = True
            elif code == -EVICTION:
                self._warn(f"{over_memory_limit(self.job.settings)}, so {racer.name} was ended")
            else:
                self._fail(f"{racer.name} died with {describe_exit(code)}")

    def _hear(self, racer: Racer, message: Message) -> None:
        match message:
            case Note():
                self._warn(message.text)
            case Screened():
                racer.screened = True
            case Reduced():
                self._smaller, self.board.floor = message.reduction, max(self.board.floor, message.lower)
            case GaveUp():
                self._fail(f"{racer.name} gave up: {message.cause}")
                if message.misread:
                    self.board.discredit(racer.name)
            case Claim():
                if message.piece != racer.piece:
                    racer.piece, racer.heard_at = message.piece, time.monotonic()
                if message.conflict:
                    points = self.board.pieces[message.piece].points
                    self.conflict = self.reduction.in_original_points(message.conflict.renamed(points))
                signalled = racer.name == EXTERNAL and self._is_cut_short
                self._record(racer, message._replace(lower=0) if signalled else message)

    def _record(self, racer: Racer, claim: Claim) -> None:
        """A better model is progress. A higher bound is, once it has closed a fair part of the gap."""
        board, index = self.board, claim.piece
        cost, lower = board.costs[index], max(board.bounds[index].values(), default=0)
        board.record(racer.name, claim)
        if claim.lower > lower and racer.name not in board.discredited:
            racer.raised += claim.lower - lower
        if board.costs[index] < cost or racer.raised > FAIR_PART * (cost - lower if cost < BAN else lower):
            racer.entrant.progressed_at, racer.raised = time.monotonic() - self._started, 0

    def _hear_last_words(self) -> None:
        deadline = time.monotonic() + LAST_WORDS_SECONDS
        external = [racer for racer in self.racers if racer.name == EXTERNAL]
        for racer in self.racers:
            racer.signal(signal.SIGTERM if racer in external else signal.SIGKILL)
        self._publish()
        while any(racer.child for racer in external) and time.monotonic() < deadline:
            self._listen(external)

    def _rests_on_external(self) -> bool:
        bounds = self.board.bounds[0] if self.board.lower > self.board.floor else {}
        return bounds.get(EXTERNAL, 0) > max((bound for name, bound in bounds.items() if name != EXTERNAL), default=0)

    def _publish(self) -> None:
        """Checking a model takes a pass over the file, so this is allowed a tenth of the time."""
        started, board = time.monotonic(), self.board
        model = None
        if board.upper is not None and board.upper != self._priced:
            self._priced = board.upper
            model = checked_model(self.problem, self.reduction.lift(board.chosen()), board.floor, board.upper)
            if self.cost is None or model.cost < self.cost:
                self.cost = model.cost
            else:
                model = None
        if self.cost is not None and self.cost < board.earlier:
            board.earlier = 0
        if self.cost is not None and self.cost < board.lower:
            for name in {name for bounds in board.bounds for name in bounds}:
                board.discredit(name, "a lower bound")
        if (bound := board.lower if board.lower < board.rest.bound else None) != self._bound:
            self._bound = bound
            self.emit(Bounded(bound))  # first, so that no model is ever seen below a bound that has just fallen
        if model:
            self.emit(model)
        for warning in filter(None, board.discredited.values()):
            self._warn(warning)
        self._publish_at = started + 10 * (time.monotonic() - started)

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.emit(Warned(text))

    def _fail(self, text: str) -> None:
        self.failures.append(text)
        self._warn(text)

    def _finish(self) -> Finished:
        self._publish()
        if met := self.cost == self.reduction.lower > self.board.rest.constant:
            self.reduction.credit_bound()
        self.emit(Routed(solved_parts(self.reduction) if met else self._parts()))
        if self.board.lower >= self.board.rest.bound:
            return unsatisfiable(self.problem, self.conflict)
        if self.cost == self.board.lower:
            return Finished("optimal")
        if self._out_of_cpu_time:
            self._warn(OUT_OF_CPU_TIME)
        if self.cost is None and self.failures and not self._is_cut_short:
            raise Failure(f"{self.job.name}: {'; '.join(self.failures)}")
        return Finished("unknown" if self.cost is None else "satisfiable", terminated=self._stop.signal is not None)

    def _parts(self) -> list[dict[str, object]]:
        parts = {part["route"]: part for part in solved_parts(self.reduction)}
        for part in self.board.parts(self.backends):  # elimination may have a share in both
            earlier = parts.get(part["route"], {})
            parts[part["route"]] = part | {key: part[key] + earlier.get(key, 0) for key in ("components", "variables")}
        return list(parts.values())
