"""The laminar problem that jwp finds in a file, and the same network for OR-Tools' min-cost flow."""

from __future__ import annotations

import time
from pathlib import Path
from unittest import mock

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from jwp_core import reduction
from jwp_core.exact import parts
from jwp_core.flow.laminar import LaminarProblem, Optimum
from jwp_core.flow.network import count_limits
from jwp_core.model.costs import BAN
from jwp_core.model.ragged import Array, ranks_within
from jwp_core.paper.intersection import run_engine
from jwp_formats.reader import read_problem


def network_of(path: Path) -> LaminarProblem:
    with mock.patch.object(parts, "run_engine", wraps=run_engine) as engine:
        reduction.Reduction(read_problem(path.read_bytes(), path.name).instance()).run()
    problem: LaminarProblem = engine.call_args_list[0].args[0]
    return problem


def time_engine(problem: LaminarProblem, engine: str) -> tuple[float, int | None]:
    """Building the network and checking the dual are included. The cost is None if there is no solution."""
    started = time.perf_counter()
    outcome = run_engine(problem, engine)
    return time.perf_counter() - started, outcome.cost if isinstance(outcome, Optimum) else None


def time_or_tools(problem: LaminarProblem) -> tuple[float, int | None]:
    """Only its solve call is timed. As in our kernel, a two-valued variable is one arc."""
    sink, sizes, unary = len(problem.parent), np.diff(problem.first), problem.unary.astype(np.int64)
    leaf, parent = (np.where(nodes < 0, sink, nodes) for nodes in (problem.leaf, problem.parent))
    allowed, solver = problem.unary != BAN, SimpleMinCostFlow()
    supply = np.zeros(sink + 1 + len(sizes), np.int64)

    def add_arcs(tails: Array, heads: Array, costs: Array) -> None:
        solver.add_arcs_with_capacity_and_unit_cost(tails, heads, np.ones(len(tails), np.int64), costs)

    low = problem.first[:-1][sizes == 2]
    low = low[allowed[low] & allowed[low + 1]]
    add_arcs(leaf[low], leaf[low + 1], unary[low + 1] - unary[low])
    np.add.at(supply, leaf[low], 1)
    allowed[low] = allowed[low + 1] = False
    variables = sink + 1 + np.repeat(np.arange(len(sizes)), sizes)[allowed]
    add_arcs(variables, leaf[allowed], unary[allowed])
    supply[variables] = 1

    tables, (least, most) = problem.tables, count_limits(problem.tables)
    counts, owners, costs = ranks_within(tables.sizes), tables.owners, tables.items.astype(np.int64)
    steps = np.flatnonzero((counts > least[owners]) & (counts <= most[owners]))
    add_arcs(owners[steps], parent[owners[steps]], costs[steps] - costs[steps - 1])
    supply[:sink] -= least
    np.add.at(supply, parent, least)
    supply[sink] -= len(sizes)
    nodes = np.flatnonzero(supply)
    solver.set_nodes_supplies(nodes, supply[nodes])

    started = time.perf_counter()
    status = solver.solve()
    seconds = time.perf_counter() - started
    if status == solver.INFEASIBLE:
        return seconds, None
    if status != solver.OPTIMAL:
        raise OverflowError(f"OR-Tools ended with {status.name}")
    paid = sum(unary[low].tolist()) + sum(costs[tables.starts[:-1] + least].tolist())
    return seconds, problem.constant + paid + solver.optimal_cost()
