"""The flow bound, and branching where a piece is nearly a flow."""

from __future__ import annotations

from collections.abc import Iterator

from jwp_core.flow.laminar import Optimum
from jwp_core.model.costs import BAN
from jwp_core.recognise.relaxation import is_nearly_a_flow, relax
from jwp_core.search.branch import Brancher

from . import CLOSED, Claim, Screened, Task, Tell

LONE_WORK = 3e9  # with no back end, branching ends by itself after about this much
TURN_WORK = 10_000_000  # on one piece, before the next


def race(task: Task, tell: Tell) -> None:
    volume, branchings = sum(piece.volume for piece in task.pieces), []
    for index, piece in enumerate(task.pieces):
        family, outcome = relax(piece)
        if not isinstance(outcome, Optimum):
            tell(Claim(index, lower=BAN, conflict=outcome))
            return
        tell(Claim(index, outcome.chosen, outcome.cost))
        if is_nearly_a_flow(family) and not family.placed.all():
            brancher = Brancher(family, LONE_WORK * piece.volume / volume if task.alone else float("inf"))
            branchings.append(_branch(task, index, brancher, tell))
    tell(Screened())
    while branchings:
        branchings = [branching for branching in branchings if next(branching, False)]


def _branch(task: Task, index: int, brancher: Brancher, tell: Tell) -> Iterator[bool]:
    """Yields whenever its turn is over."""
    told, turn_ends = 0, TURN_WORK
    for lower, chosen in brancher.run():
        if lower > told or chosen is not None:
            tell(Claim(index, chosen, told := lower))
        if task.states[index] == CLOSED:
            return
        brancher.learn(task.upper(index))
        if brancher.work > turn_ends:
            yield True
            turn_ends = brancher.work + TURN_WORK
