"""The flow that an instance nearly is: its placed sets bound it from below."""

from __future__ import annotations

from typing import NamedTuple

from ..flow.laminar import Optimum, Overload
from ..flow.network import solve_by_flow
from ..model.components import find_components
from ..model.instance import Instance
from .cross_free import Family, find_family, with_heavy_sets_first
from .overload import Conflict, explain_family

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


def is_worth_relaxing(family: Family) -> bool:
    """Whether the flow's bound is likely to be worth its time before any back end has started."""
    return family.instance.volume <= SMALL_VOLUME or family.is_mostly_large_sets or is_nearly_a_flow(family)


def would_lose_structure(before: Relaxation, after: Instance) -> bool:
    """Whether an instance is nearly a flow, and its presolved form is further from one or has a weaker bound."""
    if not after.variable_count or not is_nearly_a_flow(before.family):
        return False
    family, outcome = relax(after)
    if not isinstance(outcome, Optimum) or not isinstance(before.outcome, Optimum):
        return False
    return _left_out(family) > _left_out(before.family) or outcome.cost < before.outcome.cost


def _left_out(family: Family) -> int:
    return int((~family.placed).sum())
