"""Solvers for what the reductions leave.

Each is a module with one function, `race(task, tell)`, that runs in a forked process until it returns or is
killed. It tells claims about the pieces as it goes, and a string for a warning.
"""

from __future__ import annotations

import mmap
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Indexes

from ...settings import Settings
from ...system.processes import core_count

if TYPE_CHECKING:
    from jwp_core.model.conflict import Conflict

OPEN, FEASIBLE, CLOSED = range(3)

# toulbar2 rounds past 2^53, and CP-SAT reports its bounds as floats.
LARGEST_EXACT_FLOAT = 2**53


class Claim(NamedTuple):
    piece: int
    chosen: Indexes | None = None  # a solution, as one point per variable
    lower: int = 0  # no solution costs less; BAN if there is none
    conflict: Conflict | None = None
    screened: bool = False  # our own search has had its first try at every piece


Tell = Callable[[Claim | str], None]


class Task(NamedTuple):
    pieces: list[Instance]
    states: mmap.mmap  # per piece, kept up to date by the referee
    settings: Settings
    scratch: str
    alone: bool  # there is no back end, so our own search must end by itself

    def open_pieces(self, tell: Tell, *, largest_cost: float = float("inf")) -> Iterator[tuple[int, Instance]]:
        """Skips what is settled by the time it is reached, and what is out of the solver's range."""
        for index, piece in enumerate(self.pieces):
            if self.states[index] == CLOSED:
                continue
            if piece.ceiling() >= largest_cost:
                if "auto" not in self.settings.backend:
                    tell(f"a back end was skipped on {piece.variable_count} variables: their costs exceed its range")
                continue
            tell(Claim(index))
            yield index, piece

    def scratch_file(self, name: str, content: bytes) -> str:
        os.makedirs(self.scratch, 0o700, exist_ok=True)
        with open(path := os.path.join(self.scratch, name), "wb") as stream:
            stream.write(content)
        return path


def line_up(backends: list[str], rest: Instance) -> list[tuple[str, float, int]]:
    """Name, delay and niceness of each back end. Without a core each, the likeliest winner gets a head start."""
    soft_pairs = int((rest.pair_weights != BAN).sum())
    if not rest.is_boolean:
        order = ["toulbar2", "cpsat", "rc2"]
    elif 2 * soft_pairs > rest.term_count:  # max-cut and MAX-2SAT
        order = ["toulbar2", "rc2", "cpsat"]
    else:
        order = ["rc2", "cpsat", "toulbar2"]
    ranked = sorted(backends, key=lambda name: order.index(name) if name in order else 0)
    if core_count() > len(ranked):
        return [(name, 0.05 * rank, 0) for rank, name in enumerate(ranked)]
    return [(name, (0, 0.2, 0.6)[rank], 3 * rank) for rank, name in enumerate(ranked)]
