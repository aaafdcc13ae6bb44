"""One SAT call on the hard clauses, since an exact solver may have no model until it ends."""

from __future__ import annotations

import numpy as np
from pysat.solvers import Solver

from jwp_core.model.costs import BAN
from jwp_core.model.ragged import Array
from jwp_formats.encoding import encode
from jwp_formats.wcnf import Formula

from . import OPEN, Claim, Task, Tell


def race(task: Task, tell: Tell) -> None:
    for index, piece in task.open_pieces(tell):
        if task.states[index] == OPEN:
            encoding = encode(piece, task.settings.limits)
            truth = satisfy(encoding.formula)
            tell(Claim(index, lower=BAN) if truth is None else Claim(index, encoding.decode(truth)))


def satisfy(formula: Formula, conflicts: int | None = None) -> Array | None:
    """A model of the hard clauses. None if there is none, or if none was found within that many conflicts."""
    with Solver(name="cd19", bootstrap_with=formula.clauses.take(formula.weights == BAN).tolist()) as solver:
        if conflicts is not None:
            solver.conf_budget(conflicts)
        found = solver.solve() if conflicts is None else solver.solve_limited()
        return truth_of(solver.get_model(), formula.variable_count) if found else None


def truth_of(model: list[int], variable_count: int) -> Array:
    """PySAT leaves out trailing variables that it never saw."""
    literals, truth = np.array(model, np.int64), np.zeros(variable_count, np.uint8)
    truth[literals[(literals > 0) & (literals <= variable_count)] - 1] = 1
    return truth
