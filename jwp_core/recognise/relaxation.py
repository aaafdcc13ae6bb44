"""The flow that an instance nearly is: its placed sets bound it from below."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..flow.laminar import Optimum, Overload
from ..flow.network import solve_by_flow
from ..model.components import find_components
from ..model.conflict import Conflict
from ..model.instance import Instance
from ..model.technique import Budget
from .cross_free import Family, family_of, find_family, with_heavy_sets_first
from .overload import explain_family

# Branching pays when the flow covers this share of the terms, or leaves out no more sets than this.
LEAST_COVERAGE = 0.8
FEW_SETS = 24
SMALL_VOLUME = 100_000


class Relaxation(NamedTuple):
    family: Family
    outcome: Optimum | Conflict


def relax(instance: Instance) -> Relaxation:
    return relax_family(find_family(instance, find_components(instance)))


def relax_family(family: Family) -> Relaxation:
    family = with_heavy_sets_first(family)
    problem, nodes = family.laminar(family.placed)
    outcome = solve_by_flow(problem)
    return Relaxation(family, explain_family(family, nodes, outcome) if isinstance(outcome, Overload) else outcome)


def is_nearly_a_flow(family: Family) -> bool:
    return family.coverage >= LEAST_COVERAGE or _left_out(family) <= FEW_SETS


def worthwhile_relaxation(instance: Instance, budget: Budget) -> Relaxation | None:
    """None unless the flow's bound is likely to be worth its time before any back end has started."""
    if instance.volume > SMALL_VOLUME and _is_mostly_tangled_triples(instance):
        return None
    family = budget.reuse(family_of, instance)
    worth = instance.volume <= SMALL_VOLUME or family.is_mostly_large_sets or is_nearly_a_flow(family)
    return relax_family(family) if worth else None


def keeps_structure(before: Instance, after: Instance, budget: Budget) -> bool:
    """False if an instance is nearly a flow, and its changed form is further from one or has a weaker bound."""
    earlier = budget.reuse(worthwhile_relaxation, before) if after.variable_count else None
    if earlier is None or not is_nearly_a_flow(earlier.family):
        return True
    family, outcome = relax_family(budget.reuse(family_of, after))
    if not isinstance(outcome, Optimum) or not isinstance(earlier.outcome, Optimum):
        return True
    return _left_out(family) <= _left_out(earlier.family) and outcome.cost >= earlier.outcome.cost


def _is_mostly_tangled_triples(instance: Instance) -> bool:
    """Found without placing anything, since a flow has each point in at most two nogoods of one size."""
    sizes, terms = instance.nogoods.sizes, instance.term_count + len(instance.sets.items)
    triples = np.count_nonzero(sizes == 3)
    if 2 * triples <= terms:
        return False
    room = np.minimum(np.bincount(instance.nogoods.items[(sizes == 3).repeat(sizes)]), 2).sum() // 3
    return bool(triples - room > max(FEW_SETS, (1 - LEAST_COVERAGE) * terms))


def _left_out(family: Family) -> int:
    return int((~family.placed).sum())
