"""Branch and bound for few variables in many clauses, where SAT-based solvers need too many cores to get anywhere.

Its bound adds up conflicts that unit propagation and failed literals find (Li, Manyà and Planes, AAAI 2006).
"""

from __future__ import annotations

import numpy as np

from ..model.costs import Costs
from ..model.instance import Instance
from ..model.ragged import Array
from ._exhaustive import Exhaustive
from .tree import HARD, Referee, Watcher, has_small_costs

MOST_VARIABLES, MOST_VOLUME = 300, 20_000  # each level of the tree holds a copy


def suits(instance: Instance) -> bool:
    is_small = instance.variable_count <= MOST_VARIABLES and instance.volume <= MOST_VOLUME
    return is_small and instance.is_clausal and has_small_costs(instance)


def solve(instance: Instance, watcher: Watcher) -> int:
    """The optimum of an instance in normal form, or BAN."""

    def signed(costs: Costs) -> Array:
        return np.minimum(costs, np.uint64(HARD)).astype(np.int64)

    referee = Referee(instance, watcher, instance.constant, lambda values: instance.first[:-1] + values)
    nogoods, weights = instance.all_nogoods()
    search = Exhaustive(signed(instance.unary), nogoods, signed(weights), referee)
    search.run()
    return referee.optimum(search.upper)
