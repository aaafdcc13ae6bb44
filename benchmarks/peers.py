"""`peers.py SOLVER FILE` runs another solver alone on a plain WCNF file, and prints its proved answer."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

Result = tuple[int, Iterable[int]] | None  # the cost and the true variables


def rc2(path: str) -> Result:
    """In the set-up that its author recommends."""
    from pysat.examples.rc2 import RC2, RC2Stratified
    from pysat.formula import WCNF

    formula = WCNF(from_file=path)
    kind: Any = RC2Stratified if len(set(formula.wght)) > 1 else RC2
    with kind(formula, solver="g3", adapt=True, exhaust=True, minz=True) as solver:
        model = solver.compute()
        return None if model is None else (solver.cost, (literal for literal in model if literal > 0))


def toulbar2(path: str) -> Result:
    """It reads the dialect with a header."""
    import pytoulbar2

    network: Any = pytoulbar2.CFN()
    try:
        network.Read(path)
        result = network.Solve()
    except network.Contradiction:
        return None
    return result and (round(result[1]), (index + 1 for index, value in enumerate(result[0]) if value))


def cpsat(path: str) -> Result:
    from ortools.sat.python import cp_model
    from pysat.formula import WCNF

    formula, model = WCNF(from_file=path), cp_model.CpModel()
    variables = [model.new_bool_var("") for _ in range(formula.nv + 1)]
    broken = []
    for index, clause in enumerate(formula.soft + formula.hard):
        literals = [variables[x] if x > 0 else ~variables[-x] for x in clause]
        if index >= len(formula.soft):
            model.add_bool_or(literals)
        elif len(literals) == 1:
            broken.append(~literals[0])
        else:
            broken.append(model.new_bool_var(""))
            model.add_bool_or([*literals, broken[-1]])
    model.minimize(cp_model.LinearExpr.weighted_sum(broken, formula.wght))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 8  # its full portfolio
    if solver.solve(model) == cp_model.INFEASIBLE:
        return None
    return round(solver.objective_value), (v for v in range(1, formula.nv + 1) if solver.value(variables[v]))


if __name__ == "__main__":
    if answer := {"rc2": rc2, "toulbar2": toulbar2, "cpsat": cpsat}[sys.argv[1]](sys.argv[2]):
        print(f"o {answer[0]}\ns OPTIMUM FOUND\nc true", *answer[1])
    else:
        print("s UNSATISFIABLE")
