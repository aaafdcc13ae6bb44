"""The search for good models: a portfolio on each piece, as it is and as shrunk clauses. It proves nothing."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from jwp_core.model.costs import BAN
from jwp_core.model.decoding import Decoding
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Indexes
from jwp_core.model.undo import original_points
from jwp_core.reduction import Reduction
from jwp_core.search.annealing import Annealing
from jwp_core.search.local_search import LocalSearch
from jwp_core.search.portfolio import Member, Portfolio, Searcher
from jwp_core.search.repair import Repair
from jwp_formats.encoding import shrink_as_clauses
from jwp_formats.errors import InputError

from ...settings import Settings
from . import CLOSED, Claim, Screened, Task, Tell

TURN, TURN_PER_VOLUME = 1_000_000, 4  # in steps, of which a million take a few milliseconds
SCREENING_TURNS, LONE_TURNS = 4, 60  # with no back end, the search ends by itself
SHRINK_AFTER = 100  # per entry of the piece, in a member's `due`
WORTH_A_SECOND_COPY = 0.9  # of the variables


def race(task: Task, tell: Tell) -> None:
    volume = sum(piece.volume for piece in task.pieces)
    seed = (task.settings.seed + (task.lane << 32)) % 2**64
    portfolios = {index: portfolio(piece, task.settings, seed) for index, piece in enumerate(task.pieces)}
    for turn in count():
        portfolios = {index: search for index, search in portfolios.items() if task.states[index] != CLOSED}
        if turn == SCREENING_TURNS or not portfolios:
            tell(Screened())
        if not portfolios or (task.alone and turn >= LONE_TURNS):
            return
        for index, search in portfolios.items():
            if task.upper(index) < search.cost and (best := task.best(index)):
                search.offer(*best)
            size = search.instance.volume
            if (chosen := search.improve(TURN * size // volume + TURN_PER_VOLUME * size)) is not None:
                tell(Claim(index, chosen))


def portfolio(piece: Instance, settings: Settings, seed: int) -> Portfolio:
    @cache
    def shrunk() -> Reduction | None:
        reduction = Reduction(piece, without=settings.without, memory=settings.spare_bytes)
        try:
            shrink_as_clauses(reduction, settings.limits)
        except InputError:  # its counts are too large as clauses
            return None
        return reduction if not reduction.infeasible and reduction.rest.is_clausal else None

    def on_clauses(make: Callable[[Instance], Searcher], most_variables: float) -> Searcher | None:
        if (reduction := shrunk()) is None or reduction.rest.variable_count > most_variables:
            return None
        return _Lifted(piece, reduction, make(reduction.rest) if reduction.rest.variable_count else _Solved())

    def weighting(instance: Instance) -> Searcher:
        return LocalSearch(instance, instance.cheapest_points(), seed)

    def annealing(instance: Instance) -> Searcher:
        return Annealing(instance, seed)

    later, fewer = SHRINK_AFTER * piece.volume, WORTH_A_SECOND_COPY * piece.variable_count
    has_bans = len(piece.sets) or BAN in piece.pair_weights or BAN in piece.weights
    members = [
        Member(lambda: weighting(piece)),
        Member(lambda: annealing(piece)),
        Member(lambda: on_clauses(lambda rest: Repair(rest, seed), BAN), 4 if has_bans else 0.4, later),
        Member(lambda: on_clauses(weighting, fewer), 1, later),
        Member(lambda: on_clauses(annealing, fewer), 1, later),
    ]
    return Portfolio(piece, members)


class _Lifted(NamedTuple):
    """A search on the rest of a reduction, as one on the piece."""

    piece: Instance
    reduction: Reduction
    searcher: Searcher

    def adopt(self, chosen: Indexes) -> None:
        """Helper variables that the piece does not have get the value 0."""
        steps, rest = self.reduction.steps, self.reduction.rest
        if steps and isinstance(steps[0], Decoding):
            chosen = steps[0].images[chosen]
        origins = original_points(steps, np.arange(rest.point_count))
        self.searcher.adopt(rest.first[:-1] + np.isin(origins[1::2], chosen))

    def improve(self, work: int) -> Indexes | None:
        chosen = self.searcher.improve(work)
        return None if chosen is None else self.reduction.lift(chosen).astype(np.int32, copy=False)


class _Solved:
    """The search on no variables."""

    def adopt(self, chosen: Indexes) -> None: ...

    def improve(self, work: int) -> Indexes:
        return np.zeros(0, np.int32)
