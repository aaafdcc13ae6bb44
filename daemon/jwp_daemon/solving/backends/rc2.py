"""PySAT's RC2. It is never interrupted, since an interrupted call can pass for a refutation."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

from jwp_core.model.costs import BAN
from jwp_core.model.ragged import Array
from jwp_formats.encoding import encode_shrunk
from jwp_formats.wcnf import Formula

from . import Claim, Task, Tell, optimum
from .sat import truth_of

BOUND_EVERY_SECONDS = 0.02


def race(task: Task, tell: Tell) -> None:
    for index, piece in task.open_pieces(tell):
        encoding = encode_shrunk(piece, task.settings.limits, task.settings.without, task.settings.spare_bytes)

        def tell_bound(cost: int, index: int = index, offset: int = encoding.offset) -> None:
            tell(Claim(index, lower=offset + cost))

        truth, cost = solve(encoding.formula, tell_bound)
        if truth is None:
            tell(Claim(index, lower=BAN))
        else:
            tell(optimum(index, piece, encoding.decode(truth), encoding.offset + cost))


def solve(formula: Formula, tell_bound: Callable[[int], None]) -> tuple[Array | None, int]:
    # Filled in directly: `append` refuses large weights, and RC2 may change these lists as it likes.
    hard, wcnf = formula.weights == BAN, WCNF()
    wcnf.hard, wcnf.soft = formula.clauses.take(hard).tolist(), formula.clauses.take(~hard).tolist()
    wcnf.wght, wcnf.nv = formula.weights[~hard].tolist(), formula.variable_count
    wcnf.topw = sum(wcnf.wght) + 1
    kind: Any = RC2Stratified if min(wcnf.wght) < max(wcnf.wght) else RC2
    solver = kind(wcnf, solver="g3", adapt=True, exhaust=True, minz=True)
    process_core, told_at = solver.process_core, 0.0

    def process_and_tell() -> None:
        nonlocal told_at
        process_core()
        if time.monotonic() > told_at + BOUND_EVERY_SECONDS:
            told_at = time.monotonic()
            tell_bound(solver.cost)

    solver.process_core = process_and_tell
    with solver:
        model = solver.compute()
        return None if model is None else truth_of(model, formula.variable_count), solver.cost
