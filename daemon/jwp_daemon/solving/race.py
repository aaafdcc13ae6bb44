"""Races the back ends and our own search on what the reductions left, each in a process of its own."""

from __future__ import annotations

import os
import signal
import time
from importlib import import_module
from typing import TYPE_CHECKING

from jwp_core.model.components import split_into_pieces
from jwp_core.reduction import Reduction
from jwp_formats.errors import InputError, printable
from jwp_formats.problem import Problem

from ..settings import Failure, installed_backends
from ..system.processes import Child, StopRequest, catching, describe_exit, send, wait_readable
from .backends import CLOSED, OPEN, Claim, Task, line_up
from .jobs import Job
from .pipeline import checked_model, solved_parts, unsatisfiable
from .scoreboard import Scoreboard

if TYPE_CHECKING:
    from jwp_core.model.conflict import Conflict

    from .worker import Emit

OWN, SAT, EXTERNAL = "branch", "sat", "external"
_MODULES = {OWN: "own"}
TICK_SECONDS = 0.05
LAST_WORDS_SECONDS = 0.45  # for an external solver that was sent SIGTERM
SCREENING_SECONDS = 2.0  # the longest that its proof waits for a model of ours to contradict it
STUCK_SECONDS = 1.0  # on a piece that another racer has closed


class _Racer:
    def __init__(self, name: str, delay: float, niceness: int) -> None:
        self.name, self.start_at, self.niceness = name, time.monotonic() + delay, niceness
        self.child: Child | None = None
        self.over = self.screened = False
        self.piece: int | None = None
        self.heard_at = 0.0

    def start(self, task: Task) -> None:
        def work(descriptor: int) -> None:
            # A solver that took a signal for an interrupt might pass its best model off as optimal.
            signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGTERM, signal.SIGINT))
            os.nice(self.niceness)
            silence = os.open(os.devnull, os.O_RDWR)
            for stream in (0, 1, 2):
                os.dup2(silence, stream)
            try:
                module = import_module(f"{__package__}.backends.{_MODULES.get(self.name, self.name)}")
                module.race(task, lambda message: send(descriptor, message))
            except Exception as error:
                cause = error.cause if isinstance(error, InputError) else str(error) or type(error).__name__
                send(descriptor, f"{self.name} gave up: {printable(cause)}")

        self.child, self.piece = Child.fork(work), None

    def end(self) -> int:
        child, self.child, self.over = self.child, None, True
        return child.end(group=self.name == EXTERNAL) if child else 0


class Race:
    def __init__(self, job: Job, problem: Problem, reduction: Reduction, emit: Emit) -> None:
        self.job, self.problem, self.reduction, self.emit = job, problem, reduction, emit
        rest, self.backends = reduction.rest, installed_backends(job.settings)
        pieces = split_into_pieces(rest, together=EXTERNAL in self.backends)
        self.board = Scoreboard(rest, pieces)
        instances = [piece.instance for piece in pieces]
        self.task = Task(instances, self.board.states, job.settings, job.scratch, alone=not self.backends)
        self.racers = [_Racer(*entry) for entry in line_up(self.backends, rest)]
        if self.backends:
            self.racers.append(_Racer(SAT, 0.1, 0))
        self.racers.insert(1, _Racer(OWN, 0, 0))
        self.warnings: list[str] = []
        self.conflict: Conflict | None = None
        self.cost: int | None = None  # of the model last sent
        self._priced: int | None = None  # the same by the scoreboard, which may be more
        self._sent: dict[str, object] = {}
        self._publish_at = 0.0

    def run(self) -> None:
        self.emit({"stage": "searching", "parts": self._parts()})
        with catching(signal.SIGTERM) as stop:
            try:
                self._race(stop)
                if stop.signal:
                    self._hear_last_words()
                self._kill(self.racers)
                self._finish(stopped=stop.signal is not None)
            finally:
                for racer in self.racers:
                    racer.end()

    def _kill(self, racers: list[_Racer]) -> None:
        """Without waiting, since a large process with a low priority takes long to die."""
        for racer in racers:
            if racer.child:
                racer.child.signal(signal.SIGKILL, group=racer.name == EXTERNAL)

    def _race(self, stop: StopRequest) -> None:
        backends_over_at = None
        while not stop.signal:
            now = time.monotonic()
            if self.board.settled and not self._rests_on_external():
                return
            if self.board.settled or all(racer.over for racer in self.racers if racer.name in self.backends):
                backends_over_at = backends_over_at or now
                screened = all(racer.over or racer.screened for racer in self.racers if racer.name in (OWN, SAT))
                if all(racer.over for racer in self.racers) or (
                    self.backends and (screened or now > backends_over_at + SCREENING_SECONDS)
                ):
                    return
            for racer in self.racers:
                self._manage(racer, now)
            self._listen(self.racers, [stop])
            if time.monotonic() >= self._publish_at:
                self._publish()

    def _manage(self, racer: _Racer, now: float) -> None:
        states = self.board.states
        if racer.name in self.board.discredited or (racer.name == SAT and states.find(bytes([OPEN]), 0) < 0):
            racer.end()
        elif racer.child is None and not racer.over and now >= racer.start_at:
            racer.start(self.task)
        elif racer.child and racer.name not in (OWN, EXTERNAL) and racer.piece is not None:
            done = states[racer.piece] != OPEN if racer.name == SAT else states[racer.piece] == CLOSED
            if done and now > racer.heard_at + STUCK_SECONDS:
                racer.child.end()
                racer.start(self.task)

    def _listen(self, racers: list[_Racer], others: list[object]) -> None:
        running = {racer.child.receiver: racer for racer in racers if racer.child}
        for receiver in wait_readable([*running, *others], TICK_SECONDS):
            if (racer := running.get(receiver)) is None:
                continue
            for message in receiver.receive():
                self._hear(racer, message)
            if receiver.closed and (code := racer.end()) and racer.name != EXTERNAL:
                self.warnings.append(f"{racer.name} died with {describe_exit(code)}")

    def _hear(self, racer: _Racer, message: Claim | str) -> None:
        if isinstance(message, str):
            self.warnings.append(message)
            return
        racer.screened |= message.screened
        if message.piece != racer.piece:
            racer.piece, racer.heard_at = message.piece, time.monotonic()
        if message.conflict:
            points = self.board.pieces[message.piece].points
            self.conflict = self.reduction.in_original_points(message.conflict.renamed(points))
        self.board.record(racer.name, message)

    def _hear_last_words(self) -> None:
        deadline = time.monotonic() + LAST_WORDS_SECONDS
        external = [racer for racer in self.racers if racer.name == EXTERNAL]
        self._kill([racer for racer in self.racers if racer not in external])
        for racer in external:
            if racer.child:
                racer.child.signal(signal.SIGTERM, group=True)
        self._publish()
        while any(racer.child for racer in external) and time.monotonic() < deadline:
            self._listen(external, [])

    def _rests_on_external(self) -> bool:
        bounds = self.board.bounds[0]
        return bounds.get(EXTERNAL, 0) > max((bound for name, bound in bounds.items() if name != EXTERNAL), default=0)

    def _publish(self) -> None:
        """Checking a model takes a pass over the file, so this is allowed a tenth of the time."""
        started, board = time.monotonic(), self.board
        update: dict[str, object] = {}
        if board.upper is not None and board.upper != self._priced:
            self._priced = board.upper
            model = checked_model(self.problem, self.reduction.lift(board.chosen()), board.rest.constant, board.upper)
            if self.cost is None or model["cost"] < self.cost:
                self.cost, update = model["cost"], model
        if self.cost is not None and self.cost < board.lower:
            for name in {name for bounds in board.bounds for name in bounds}:
                board.discredit(name, "a lower bound")
        facts: dict[str, object] = {
            "lower_bound": board.lower if board.lower < board.rest.bound else None,
            "warnings": [*self.problem.warnings, *self.warnings, *board.discredited.values()],
        }
        if update or facts != self._sent:
            self._sent = facts
            self.emit(update | facts)
        self._publish_at = started + 10 * (time.monotonic() - started)

    def _finish(self, *, stopped: bool) -> None:
        self._publish()
        board, parts = self.board, {"parts": self._parts()}
        if board.lower >= board.rest.bound:
            self.emit(unsatisfiable(self.problem, self.conflict) | parts)
        elif self.cost is None and self.warnings and not stopped:
            raise Failure(f"{self.job.name}: {'; '.join(self.warnings)}")
        else:
            status = "unknown" if self.cost is None else "optimal" if self.cost == board.lower else "satisfiable"
            self.emit({"status": status, "done": True, "interrupted": stopped and status != "optimal"} | parts)

    def _parts(self) -> list[dict[str, object]]:
        return solved_parts(self.reduction) + self.board.parts(self.backends)
