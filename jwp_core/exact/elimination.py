"""Solves the components of small width by bucket elimination (Dechter, Artificial Intelligence 113, 1999).

Time and memory are exponential only in the width of the order, and both are known before they are spent.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..flow.laminar import InternalError
from ..model.components import find_components
from ..model.costs import exact_sum
from ..model.instance import Instance
from ..model.ragged import Array, Mask
from ..model.technique import Budget, Reduced, refuted
from ..model.undo import shrink
from ._buckets import Buckets, look_up
from .buckets import Plan, find_plans
from .orders import Effort
from .parts import share_of

# Least degree may overshoot what the other rules then reach, so this is more than any table that gets made.
ORDER_BITS, OVERSHOOT = 40, 1.3
ORDER_WORK_PER_VOLUME, FREE_ORDER_WORK = 200, 20_000_000
# No model exists until the techniques end, so work of more than a few seconds is left to the race.
LONG_WORK, LONG_WORK_PER_VOLUME = 3_000_000_000, 500


class Quote(NamedTuple):
    """Per component: the quickest plan that fits the memory, or else the smallest. Infinite if it has none."""

    plans: list[Plan]
    choice: Array
    work: Array
    memory: Array


def quote(instance: Instance, memory: int, *, bits: int = ORDER_BITS, restarts: int = 0, useful: int = 64) -> Quote:
    effort = Effort(ORDER_WORK_PER_VOLUME * instance.volume + FREE_ORDER_WORK, bits, restarts, useful)
    plans, total = list(find_plans(instance, effort)), find_components(instance).total
    best = Quote(plans, np.full(total, -1), np.full(total, np.inf), np.full(total, np.inf))
    for index, plan in enumerate(plans):
        better = np.where(
            np.maximum(plan.memory, best.memory) <= memory, plan.work < best.work, plan.memory < best.memory
        )
        best.choice[better], best.work[better], best.memory[better] = index, plan.work[better], plan.memory[better]
    return best


def least_width(instance: Instance, offer: Quote) -> int | None:
    """None if the search for an order of some component was cut off."""
    widths = np.full(find_components(instance).total, np.inf)
    for plan in offer.plans:
        widths = np.minimum(widths, plan.width)
    return int(widths.max(initial=0)) if np.isfinite(widths).all() else None


def solve_narrow(instance: Instance, budget: Budget) -> Reduced | None:
    work = min(budget.work, max(LONG_WORK, LONG_WORK_PER_VOLUME * instance.volume))
    useful = work.bit_length()
    offer = quote(instance, budget.memory, bits=min(ORDER_BITS, int(OVERSHOOT * useful)), useful=useful)
    taken = (offer.memory <= budget.memory) & (offer.work <= work)
    if offer.work[taken].sum() > work:  # by shares, or each later run would spend as much again
        taken &= offer.work <= find_components(instance).volumes(instance) * (work / instance.volume)
    return solve_quoted(instance, offer, taken, budget.memory) if taken.any() else None


def solve_quoted(instance: Instance, offer: Quote, taken: Mask, memory: int) -> Reduced:
    """Takes these components out. Each must fit the memory by itself."""
    components, cost = find_components(instance), instance.constant
    values, shares = np.zeros(instance.variable_count, np.int32), [share_of("elimination", components, taken)]
    for index, plan in enumerate(offer.plans):
        for batch in _batches(np.flatnonzero(taken & (offer.choice == index)), plan.memory, memory):
            order, found = plan.order.take(batch[plan.component]), np.zeros(len(plan.network.sizes), np.int32)
            words, optima = Buckets(plan.network, order).run()
            if (cost := cost + exact_sum(optima)) >= instance.bound:
                return refuted(instance)._replace(shares=shares)
            if not look_up(plan.network.sizes, order, words, found):
                raise InternalError("the choices of an elimination do not fit its order")
            del words
            values += found[: len(values)]
    chosen = (instance.first[:-1] + values)[taken[components.of_variable]]
    rest, step = shrink(instance, ~taken[components.of_point], chosen)
    if rest.constant != cost:
        raise InternalError(f"an eliminated part costs {rest.constant}, not {cost}")
    return Reduced(rest, [step], shares=shares)


def _batches(which: Array, needs: Array, memory: int) -> list[Mask]:
    """Masks of components that fit the memory together."""
    batches, sums = [], np.cumsum(needs[which])
    while len(which):
        count = max(1, int(np.searchsorted(sums, memory, "right")))
        batches.append(np.bincount(which[:count], minlength=len(needs)) > 0)
        which, sums = which[count:], sums[count:] - sums[count - 1]
    return batches
