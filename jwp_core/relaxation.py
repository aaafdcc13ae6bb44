"""The flow that an instance nearly is: its placed sets bound it from below."""

from __future__ import annotations

from typing import NamedTuple

from .components import find_components
from .cross_free import Family, find_family
from .flow import solve_by_flow
from .instance import Instance
from .laminar import Optimum, Overload
from .overload import Conflict, explain_family

# Branching pays when the flow covers this share of the terms, or leaves out no more sets than this.
LEAST_COVERAGE = 0.8
FEW_SETS = 24


class Relaxation(NamedTuple):
    family: Family
    outcome: Optimum | Conflict


def relax(instance: Instance) -> Relaxation:
    family = find_family(instance, find_components(instance))
    problem, nodes = family.laminar(family.placed)
    outcome = solve_by_flow(problem)
    return Relaxation(family, explain_family(family, nodes, outcome) if isinstance(outcome, Overload) else outcome)


def is_nearly_a_flow(family: Family) -> bool:
    return family.coverage >= LEAST_COVERAGE or _left_out(family) <= FEW_SETS


def would_lose_structure(before: Family, after: Instance) -> bool:
    """Whether an instance is nearly a flow and its presolved form `after` is further from one."""
    if not after.variable_count or not is_nearly_a_flow(before):
        return False
    return _left_out(find_family(after, find_components(after))) > _left_out(before)


def _left_out(family: Family) -> int:
    return int((~family.placed).sum())
