"""M-convex intersection as a min-cost flow on the forest itself.

Every arc length of the paper's exchange graph is a path length in the forest, so the same shortest
augmenting paths run on O(n) arcs: each variable sends one unit through one of its points and up the
forest, and a set charges its next marginal cost. O(r n log n) for r variables and n points.
Neither outcome is returned unchecked: an optimum must meet its dual, and an overload is counted again.
"""

from __future__ import annotations

import numpy as np

from ..model.costs import BAN
from ..model.ragged import Array, Mask, Ragged, mask_of, ranks_within
from . import _paths64, _paths128
from .laminar import InternalError, LaminarProblem, Optimum, Overload


def solve_by_flow(problem: LaminarProblem) -> Optimum | Overload:
    allowed = problem.unary != BAN
    if not _per_variable(problem, allowed).all():
        return Overload(np.zeros(0, np.int32), np.zeros(0, np.int32), 1, 0)
    network = (_paths64 if _fits_64_bits(problem) else _paths128).Network(problem, 1)
    try:
        is_feasible = network.solve(allowed, None)
    except OverflowError:
        network = _paths128.Network(problem, 1)
        is_feasible = network.solve(allowed, None)
    if not is_feasible:
        return checked_overload(problem, network, allowed)
    cost = network.primal()
    if cost is None or cost != network.dual():
        raise InternalError("the flow's cost differs from its dual value")
    return Optimum(network.chosen(), cost + problem.constant)


def _fits_64_bits(problem: LaminarProblem) -> bool:
    """Whether every path's cost does. The kernel itself watches the prices."""
    # Adding 1 turns BAN into 0.
    dearest = max(int((costs + np.uint64(1)).max(initial=1)) for costs in (problem.unary, problem.tables.items))
    size = len(problem.unary) + len(problem.parent)
    return size < 2**28 and dearest * size < 2**56


def count_limits(tables: Ragged) -> tuple[Array, Array]:
    """The lowest and the highest count that each table allows."""
    finite = tables.with_items(ranks_within(tables.sizes)).keep(tables.items != BAN)
    return finite.heads, finite.items[finite.starts[1:] - 1]


def checked_overload(problem: LaminarProblem, network: _paths128.Network, allowed: Mask) -> Overload:
    """Turns the sets that a failed search reached into a cut whose balance cannot be met."""
    inside = mask_of(network.trapped(), len(problem.parent) + 1)  # the last entry is "no set"
    leaving = np.flatnonzero(inside[:-1] & ~inside[problem.parent]).astype(np.int32)
    entering = np.flatnonzero(~inside[:-1] & inside[problem.parent]).astype(np.int32)
    low, high = count_limits(problem.tables)
    if network.direction > 0:
        confined = int((~_per_variable(problem, allowed & ~inside[problem.leaf])).sum())
        overload = Overload(leaving, entering, confined + int(low[entering].sum()), int(high[leaving].sum()))
    else:
        available = int(_per_variable(problem, allowed & inside[problem.leaf]).sum())
        overload = Overload(entering, leaving, int(low[leaving].sum()), available + int(high[entering].sum()))
    if overload.demand <= overload.room:
        raise InternalError("the flow is stuck, but no set is overloaded")
    return overload


def _per_variable(problem: LaminarProblem, points: Mask) -> Mask:
    """Which variables have any of these points."""
    return np.diff(np.append(0, np.cumsum(points, dtype=np.int32))[problem.first]) > 0
