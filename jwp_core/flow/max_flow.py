"""Maximum flows and minimum cuts, exact for amounts of any size that costs can reach.

A *side* is a set of nodes. It pays the capacity of each arc that leaves it, and earns the supply of its nodes.
Under any flow within the capacities no side earns more than the excess that is left, so a side that earns just that
is the best. Amounts are int64 while `is_narrow`, and Python's integers otherwise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.ragged import Array, Indexes, Mask
from . import _max_flow
from .laminar import InternalError

UNLIMITED = -1
INT128 = np.dtype([("low", np.uint64), ("high", np.int64)][:: 1 if np.little_endian else -1])


class Network(NamedTuple):
    ends: Indexes  # per edge: its tail and its head, which differ
    capacities: Array  # per edge: forwards and backwards
    supply: Array  # per node; a demand is negative


class Flow(NamedTuple):
    excess: Array  # per node: what is left of its supply
    has_room: Mask  # per edge: forwards and backwards
    side: Mask | None  # the largest best one, or None if the work ran out
    work: int


def maximum_flow(network: Network, work: int = 2**62) -> Flow:
    """Nothing that it returns rests on the kernel's word."""
    ends, capacities, supply = network
    if supply.dtype == object:
        packed = np.zeros(len(ends), INT128)
        side, left = _max_flow.push(ends, _pack(capacities), _pack(supply), packed, work)
        amounts = unpack(packed)
    else:
        amounts = np.zeros(len(ends), np.int64)
        side, left = _max_flow.push(ends, capacities, supply.copy(), amounts, work)
    return checked(network, amounts, side if left > 0 else None, work - left)


def checked(network: Network, amounts: Array, side: Mask | None, work: int = 0) -> Flow:
    ends, capacities, supply = network
    room = capacities.copy()
    room[:, 0] -= amounts
    room[:, 1] += amounts
    unlimited = capacities == UNLIMITED
    if ((room < 0) & ~unlimited).any():
        raise InternalError("a flow exceeds a capacity")
    excess, has_room = supply.copy(), (room > 0) | unlimited
    np.subtract.at(excess, ends[:, 0], amounts)
    np.add.at(excess, ends[:, 1], amounts)
    flow = Flow(excess, has_room, side, work)
    if side is not None:
        require_best(network, flow, side)
    return flow


def require_best(network: Network, flow: Flow, side: Mask) -> None:
    """The side must hold every excess and no deficit, and every arc that leaves it must be full."""
    tails, heads = side[network.ends].T
    leaks = (tails & ~heads & flow.has_room[:, 0]) | (heads & ~tails & flow.has_room[:, 1])
    if leaks.any() or np.where(side, flow.excess < 0, flow.excess > 0).any():
        raise InternalError("a cut does not cost what its flow carries")


def is_narrow(*packed: Array) -> bool:
    """Whether these 128-bit amounts, doubled, can be added up in any way within 64 bits."""
    lows = [amounts["low"].view(np.int64) for amounts in packed]
    if any((amounts["high"] != low >> 63).any() for amounts, low in zip(packed, lows)):
        return False
    return bool(sum(np.abs(low, dtype=float).sum() for low in lows) < 2.0**59)


def unpack(packed: Array, *, narrow: bool = False) -> Array:
    amounts: Array = (
        packed["low"].astype(np.int64)
        if narrow
        else (packed["high"].astype(object) << 64) + packed["low"].astype(object)
    )
    return amounts


def _pack(amounts: Array) -> Array:
    packed = np.zeros(amounts.shape, INT128)
    packed["low"], packed["high"] = amounts & (2**64 - 1), amounts >> 64
    return packed
