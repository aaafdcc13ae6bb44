"""The paper's applications, and the whole algorithm in one call."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..flow.laminar import LaminarProblem
from ..model.costs import BAN, INFINITY, Cost, Costs, finite_sum, pack_costs
from ..model.instance import Instance, Solution, first_points, require_total
from ..model.ragged import Array, Indexes, Ragged, ranks_within, run_heads
from .clusters import clique_tables
from .completion import complete
from .intersection import Engine, intersect
from .nested import NestedInstance
from .z_free import make_z_free

Matrix = Sequence[Sequence[Cost]] | Array


def minimize(instance: Instance, *, engine: Engine = "flow") -> Solution | None:
    """An optimum, or None if there is no solution. Raises ValueError unless the instance has the JWP."""
    form = make_z_free(instance)
    solution = intersect(complete(form.instance), engine=engine)
    return solution and Solution(form.undo(solution.values), solution.cost)


def all_different(costs: Matrix) -> Instance:
    """Variable i pays `costs[i][a]` for value a, and no two variables take the same value."""
    return soft_all_different(costs, INFINITY)


def soft_all_different(costs: Matrix, penalty: Cost = 1) -> Instance:
    """Variable i pays `costs[i][a]` for value a, and each pair with equal values pays the penalty."""
    first, unary = _unary_costs(costs)
    values = ranks_within(np.diff(first)).astype(np.int32)
    keys = values.astype(np.min_scalar_type(values.max(initial=0)))  # narrow keys sort by radix
    sets = Ragged.grouped(keys, np.arange(len(values), dtype=np.int32), 0)
    roots = np.full(len(sets), -1, np.int32)
    return _nested(first, unary, sets, np.repeat(pack_costs([penalty]), len(sets)), values, roots)


def unrelated_machines(lengths: Matrix) -> Instance:
    """Total completion time when job i takes `lengths[i][m]` on machine m, or INFINITY if it cannot run there.

    Each machine runs its shortest job first, so of two jobs on it the longer waits for the shorter.
    """
    first, unary = _unary_costs(lengths)
    machines = ranks_within(np.diff(first))
    points = np.flatnonzero(unary != BAN).astype(np.int32)
    points = points[np.lexsort((~unary[points], machines[points]))]
    machines, times = machines[points], unary[points]
    # One set per machine and length: the jobs that take at least as long there.
    heads = run_heads(machines) | run_heads(times)
    leaf = np.full(len(unary), -1, np.int32)
    leaf[points] = np.cumsum(heads) - 1
    ends = np.append(np.flatnonzero(heads), len(points))[1:]
    machines, levels, starts = machines[heads], times[heads], np.searchsorted(machines, machines[heads])
    sets = Ragged.sized(ends - starts, points[np.repeat(starts, ends - starts) + ranks_within(ends - starts)])
    parent = np.where(run_heads(machines[::-1])[::-1], -1, np.arange(1, len(sets) + 1)).astype(np.int32)
    return _nested(first, unary, sets, levels - np.append(levels, np.uint64(0))[parent], leaf, parent)


def _unary_costs(costs: Matrix) -> tuple[Indexes, Costs]:
    if hasattr(costs, "__array__") and (matrix := np.asarray(costs)).ndim == 2:
        return first_points([matrix.shape[1]] * len(matrix)), pack_costs(matrix.ravel())
    try:
        rows = [pack_costs(row) for row in costs]
    except TypeError:
        raise ValueError("give one row of costs per variable") from None
    return first_points(list(map(len, rows))), np.concatenate([pack_costs([]), *rows])


def _nested(first: Indexes, unary: Costs, sets: Ragged, weights: Costs, leaf: Indexes, parent: Indexes) -> Instance:
    """Each pair within a set pays its weight."""
    pairs = (sets.sizes * (sets.sizes - 1) // 2).tolist()
    require_total(finite_sum(unary) + sum(w * count for w, count in zip(weights.tolist(), pairs) if w != BAN))
    tables = clique_tables(weights, sets.sizes)
    completion = LaminarProblem(first, unary, leaf, parent, tables)
    return NestedInstance(first, unary, sets=sets, tables=tables, completion=completion)
