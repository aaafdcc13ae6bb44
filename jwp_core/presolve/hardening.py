"""A soft clause that alone costs more than some solution does is hard (Ansótegui, Bonet, Gabàs and Levy, CP 2012).

The solution comes from a SAT solver, which is given the heavy clauses level by level. It is priced on the
instance, so nothing rests on the solver. Many files write what must hold as soft clauses of a large weight.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.costs import BAN, Costs, ban_from, exact_sum
from ..model.instance import Instance
from ..model.ragged import Array, Ragged
from ..model.technique import Budget, Reduced

LIKELY_BROKEN = 0.25  # the share of the lighter clauses' weight that a solution is hoped to stay under
MOST_LEVELS = 4


def harden(instance: Instance, budget: Budget) -> Reduced | None:
    if not instance.is_clausal:
        return None
    least = instance.least_unary()
    unary = np.where(instance.unary == BAN, instance.unary, instance.unary - least[instance.variable_of])
    nogoods, weights = instance.all_nogoods()
    priced = np.flatnonzero(unary).astype(np.int32)
    nogoods, weights = Ragged.joined([nogoods, Ragged.from_matrix(priced[:, None])]), np.append(weights, unary[priced])
    levels = _heavy_levels(weights[weights != BAN])
    if not levels:
        return None
    upper, lower = _best_cost(instance, nogoods, weights, levels, budget.work), instance.constant + exact_sum(least)
    if upper == BAN:
        return None
    too_much = upper - lower + 1
    hardened = int(np.count_nonzero((weights >= too_much) & (weights != BAN)))
    if not hardened:
        return None
    rest = replace(
        instance,
        unary=ban_from(unary, too_much),
        pair_weights=ban_from(instance.pair_weights, too_much),
        weights=ban_from(instance.weights, too_much),
        constant=lower,
    )
    return Reduced(rest, did={"hardened_clauses": hardened})


def _heavy_levels(soft: Costs) -> list[int]:
    """Weights that stand out from all the lighter ones together, heaviest first."""
    weights, counts = np.unique(soft, return_counts=True)
    lighter = np.cumsum(weights.astype(float) * counts)[:-1]
    levels: list[int] = weights[1:][weights[1:] > LIKELY_BROKEN * lighter][::-1].tolist()
    return levels[:: max(1, -(-len(levels) // MOST_LEVELS))]


def _best_cost(instance: Instance, nogoods: Ragged, weights: Costs, levels: list[int], work: int) -> int:
    from pysat.solvers import Glucose3

    def literals(points: Array) -> Array:
        """The literals that are false at these points."""
        return np.where(points & 1, ~(points >> 1), (points >> 1) + 1)

    clauses, best, given = nogoods.with_items(literals(nogoods.items)), BAN, np.zeros(len(weights), bool)
    with Glucose3() as solver:
        for level in levels:
            for clause in clauses.take((weights >= level) & ~given).tolist():
                solver.add_clause(clause)
            given = weights >= level
            solver.set_phases((-literals(instance.cheapest_points())).tolist())
            solver.prop_budget(work // len(levels))
            if not solver.solve_limited():
                break
            model, chosen = np.array(solver.get_model(), np.int32), instance.first[:-1].copy()
            chosen[model[model > 0] - 1] += 1
            best = min(best, instance.price(chosen))
    return best
