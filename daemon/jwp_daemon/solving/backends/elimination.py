"""Bucket elimination on the pieces that were too dear for it up front, but fit the time and the memory."""

from __future__ import annotations

import numpy as np

from jwp_core.exact.elimination import quote, solve_quoted
from jwp_core.model.costs import BAN
from jwp_core.model.undo import lift

from . import CLOSED, Claim, Screened, Task, Tell

STEPS_PER_SECOND = 1e9
# The work limit where there is no time limit, without and with a back end.
LONE_SECONDS, RACING_SECONDS = 30, 600
RESTARTS = 8


def race(task: Task, tell: Tell) -> None:
    tell(Screened())  # nobody should wait for a first model from here
    memory = task.settings.spare_bytes
    work = STEPS_PER_SECOND * (task.settings.time_limit or (LONE_SECONDS if task.alone else RACING_SECONDS))
    for index, piece in enumerate(task.pieces):
        if task.states[index] == CLOSED:
            continue
        offer = quote(piece, memory, restarts=RESTARTS)
        if offer.memory.max() > memory or (price := offer.work.sum()) > work:
            continue
        work -= price
        tell(Claim(index))
        rest, steps, *_ = solve_quoted(piece, offer, np.ones(len(offer.work), bool), memory)
        if rest.constant >= piece.bound:
            tell(Claim(index, lower=BAN))
        else:
            tell(Claim(index, lift(steps, rest.first[:0]), rest.constant))
