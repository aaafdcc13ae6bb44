"""The claimed files, and which of them runs next."""

from __future__ import annotations

import time
from collections.abc import Iterator

from .executors import Executor
from .names import derived
from .tickets import DOUBTFUL, State, Ticket
from .turns import Lane

YOUNGEST_SAVED_SECONDS, SAVE_SECONDS = 0.25, 0.5


class Queue:
    def __init__(self) -> None:
        self.lines: dict[str, list[Ticket]] = {}  # per name, oldest first; only the oldest moves on
        self.awaiting: dict[str, Ticket] = {}  # forwarded ones, by the name of their solver's output
        self.progress: dict[str, dict[str, object]] = {}  # of the running ones, for `jwp status`
        self.save_at = 0.0

    def __iter__(self) -> Iterator[Ticket]:
        return (ticket for line in self.lines.values() for ticket in line)

    def due(self, state: State) -> list[Ticket]:
        now = time.monotonic()
        return [line[0] for line in self.lines.values() if line[0].state is state and line[0].retry_at <= now]

    def admit(self, ticket: Ticket) -> None:
        line = self.lines.setdefault(ticket.name, [])
        line.append(ticket)
        self.file(line[0])

    def file(self, ticket: Ticket) -> None:
        """Call when its state may have changed."""
        self.awaiting.pop(output := derived(ticket.name, ".out"), None)
        if ticket.state == State.FORWARDED:
            self.awaiting[output] = ticket
        elif ticket.state == State.GONE:
            self.lines[ticket.name].remove(ticket)
            if not self.lines[ticket.name]:
                del self.lines[ticket.name]

    def supersede(self) -> None:
        for line in self.lines.values():
            if len(line) > 1 and line[0].state == State.FORWARDED:
                # The solver may still be at work on the earlier REST, and its output would have the same name.
                line[1].claim.write(DOUBTFUL, b"")
                line[0].give_up_waiting("the name was dropped again before the solver's output arrived")
                self.file(line[0])

    def follow(self, executor: Executor, *, at_once: bool) -> None:
        """Notes what the running jobs have found, and saves it in at most a tenth of the time."""
        started, self.progress, saved = time.monotonic(), {}, False
        for name, outcome in executor.so_far().items():
            ticket, report = self.lines[name][0], outcome.report
            shown = {key: report[key] for key in ("cost", "lower_bound", "maximise", "upper_bound") if key in report}
            self.progress[name] = shown | {"short_turn": ticket.lane == Lane.TURN}
            (checkpoint := ticket.checkpoint).offer(outcome.best)
            is_due = started >= self.save_at and abs(time.time() - ticket.started) > YOUNGEST_SAVED_SECONDS
            if checkpoint.is_unsaved and (at_once or is_due or checkpoint.is_urgent):
                checkpoint.save()
                saved = True
        if saved or (self.progress and started >= self.save_at):
            self.save_at = started + max(SAVE_SECONDS, 10 * (time.monotonic() - started))
