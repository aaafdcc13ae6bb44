"""Who runs now. Racers take turns on the cores, each in proportion to its share.

Every back end has a floor of just over half a core, where the cores allow it, so that it takes at most twice as long as
it would alone. What is left goes to those that have lately raised the bound or lowered the cost.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

FLOOR, MOST_FOR_FLOORS = 0.55, 0.75  # cores per back end; share of all cores
SHORTEST_TURN, LONGEST_TURN = 0.03, 0.25
EARLY_SECONDS = 1.0  # until then, nobody has had time to show progress
MOST_CREDIT = 1.0
STALE_AFTER, STALE_SHARE = 8, 0.2  # times as long as it took to its last progress; of its idle weight


@dataclass(eq=False)
class Entrant:
    weight: float  # its claim on spare time while it makes progress
    idle_weight: float  # and while it makes none
    has_floor: bool = False
    width: int = 1  # the cores that it uses when it runs
    goes_stale: bool = False  # its best model may be optimal, so that only others can do more
    credit: float = 0.0  # the seconds of a core that it is owed
    progressed_at: float = 0.0  # in seconds since the start

    def claim(self, now: float) -> float:
        if now < EARLY_SECONDS or 2 * self.progressed_at > now:
            return self.weight
        is_stale = self.goes_stale and now > STALE_AFTER * self.progressed_at > 0
        return self.idle_weight * (STALE_SHARE if is_stale else 1)


def shares(entrants: Sequence[Entrant], cores: int, now: float) -> list[float]:
    """In cores. Nobody gets more than it can use, and no core idles while somebody could use it."""
    floor = min(FLOOR, MOST_FOR_FLOORS * cores / max(1, sum(entrant.has_floor for entrant in entrants)))
    given = [floor * entrant.has_floor for entrant in entrants]
    for _ in entrants:
        claims = [entrant.claim(now) * (share < entrant.width) for entrant, share in zip(entrants, given)]
        if (spare := cores - sum(given)) < 1e-9 or not any(claims):
            break
        given = [min(e.width, share + spare * claim / sum(claims)) for e, share, claim in zip(entrants, given, claims)]
    return given


def next_turn(entrants: Sequence[Entrant], cores: int, now: float) -> tuple[list[Entrant], float]:
    """Who runs next, and for how long. They are charged for it. Ties go to the earlier in the list."""
    seconds, running, free = min(max(SHORTEST_TURN, now / 20), LONGEST_TURN), [], cores
    for entrant in sorted(entrants, key=lambda entrant: -entrant.credit / entrant.width):
        if entrant.width <= free:
            running.append(entrant)
            free -= entrant.width
    for entrant, share in zip(entrants, shares(entrants, cores, now)):
        credit = entrant.credit + seconds * (share - entrant.width * (entrant in running))
        entrant.credit = min(max(credit, -MOST_CREDIT), MOST_CREDIT)
    return running, seconds
