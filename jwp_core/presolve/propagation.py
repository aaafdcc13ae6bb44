"""Unit propagation, forbidden and dominated values (so pure literals), wrappers and leaves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.instance import Instance
from ..model.ragged import Ragged
from ..model.technique import Budget, Reduced, refuted
from ..model.undo import Choices, shrink
from . import _presolve


def propagate(instance: Instance, budget: Budget) -> Reduced | None:
    terms, weights = instance.all_nogoods()
    uses = Ragged(*_presolve.uses_of(terms, instance.point_count))
    state = _presolve.Propagator(instance, terms, weights, uses, instance.touched_by(instance.sets.items))
    feasible = state.run(budget.work)
    did = {
        "forbidden_values": state.forbidden,
        "dominated_values": state.dominated,
        "relaxation_variables": state.wrappers,
        "leaf_variables": state.leaves,
        "fixed_variables": len(state.fixed) - len(state.eliminated),
    }
    if not feasible:
        return refuted(instance)._replace(did=did)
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
    rest, step = shrink(changed, state.alive, np.array(state.fixed, np.int32), choices)
    return Reduced(rest, [step], did)
