"""OR-Tools' CP-SAT. It gets the cliques that cover the hard pairs, and counts as linear constraints.

It is not told the best known cost: a bound on the objective weakens its presolve more than it prunes.
"""

from __future__ import annotations

import math
import os
import threading
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from jwp_core.model.components import find_components
from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Indexes
from jwp_core.recognise.cross_free import cover_by_cliques

from . import Claim, Task, Tell, beyond_floats, optimum

FEWEST_WORKERS = 4  # fewer leave out the core and LP searches


def race(task: Task, tell: Tell) -> None:
    if task.width < FEWEST_WORKERS:
        _keep_to(task.width)
    for index, piece in task.open_pieces(tell, beyond_floats):
        _solve(index, piece, task, tell)


def _keep_to(width: int) -> None:
    """Its threads may be more than the cores that it is given."""
    if hasattr(os, "sched_getaffinity") and len(allowed := sorted(os.sched_getaffinity(0))) > width:
        os.sched_setaffinity(0, [allowed[(os.getpid() + k) % len(allowed)] for k in range(width)])


def _solve(index: int, piece: Instance, task: Task, tell: Tell) -> None:
    model, literals, objective = _build(piece)

    def chosen(source: Any) -> Indexes:
        return np.flatnonzero([source.boolean_value(literal) for literal in literals]).astype(np.int32)

    class Listener(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            tell_progress(self.best_objective_bound, chosen(self))

    one_at_a_time, ceiling = threading.Lock(), min(piece.bound, piece.ceiling() + 1)

    def tell_progress(bound: float, points: Indexes | None = None) -> None:
        with one_at_a_time:
            # On its way to INFEASIBLE, which is checked again below, the bound may pass every cost.
            tell(Claim(index, points, lower if (lower := _safely_below(bound)) < ceiling else 0))

    solver = cp_model.CpSolver()
    solver.best_bound_callback = tell_progress
    solver.parameters.num_workers = max(FEWEST_WORKERS, task.width)
    solver.parameters.random_seed = task.settings.seed
    solver.parameters.catch_sigint_signal = False
    solver.parameters.absolute_gap_limit = 0
    # In 9.15 this part of presolve can remove the optimum (github.com/google/or-tools/issues/5293).
    solver.parameters.presolve_inclusion_work_limit = 0
    status = solver.solve(model, Listener())
    if status == cp_model.INFEASIBLE:  # and presolve can remove all solutions (github.com/google/or-tools/issues/5274)
        solver.parameters.cp_model_presolve = False
        status = solver.solve(model, Listener())
    if status == cp_model.OPTIMAL:
        tell(optimum(index, piece, chosen(solver), solver.value(objective)))
    elif status == cp_model.INFEASIBLE:
        tell(Claim(index, lower=BAN))
    else:
        raise RuntimeError(f"it ended as {solver.status_name(status)}")


def _safely_below(bound: float) -> int:
    """It is scaled and shifted in floats, so its last bits may be too high."""
    whole = math.floor(max(0, bound)) if math.isfinite(bound) else 0
    return whole - (whole >> 48)


def _build(piece: Instance) -> tuple[cp_model.CpModel, list[Any], Any]:
    model = cp_model.CpModel()
    literals: list[Any] = []
    for size in piece.sizes.tolist():
        values = [model.new_bool_var("") for _ in range(1 if size == 2 else size)]
        literals += [~values[0], values[0]] if size == 2 else values
        if size != 2:
            model.add_exactly_one(values)
    objective: list[tuple[Any, int]] = []

    def forbid(points: list[int], weight: int) -> None:
        clause = [~literals[point] for point in points]
        if weight != BAN and len(points) == 1:
            objective.append((literals[points[0]], weight))
            return
        if weight != BAN:
            objective.append((model.new_bool_var(""), weight))
            clause.append(objective[-1][0])
        model.add_bool_or(clause)

    for point in np.flatnonzero(piece.unary).tolist():
        forbid([point], int(piece.unary[point]))
    cliques, clique_weights, _ = cover_by_cliques(piece, find_components(piece))
    for clique in cliques.take(clique_weights == BAN).tolist():
        model.add_at_most_one(literals[point] for point in clique)
    soft = piece.pair_weights != BAN
    rows = [*piece.pairs[soft].tolist(), *piece.nogoods.tolist()]
    for points, weight in zip(rows, [*piece.pair_weights[soft].tolist(), *piece.weights.tolist()]):
        forbid(points, weight)
    for members, table in zip(piece.sets.tolist(), piece.tables.tolist()):
        total = cp_model.LinearExpr.sum([literals[point] for point in members])
        allowed = [count for count, cost in enumerate(table) if cost != BAN]
        if any(table[count] for count in allowed):
            flags = [model.new_bool_var("") for _ in allowed]
            model.add_exactly_one(flags)
            model.add(total == cp_model.LinearExpr.weighted_sum(flags, allowed))
            objective += [(flag, table[count]) for flag, count in zip(flags, allowed)]
        else:
            model.add_linear_expression_in_domain(total, cp_model.Domain.from_values(allowed))
    paid = cp_model.LinearExpr.weighted_sum([term for term, _ in objective], [cost for _, cost in objective])
    model.minimize(paid)
    return model, literals, paid
