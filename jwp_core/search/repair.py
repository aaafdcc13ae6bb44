"""Local search whose moves are short SAT calls, for hard clauses that single flips cannot keep. It proves nothing."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Indexes, Ragged
from ..presolve import _presolve
from . import _repair

WORK_PER_CONFLICT = 1000


class _Move(NamedTuple):
    share: int  # of the work
    make: Callable[[_repair.Search, int], bool]


# Short swaps wander over plateaus. Long ones get rid of the dear costs, which no small change removes.
_MOVES = (
    _Move(2, lambda search, work: search.swap(work // 4, 30, 0.3, 1)),
    _Move(2, lambda search, work: search.swap(work // 4, 1000, 0, 3)),
    _Move(1, lambda search, work: search.descend(1 + work // 3 // WORK_PER_CONFLICT)),
)


class Repair:
    """On an instance of clauses in normal form."""

    def __init__(self, instance: Instance, seed: int = 1) -> None:
        self._search, self._first = _kernel(instance, seed), instance.first[:-1]
        self._hints: Indexes | None = np.zeros(0, np.int32)
        self._spent = dict.fromkeys(_MOVES, 0)

    def adopt(self, chosen: Indexes) -> None:
        """Goes on from a solution with as many of these points as come easily."""
        self._hints = chosen.astype(np.int32)

    def improve(self, work: int) -> Indexes | None:
        """A solution that breaks no ban and beats all earlier ones, if about `work` steps find one."""
        search = self._search
        if self._hints is not None:
            improved = search.start(self._hints, 1 + work // WORK_PER_CONFLICT)
            if search.has_model:
                self._hints = None
        else:
            improved, left = False, work
            while left > 0:
                move, before = min(_MOVES, key=lambda move: self._spent[move] / move.share), search.work
                improved |= move.make(search, work)
                spent = max(search.work - before, 1 + work // 16)  # a move may have nothing to do
                self._spent[move] += spent
                left -= spent
        return self._first + search.best[: len(self._first)] if improved else None


def _kernel(instance: Instance, seed: int) -> _repair.Search:
    """Every soft nogood gets a flag that is true just when it is chosen, so that only points have prices."""
    nogoods, weights = instance.all_nogoods()
    soft = weights != BAN
    priced = nogoods.take(soft)
    flags = (instance.point_count + 1 + 2 * np.arange(len(priced))).astype(np.int32)
    prices = np.append(instance.unary, np.zeros(2 * len(flags), np.uint64))
    prices[flags] = weights[soft]
    banned = np.flatnonzero(prices == BAN).astype(np.int32)
    prices[banned] = 0
    prices -= np.repeat(np.minimum(prices[::2], prices[1::2]), 2)
    clauses = Ragged.joined(
        [
            Ragged.from_matrix(banned[:, None] ^ 1),
            nogoods.with_items(nogoods.items ^ 1).take(~soft),
            Ragged.sized(priced.sizes + 1, np.insert(priced.items ^ 1, priced.starts[1:], flags)),
            Ragged.from_matrix(np.column_stack([flags[priced.owners] ^ 1, priced.items])),
        ]
    )
    long = clauses.keep((clauses.sizes > 2)[clauses.owners])
    uses = Ragged(*_presolve.uses_of(long, len(prices)))
    dearest = np.random.default_rng(seed).permutation(np.flatnonzero(prices)).astype(np.int32)
    dearest = dearest[np.argsort(~prices[dearest], kind="stable")]
    return _repair.Search(clauses, uses, prices, dearest, instance.variable_count, seed)
