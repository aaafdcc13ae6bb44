"""Short turns, by which an easy file passes the hard ones. They run in lanes beside the workers."""

from __future__ import annotations

from enum import Enum

from ..solving.jobs import Job

LANES = 2
BLOCKED_SECONDS = 0.1  # lanes open only once a job has held its worker this long
MOST_TURNS = 3  # for a file whose turns are all cut for others
# The seconds of search, and the seconds in all, after which a turn ends.
WHOLE_TURN, CROWDED_TURN = (3.0, 20.0), (0.25, 1.0)
TURN_IS_OVER = "its short turn is over"


class Lane(Enum):
    FULL = "full"  # on one of the workers
    TURN = "turn"
    ERRAND = "errand"  # at once and to its end, since it only checks a model


def turn_ends(job: Job, started: float, searching_since: float | None, *, crowded: bool) -> float:
    """`crowded` is whether another job waits for a lane."""
    searching, in_all = CROWDED_TURN if crowded else WHOLE_TURN
    if not crowded and (job.settings.time_limit or in_all) <= 2 * searching:  # starting again would cost more
        return float("inf")
    return min(started + in_all, (searching_since or float("inf")) + searching)
