"""Reductions that keep the optimum and may uncover structure.

Each technique takes normal form, works within a limit that is linear in its size, adds what it did to
`statistics`, and returns the smaller instance with its undo step, or None if it found nothing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..model import _graphs
from ..model.costs import BAN
from ..model.instance import Instance, empty_instance
from ..model.ragged import Ragged
from ..model.undo import Choices, Step, shrink
from . import _presolve

WORK_PER_VOLUME = 30
ROUNDS = 4

Reduced = tuple[Instance, Step | None] | None
Technique = Callable[[Instance, Counter[str]], Reduced]


def propagate(instance: Instance, statistics: Counter[str]) -> Reduced:
    """Unit propagation, forbidden and dominated values (so pure literals), wrappers and leaves."""
    terms, weights = instance.all_nogoods()
    uses = Ragged(*_presolve.uses_of(terms, instance.point_count))
    state = _presolve.Propagator(instance, terms, weights, uses, instance.touched_by(instance.sets.items))
    feasible = state.run(WORK_PER_VOLUME * instance.volume + 10**6)
    statistics.update(
        forbidden_values=state.forbidden,
        dominated_values=state.dominated,
        relaxation_variables=state.wrappers,
        leaf_variables=state.leaves,
        fixed_variables=len(state.fixed) - len(state.eliminated),
    )
    if not feasible:
        return empty_instance(BAN, instance.bound), None
    if state.alive.all():
        return None
    newest_first = np.arange(len(state.eliminated))[::-1]
    recorded = Ragged.sized(np.array(state.term_counts, np.int64), np.arange(len(state.own))).take(newest_first)
    choices = Choices(
        np.array(state.eliminated, np.int32)[newest_first],
        recorded.with_items(np.array(state.own, np.int32)[recorded.items]),
        Ragged.sized(np.array(state.other_counts, np.int64), np.array(state.others, np.int32)).take(recorded.items),
        np.array(state.recorded_weights, np.uint64)[recorded.items],
    )
    pair_weights, weights = np.split(state.weights, [len(instance.pairs)])
    changed = replace(instance, unary=state.unary, pair_weights=pair_weights, weights=weights)
    return shrink(changed, state.alive, np.array(state.fixed, np.int32), choices)


def merge_equivalent(instance: Instance, statistics: Counter[str]) -> Reduced:
    """Literals on a cycle of hard binary clauses become one."""
    opposite = instance.opposite
    free = (opposite >= 0) & ~instance.touched_by(instance.sets.items)[instance.variable_of]
    pairs = instance.pairs[instance.pair_weights == BAN]
    pairs = pairs[free[pairs[:, 0]] & free[pairs[:, 1]]]
    starts, uses = _presolve.uses_of(Ragged.from_matrix(pairs), instance.point_count)
    partners = Ragged(starts, (pairs[:, 0] ^ pairs[:, 1])[uses])
    cycle = _graphs.strong_components(partners.with_items(opposite[partners.items ^ partners.owners]))
    points = np.arange(instance.point_count, dtype=np.int32)
    lowest = np.full(len(points), len(points), np.int32)
    np.minimum.at(lowest, cycle, points)
    twins = lowest[cycle]
    merged = points[twins != points]
    if not len(merged):
        return None
    if (cycle[merged] == cycle[opposite[merged]]).any():
        return empty_instance(BAN, instance.bound), None
    statistics["equivalent_literals"] += len(merged) // 2
    choices = Choices(
        instance.variable_of[merged[::2]],
        Ragged.from_matrix(merged.reshape(-1, 2)),
        Ragged.from_matrix(opposite[twins[merged]].reshape(-1, 1)),
        np.full(len(merged), BAN, np.uint64),
    )
    return shrink(instance, twins == points, points[:0], choices, twins)


def drop_subsumed(instance: Instance, statistics: Counter[str]) -> Reduced:
    """A nogood that contains a hard one never applies."""
    if not len(instance.nogoods):
        return None
    gone = _presolve.subsumed(*instance.all_nogoods(), instance.point_count, WORK_PER_VOLUME * instance.volume)
    kept = ~gone[len(instance.pairs) :]
    if kept.all():
        return None
    statistics["subsumed_clauses"] += int(gone.sum())
    return replace(instance, nogoods=instance.nogoods.take(kept), weights=instance.weights[kept]), None


TECHNIQUES: tuple[Technique, ...] = (propagate, merge_equivalent, drop_subsumed)


def presolve(
    instance: Instance, statistics: Counter[str], techniques: tuple[Technique, ...] = TECHNIQUES
) -> tuple[Instance, list[Step]]:
    steps = []
    for _ in range(ROUNDS):
        before = instance.volume
        for technique in techniques:
            if instance.variable_count and (reduced := technique(instance, statistics)):
                instance = reduced[0]
                steps += [reduced[1]] if reduced[1] else []
        if instance.volume >= 0.99 * before:
            break
    return instance, steps
