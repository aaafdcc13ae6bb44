"""Solvers for what the reductions leave.

Each is a module with one function, `race(task, tell)`, that runs in a forked process until it returns or is
killed. It tells claims about the pieces as it goes. An exception ends it alone.
"""

from __future__ import annotations

import mmap
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from jwp_core.model.costs import BAN, Costs
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Indexes

from ...settings import Settings

if TYPE_CHECKING:
    from jwp_core.model.conflict import Conflict
    from jwp_core.reduction import Reduction

OPEN, FEASIBLE, CLOSED = range(3)

# toulbar2 rounds past 2^53, and CP-SAT reports its bounds as floats.
LARGEST_EXACT_FLOAT = 2**53


class Claim(NamedTuple):
    piece: int
    chosen: Indexes | None = None  # a solution, as one point per variable
    lower: int = 0  # no solution costs less; BAN if there is none
    conflict: Conflict | None = None


class Screened(NamedTuple):
    """A racer of our own has had its first try at every piece."""


class Reduced(NamedTuple):
    """The paused techniques have ended."""

    lower: int  # on the whole rest
    reduction: Reduction | None  # if its rest is small enough to start again on


class Note(NamedTuple):
    text: str  # a warning for the user


class GaveUp(NamedTuple):
    """Sent for a racer that raised an exception."""

    cause: str
    misread: bool


class MisreadError(Exception):
    """The solver did not solve what it was given, so none of its bounds is believed."""


Message: TypeAlias = Claim | Screened | Reduced | Note | GaveUp
Tell: TypeAlias = Callable[[Message], None]


class Incumbents(NamedTuple):
    """The best checked model of each piece, in memory that the referee shares with the racers."""

    costs: Costs  # BAN while there is none
    values: list[Indexes]


class Task(NamedTuple):
    pieces: list[Instance]
    states: mmap.mmap  # per piece, kept up to date by the referee
    settings: Settings
    scratch: str
    alone: bool  # there is no back end, so our own search must end by itself
    incumbents: Incumbents | None = None
    lane: int = 0  # which of the racers of one name this is
    width: int = 1  # how many cores it may use
    paused: Reduction | None = None  # the techniques that left the pieces, if they have more to try

    def upper(self, index: int) -> int:
        """Some solution of the piece costs this, unless it is BAN."""
        return int(self.incumbents.costs[index]) if self.incumbents else BAN

    def best(self, index: int) -> tuple[int, Indexes] | None:
        """The best model that any racer has found, and its cost."""
        if not self.incumbents or self.upper(index) == BAN:
            return None
        piece = self.pieces[index]
        chosen = piece.first[:-1] + self.incumbents.values[index]
        cost = piece.price(chosen)  # the referee may be halfway through writing it
        return (cost, chosen) if cost < BAN else None

    def open_pieces(
        self, tell: Tell, obstacle: Callable[[Instance], str | None] = lambda _: None
    ) -> Iterator[tuple[int, Instance]]:
        """Skips what is settled by the time it is reached, and what the solver cannot take."""
        for index, piece in enumerate(self.pieces):
            if self.states[index] == CLOSED:
                continue
            if reason := obstacle(piece):
                if "auto" not in self.settings.backend:
                    tell(Note(f"a back end was skipped on {piece.variable_count} variables: {reason}"))
                continue
            tell(Claim(index))
            yield index, piece

    def scratch_file(self, name: str, content: bytes) -> str:
        path = os.path.join(self.scratch, name)
        try:
            os.makedirs(self.scratch, 0o700, exist_ok=True)
            with open(path, "wb") as stream:
                stream.write(content)
        except OSError as error:
            raise RuntimeError(f"cannot write {path}: {error.strerror}") from None
        return path


def beyond_floats(piece: Instance) -> str | None:
    return "their costs exceed its range" if piece.ceiling() >= LARGEST_EXACT_FLOAT else None


def optimum(index: int, piece: Instance, chosen: Indexes, cost: int) -> Claim:
    """A solver that prices its own best model otherwise than we do has solved another problem."""
    if piece.price(chosen) != (cost if cost < piece.bound else BAN):
        raise MisreadError(f"it claims the optimum {cost}, which is not its model's cost")
    return Claim(index, chosen, cost)
