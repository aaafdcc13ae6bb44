"""Our own search: the flow bound, branching where the instance is nearly a flow, and local search."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from itertools import count

from jwp_core.flow.laminar import Optimum
from jwp_core.model.costs import BAN
from jwp_core.recognise.relaxation import is_nearly_a_flow, relax
from jwp_core.search.branch import Brancher
from jwp_core.search.local_search import LocalSearch

from ...system.processes import core_count
from . import CLOSED, Claim, Screened, Task, Tell

SEARCH_STEP = 300_000  # units of work between reports, a few milliseconds
FIRST_SEARCH_PER_VOLUME, FIRST_SEARCH = 30, 3_000_000
# With no back end, the search ends by itself after about this much work.
LONE_BRANCHING, LONE_SEARCH_STEPS = 3e9, 100
BRANCHING_TURN_SECONDS = 0.1
EAGER_BRANCHING_SECONDS = 10  # then it takes only the time that the back ends leave


def race(task: Task, tell: Tell) -> None:
    volume = sum(piece.volume for piece in task.pieces)
    searches, branchings = {}, {}
    for index, piece in enumerate(task.pieces):
        start, share = piece.cheapest_points(), piece.volume / volume
        if "branch" not in task.settings.without:
            family, outcome = relax(piece)
            if not isinstance(outcome, Optimum):
                tell(Claim(index, lower=BAN, conflict=outcome))
                return
            tell(Claim(index, start := outcome.chosen, outcome.cost))
            if is_nearly_a_flow(family) and not family.placed.all():
                brancher = Brancher(family, LONE_BRANCHING * share if task.alone else float("inf"))
                branchings[index] = _branch(index, brancher, tell)
        search = LocalSearch(piece, start)
        per_volume = 2 if index in branchings else FIRST_SEARCH_PER_VOLUME  # branching finds better solutions there
        _search(task, index, search, int(per_volume * piece.volume + FIRST_SEARCH * share), tell)
        searches[index] = search, 1 + int(SEARCH_STEP * share)
    tell(Screened())

    polite_from = time.monotonic() + (EAGER_BRANCHING_SECONDS if core_count() > 1 else 1)
    for turn in count():
        if not task.alone and polite_from and turn >= 20 and (not branchings or time.monotonic() > polite_from):
            polite_from = 0
            os.nice(10)
        for index, branching in list(branchings.items()):
            if task.states[index] == CLOSED or not next(branching, False):
                del branchings[index]
        searches = {index: entry for index, entry in searches.items() if task.states[index] != CLOSED}
        if not searches or (task.alone and not branchings and turn >= LONE_SEARCH_STEPS):
            return
        for index, (search, work) in searches.items():
            _search(task, index, search, work, tell)


def _search(task: Task, index: int, search: LocalSearch, work: int, tell: Tell) -> None:
    step = SEARCH_STEP + 10 * task.pieces[index].variable_count
    for done in range(0, work, step):
        if task.states[index] != CLOSED and (chosen := search.improve(min(step, work - done))) is not None:
            tell(Claim(index, chosen))


def _branch(index: int, brancher: Brancher, tell: Tell) -> Iterator[bool]:
    """Yields whenever its turn is over."""
    told, turn_ends = 0, time.monotonic() + BRANCHING_TURN_SECONDS
    for lower, chosen in brancher.run():
        if lower > told or chosen is not None:
            tell(Claim(index, chosen, told := lower))
        if time.monotonic() > turn_ends:
            yield True
            turn_ends = time.monotonic() + BRANCHING_TURN_SECONDS
