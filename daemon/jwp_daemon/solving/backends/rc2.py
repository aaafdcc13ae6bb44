"""PySAT's RC2. It is never interrupted, since an interrupted call can pass for a refutation."""

from __future__ import annotations

import time
from itertools import chain
from typing import Any

from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

from jwp_core.model.costs import BAN
from jwp_core.model.ragged import Array
from jwp_formats.encoding import Encoding, encode_shrunk
from jwp_formats.wcnf import Formula

from ..patience import before_rc2
from . import Claim, Task, Tell, optimum
from .sat import truth_of

PROGRESS_EVERY_SECONDS = 0.02
SAT_SOLVERS = ("g3", "cd19")  # by lane


class Referee:
    """What RC2 tells and asks while it works, in the formula's own costs."""

    def raise_bound(self, cost: int) -> None: ...

    def offer(self, truth: Array) -> None: ...

    def upper(self) -> int:
        """No optimum costs more."""
        return BAN


class _RaceReferee(Referee):
    def __init__(self, task: Task, index: int, encoding: Encoding, tell: Tell) -> None:
        self.task, self.index, self.encoding, self.tell = task, index, encoding, tell

    def raise_bound(self, cost: int) -> None:
        self.tell(Claim(self.index, lower=self.encoding.offset + cost))

    def offer(self, truth: Array) -> None:
        self.tell(Claim(self.index, self.encoding.decode(truth)))

    def upper(self) -> int:
        return BAN if (upper := self.task.upper(self.index)) == BAN else upper - self.encoding.offset


def race(task: Task, tell: Tell) -> None:
    settings = task.settings
    for index, piece in task.open_pieces(tell):
        encoding = encode_shrunk(piece, settings.limits, settings.without, settings.spare_bytes, before_rc2(piece))
        truth, cost = solve(encoding.formula, _RaceReferee(task, index, encoding, tell), SAT_SOLVERS[task.lane])
        if truth is None:
            tell(Claim(index, lower=BAN))
        else:
            tell(optimum(index, piece, encoding.decode(truth), encoding.offset + cost))


def solve(
    formula: Formula, referee: Referee | None = None, sat_solver: str = SAT_SOLVERS[0]
) -> tuple[Array | None, int]:
    # Filled in directly: `append` refuses large weights, and RC2 may change these lists as it likes.
    hard, wcnf = formula.weights == BAN, WCNF()
    wcnf.hard, wcnf.soft = formula.clauses.take(hard).tolist(), formula.clauses.take(~hard).tolist()
    wcnf.wght, wcnf.nv = formula.weights[~hard].tolist(), formula.variable_count
    wcnf.topw = sum(wcnf.wght) + 1
    kind: Any = RC2Stratified if min(wcnf.wght) < max(wcnf.wght) else RC2
    solver = kind(wcnf, solver=sat_solver, adapt=True, exhaust=True, minz=True)
    if referee:
        _connect(solver, referee, formula.variable_count)
    with solver:
        model = solver.compute()
        return None if model is None else truth_of(model, formula.variable_count), solver.cost


def _connect(solver: Any, referee: Referee, variable_count: int) -> None:
    """RC2 has no callbacks, so two of its steps are wrapped."""
    process_core, solve_level, due = solver.process_core, solver.compute_, 0.0
    hardened: set[int] = set()

    def process_and_tell() -> None:
        nonlocal due
        process_core()
        if (started := time.monotonic()) > due:
            referee.raise_bound(solver.cost)
            # Whatever alone costs more than the gap holds in every optimum.
            if (upper := referee.upper()) < BAN:
                heavy = {x for x in chain(solver.sels, solver.sums) if solver.wght[x] > upper - solver.cost >= 0}
                for literal in heavy - hardened:
                    solver.oracle.add_clause([literal])
                hardened.update(heavy)
            due = started + max(PROGRESS_EVERY_SECONDS, 50 * (time.monotonic() - started))

    def solve_and_offer() -> object:
        nonlocal due
        if (solved := solve_level()) and (started := time.monotonic()) > due:
            referee.raise_bound(solver.cost)
            referee.offer(truth_of(solver.oracle.get_model() or [], variable_count))
            due = started + max(PROGRESS_EVERY_SECONDS, 10 * (time.monotonic() - started))
        return solved

    solver.process_core, solver.compute_ = process_and_tell, solve_and_offer
