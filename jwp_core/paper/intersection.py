"""M-convex intersection by either engine."""

from __future__ import annotations

from typing import Literal

from ..flow.laminar import InternalError, LaminarProblem, Optimum, Overload
from ..flow.network import solve_by_flow
from ..model.instance import Solution

Engine = Literal["flow", "exchange"]


def intersect(problem: LaminarProblem, *, engine: Engine = "flow") -> Solution | None:
    """Minimises a completed function over one value per variable. None if every choice is banned."""
    outcome = run_engine(problem, engine)
    if isinstance(outcome, Overload) or outcome.cost >= problem.bound:
        return None
    return Solution(tuple((outcome.chosen - problem.first[:-1]).tolist()), outcome.cost)


def run_engine(problem: LaminarProblem, engine: str) -> Optimum | Overload:
    if engine == "flow":
        return solve_by_flow(problem)
    if engine != "exchange":
        raise ValueError(f"the engine must be 'flow' or 'exchange', not {engine!r}")
    from .exchange import solve_by_exchange

    if optimum := solve_by_exchange(problem):
        return optimum
    overload = solve_by_flow(problem)  # the paper's algorithm does not say which sets are overloaded
    if isinstance(overload, Optimum):
        raise InternalError("the two engines disagree on feasibility")
    return overload
