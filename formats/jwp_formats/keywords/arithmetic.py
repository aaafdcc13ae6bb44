"""Keywords on two variables x and y, written out as pairs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jwp_core.model.costs import INFINITY, Cost
from jwp_core.model.ragged import Array, Ragged, ranks_within

from ..builder import Call, Definition


def comparison(call: Call) -> Definition:
    shift, tolerance = call.tokens.integer("a constant"), call.tokens.natural("a tolerance")

    def price(difference: int) -> Cost:
        short = shift - difference
        gap = {">=": short, ">": short + 1, "<=": -short, "<": 1 - short, "=": abs(short)}[call.name]
        return max(gap, 0) if gap <= tolerance else INFINITY

    _add_diagonals(call, *_domains(call), price)
    return lambda taken: price(taken[0] - taken[1])


def disjunction(call: Call) -> Definition:
    x_length, y_length = call.tokens.integer("a length"), call.tokens.integer("a length")
    penalty = call.tokens.natural("a cost")
    _add_diagonals(call, *_domains(call), lambda difference: penalty * (-x_length < difference < y_length))
    return lambda taken: 0 if taken[0] >= taken[1] + y_length or taken[1] >= taken[0] + x_length else penalty


def special_disjunction(call: Call) -> Definition:
    """A task at its last value is not scheduled: it pays for that, and clashes with nothing."""
    x_length, y_length = call.tokens.integer("a length"), call.tokens.integer("a length")
    lasts = [call.tokens.natural("a last value") for _ in range(2)]
    penalties = [call.tokens.natural("a cost") for _ in range(2)]
    xs, ys = _domains(call)
    _add_diagonals(call, xs[: lasts[0]], ys[: lasts[1]], lambda gap: INFINITY if -x_length < gap < y_length else 0)
    for domain, last, penalty in zip((xs, ys), lasts, penalties):
        for point in domain[last:]:
            call.builder.add_nogood([point], penalty if point == domain[last] else INFINITY)

    def cost(taken: list[int]) -> Cost:
        x, y = taken
        clash = x < lasts[0] and y < lasts[1] and x < y + y_length and y < x + x_length
        if clash or x > lasts[0] or y > lasts[1]:
            return INFINITY
        return penalties[0] * (x == lasts[0]) + penalties[1] * (y == lasts[1])

    return cost


def _domains(call: Call) -> tuple[range, range]:
    if len(call.scope) != 2:
        raise call.tokens.error(f"the keyword '{call.name}' takes 2 variables, not {len(call.scope)}")
    return call.domains[0], call.domains[1]


def _add_diagonals(call: Call, xs: range, ys: range, price: Callable[[int], Cost]) -> None:
    """Each pair of values costs `price(x - y)`."""
    call.builder.spend(4 * (len(xs) + len(ys)))
    differences: Array = np.arange(1 - len(ys), len(xs))
    costs = call.builder.pack(map(price, differences.tolist()))
    differences, costs = differences[costs > 0], costs[costs > 0]
    lowest = np.maximum(differences, 0)
    lengths = np.maximum(np.minimum(len(xs), len(ys) + differences) - lowest, 0)
    call.builder.spend(2 * int(lengths.sum()))
    x = np.repeat(lowest, lengths) + ranks_within(lengths)
    pairs = np.column_stack([xs.start + x, ys.start + x - np.repeat(differences, lengths)]).astype(np.int32)
    call.builder.add_nogoods(Ragged.from_matrix(pairs), np.repeat(costs, lengths))
