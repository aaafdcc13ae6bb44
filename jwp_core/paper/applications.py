"""The paper's applications, and the whole algorithm in one call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations

from ..model.costs import INFINITY, Cost
from ..model.instance import Instance, Solution
from .completion import complete
from .intersection import Engine, intersect
from .z_free import make_z_free


def minimize(instance: Instance, *, engine: Engine = "flow") -> Solution | None:
    """An optimum, or None if there is no solution. Raises ValueError unless the instance has the JWP."""
    form = make_z_free(instance)
    solution = intersect(complete(form.instance), engine=engine)
    return solution and Solution(form.undo(solution.values), solution.cost)


def all_different(costs: Sequence[Sequence[Cost]]) -> Instance:
    """Variable i pays `costs[i][a]` for value a, and no two variables take the same value."""
    return soft_all_different(costs, INFINITY)


def soft_all_different(costs: Sequence[Sequence[Cost]], penalty: Cost = 1) -> Instance:
    """Variable i pays `costs[i][a]` for value a, and each pair with equal values pays the penalty."""
    return _sharing_costs(costs, lambda _own, _other: penalty)


def unrelated_machines(lengths: Sequence[Sequence[Cost]]) -> Instance:
    """Total completion time when job i takes `lengths[i][m]` on machine m, or INFINITY if it cannot run there.

    Each machine runs its shortest job first, so of two jobs on it the longer waits for the shorter.
    """
    return _sharing_costs(lengths, min)


def _sharing_costs(costs: Sequence[Sequence[Cost]], shared: Callable[[Cost, Cost], Cost]) -> Instance:
    terms = [({i: a}, cost) for i, row in enumerate(costs) for a, cost in enumerate(row)]
    terms += [
        ({i: a, j: a}, shared(own, other))
        for i, j in combinations(range(len(costs)), 2)
        for a, (own, other) in enumerate(zip(costs[i], costs[j]))
    ]
    return Instance.from_terms([len(row) for row in costs], terms)
