"""Exact costs.

Arrays hold costs as unsigned 64-bit integers, and the largest value, BAN, marks what is forbidden.
Every instance has a bound of at most BAN that no feasible total reaches, so a sum that is capped at
BAN loses nothing. The public API spells a ban `INFINITY`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

BAN = 2**64 - 1
INFINITY = math.inf

Cost: TypeAlias = int | float  # the only float is INFINITY
Costs: TypeAlias = NDArray[np.uint64]


def whole(number: Any) -> int:
    """A whole number of any numeric type as an int. Raises ValueError for anything else."""
    if hasattr(number, "__index__"):
        with suppress(TypeError):  # every array has the method
            return operator.index(number)
    with suppress(AttributeError, TypeError, ValueError, OverflowError):
        if (value := int(number.real)) == number:
            return value
    raise ValueError(f"{number!r} is not a whole number")


def pack_costs(costs: Iterable[Cost]) -> Costs:
    """Whole numbers of any type. INFINITY becomes BAN."""
    if not isinstance(costs, np.ndarray):
        costs = list(costs)
        if set(map(type, costs)) == {int} and min(costs) >= 0 and max(costs) < BAN:
            return np.array(costs, np.uint64)
    elif costs.ndim == 1 and costs.dtype.kind in "biuf":
        banned = costs == INFINITY
        finite = np.where(banned, 0, costs) if banned.any() else costs
        if (
            (finite >= 0).all()
            and int(finite.max(initial=0)) < BAN
            and ((packed := finite.astype(np.uint64)) == finite).all()
        ):
            packed[banned] = BAN
            return packed
    return np.array([_packed(cost) for cost in costs], np.uint64)


def _packed(cost: Cost) -> int:
    with suppress(ValueError):
        if cost == INFINITY or 0 <= whole(cost) < BAN:
            return BAN if cost == INFINITY else whole(cost)
    raise ValueError(f"a cost must be a whole number from 0 to 2^64 - 2, or INFINITY, not {cost!r}")


def unpack_cost(cost: int | np.uint64) -> Cost:
    return INFINITY if cost >= BAN else int(cost)


def capped_add(first: Costs, second: Costs) -> Costs:
    return first + np.minimum(second, BAN - first)


def capped_product(first: Costs, second: Costs) -> Costs:
    """A ban times 0 is 0."""
    return np.where(first > BAN // np.maximum(second, 1), np.uint64(BAN), first * second)


def exact_sum(costs: Costs) -> int:
    return (int((costs >> 32).sum()) << 32) + int((costs & 0xFFFFFFFF).sum())


def finite_sum(costs: Costs) -> int:
    return exact_sum(costs[costs != BAN])


def ban_from(costs: Costs, bound: int) -> Costs:
    return costs if bound >= BAN else np.where(costs >= bound, np.uint64(BAN), costs)
