"""The search for good models. It proves nothing."""

from __future__ import annotations

from itertools import count

from jwp_core.search.local_search import LocalSearch

from . import CLOSED, Claim, Screened, Task, Tell

SEARCH_STEP = 300_000  # units of work between reports, a few milliseconds
FIRST_SEARCH_PER_VOLUME, FIRST_SEARCH = 30, 3_000_000
LONE_STEPS = 100  # with no back end, the search ends by itself after that many


def race(task: Task, tell: Tell) -> None:
    volume, searches = sum(piece.volume for piece in task.pieces), {}
    for index, piece in enumerate(task.pieces):
        best, share = task.best(index), piece.volume / volume
        search = LocalSearch(piece, best[1] if best else piece.cheapest_points(), task.settings.seed + task.lane)
        _search(task, index, search, int(FIRST_SEARCH_PER_VOLUME * piece.volume + FIRST_SEARCH * share), tell)
        searches[index] = search, 1 + int(SEARCH_STEP * share)
    tell(Screened())
    for turn in count():
        searches = {index: entry for index, entry in searches.items() if task.states[index] != CLOSED}
        if not searches or (task.alone and turn >= LONE_STEPS):
            return
        for index, (search, work) in searches.items():
            _search(task, index, search, work, tell)


def _search(task: Task, index: int, search: LocalSearch, work: int, tell: Tell) -> None:
    step = SEARCH_STEP + 10 * task.pieces[index].variable_count
    for done in range(0, work, step):
        if task.states[index] != CLOSED and (chosen := search.improve(min(step, work - done))) is not None:
            tell(Claim(index, chosen))
