"""Exact costs.

Arrays hold costs as unsigned 64-bit integers, and the largest value, BAN, marks what is forbidden.
Every instance has a bound of at most BAN that no feasible total reaches, so a sum that is capped at
BAN loses nothing. The public API spells a ban `INFINITY`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

BAN = 2**64 - 1
INFINITY = math.inf

Cost: TypeAlias = int | float  # the only float is INFINITY
Costs: TypeAlias = NDArray[np.uint64]


def pack_costs(costs: Iterable[Cost]) -> Costs:
    packed = []
    for cost in costs:
        if cost == INFINITY:
            packed.append(BAN)
        elif hasattr(cost, "__index__") and 0 <= cost < BAN:
            packed.append(operator.index(cost))
        else:
            raise ValueError(f"a cost must be a whole number from 0 to 2^64 - 2, or INFINITY, not {cost!r}")
    return np.array(packed, np.uint64)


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
