"""Moves the minima of binary tables out of the way, where they hide a tractable structure. O(m log m)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model._normal import add_at
from ..model.costs import BAN
from ..model.instance import Instance
from ..model.normal import normalise
from ..model.ragged import mask_of, run_heads
from ..model.technique import Budget, Reduced
from ..recognise.cross_free import is_crowded

ALWAYS_TRIED_PAIRS = 50_000


def move_table_minima(instance: Instance, budget: Budget) -> Reduced | None:
    moved = move_minima(instance, rows=False) if budget.reuse(_is_worth_moving, instance) else None
    return Reduced(moved) if moved else None


def move_row_minima(instance: Instance, budget: Budget) -> Reduced | None:
    moved = move_minima(instance, rows=True) if budget.reuse(_is_worth_moving, instance) else None
    return Reduced(moved) if moved else None


def _is_worth_moving(instance: Instance, budget: Budget) -> bool:
    """A large instance must have tables at all: many pairs that share both their variables with another."""
    if is_crowded(instance):
        return False
    if instance.touched_by(np.flatnonzero(~mask_of(instance.pairs, instance.point_count))).all():
        return False  # no variable has a pair on each value, so no row is complete
    if len(instance.pairs) <= ALWAYS_TRIED_PAIRS:
        return True
    scopes = np.sort(instance.variable_of[instance.pairs].view(np.int64).ravel())
    return bool(100 * np.count_nonzero(scopes[1:] == scopes[:-1]) > len(scopes))


def move_minima(instance: Instance, *, rows: bool) -> Instance | None:
    """The same costs, with the least of each binary table moved to the unary costs. None if that is 0 everywhere.

    With `rows`, the least of each row and then of each column moves. That can hide structure as well as
    uncover it, so callers keep the original unless the result is tractable.
    """
    variable_of, sizes = instance.variable_of, instance.sizes.astype(np.int64)
    if not len(instance.pairs):
        return None
    unary, weights = instance.unary.copy(), instance.pair_weights.copy()
    for own, other in (instance.pairs.T, instance.pairs.T[::-1])[: 1 + rows]:
        keys = (own if rows else variable_of[own]).astype(np.int64) * instance.variable_count + variable_of[other]
        order = np.argsort(keys)
        heads = np.flatnonzero(run_heads(keys[order]))
        lengths, sample = np.diff(np.append(heads, len(order))), order[heads]
        complete = lengths == sizes[variable_of[other[sample]]] * (1 if rows else sizes[variable_of[own[sample]]])
        least = np.where(complete, np.minimum.reduceat(weights[order], heads), np.uint64(0))
        moved = np.repeat(least, lengths)
        weights[order] = np.where((weights[order] == BAN) & (moved != BAN), weights[order], weights[order] - moved)
        # Every point of a complete row or table meets the other variable's first value exactly once.
        pays = (moved > 0) & (other[order] == instance.first[variable_of[other[order]]])
        add_at(unary, own[order[pays]], moved[pays])
    if (weights == instance.pair_weights).all() and (unary == instance.unary).all():
        return None
    return normalise(replace(instance, unary=unary, pair_weights=weights))


def solved_something(before: Instance, after: Instance, budget: Budget) -> bool:
    return after.variable_count < before.variable_count
