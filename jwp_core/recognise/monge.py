"""Binary tables as edges between thresholds (Ishikawa, 2003; Schlesinger and Flach, 2006).

A variable with k values that are not banned has k - 1 *nodes*, each true from one value on. Node n has the literals
2n + 1 and, for its negation, 2n. A table that is Monge, with one order reversed if need be, is a sum of costs on
literals and of edges, which charge for a true literal at one end and a false one at the other. Every table on two
Boolean variables is one. Time is linear in the cells of the tables, and a component's first misfit ends its turn.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..flow.max_flow import INT128, is_narrow, unpack
from ..model.components import find_components
from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Mask, starts_of
from ..model.technique import Budget
from . import _monge

CELLS_PER_VOLUME, FREE_CELLS = 16, 4_000_000  # tables list only what is not free, so they may be far larger
BYTES_PER_CELL = 8


class Thresholds(NamedTuple):
    """On the components that fit, this costs what the instance does, or at least `penalty` where that is banned."""

    first: Indexes  # per variable: its first node
    rank: Indexes  # per point: how many nodes are true with it, or -1 if it is banned
    component_of: Indexes  # per node
    ends: Indexes  # per edge: two literals
    capacities: Array  # per edge: for only the first being true, and for only the second
    slopes: Array  # per node: for being true
    constants: Array  # per component
    penalty: int
    fits: Mask  # per component
    negated: Mask  # per node; unless its component is frustrated, the ends of each edge then have one sign

    def edges_among(self, nodes: Mask) -> tuple[Indexes, Array]:
        """The ends and capacities within whole components, whose nodes are numbered anew."""
        if nodes.all():
            return self.ends, self.capacities
        inside = nodes[self.ends[:, 0] >> 1]
        image = np.cumsum(np.repeat(nodes, 2), dtype=np.int32) - 1
        return image[self.ends[inside]], self.capacities[inside]

    def points_within(self, instance: Instance, true: Mask, false: Mask) -> Mask:
        """The points that agree with these nodes being true, and those false."""
        least, barred = (np.diff(starts_of(nodes)[self.first]) for nodes in (true, false))
        most = np.diff(self.first) - barred
        within: Mask = (self.rank >= least[instance.variable_of]) & (self.rank <= most[instance.variable_of])
        return within


class Translation(NamedTuple):
    thresholds: Thresholds | None  # None if no component fits
    frustrated: Mask  # per component: no reversal of variables suits all its tables
    torn: int = -1  # a variable that is joined to a frustrated cycle
    misfit: tuple[int, ...] = ()  # of a table that does not fit: its variables, and whether it was too large


def cuts_of(instance: Instance, budget: Budget) -> Translation:
    """Only the components that are a minimum cut fit."""
    binary = ~find_components(instance).holding(np.append(instance.nogoods.heads, instance.sets.heads))
    return translate(instance, binary, budget.memory)


def translate(instance: Instance, wanted: Mask, memory: int, *, tolerant: bool = False) -> Translation:
    """The wanted components must be binary. If `tolerant`, they count as frustrated, and may fit all the same."""
    fits, frustrated = wanted.copy(), wanted & tolerant
    if not wanted.any():
        return Translation(None, frustrated)
    components, allowed = find_components(instance), instance.unary != BAN
    if not allowed.all():
        allowed[instance.first[:-1][instance.least_unary() == BAN]] = True  # it then costs more than any bound
    before = starts_of(allowed)
    sizes = np.diff(before[instance.first])
    rank = np.where(allowed, before[:-1] - before[instance.first][instance.variable_of], -1).astype(np.int32)
    first = starts_of(sizes - 1).astype(np.int32)
    kernel = _monge.Translator(instance, rank, first, components.total, INT128)
    cells = CELLS_PER_VOLUME * instance.volume + FREE_CELLS
    kernel.add_pairs(instance, components.of_variable, fits, frustrated, cells, max(memory // BYTES_PER_CELL, 4))
    found = None
    if fits.any():
        kernel.add_values(instance, components.of_variable)
        amounts = kernel.capacity_array[: kernel.edge_count], kernel.slope_array, kernel.constant_array
        narrow = is_narrow(*amounts)
        capacities, slopes, constants = (unpack(some, narrow=narrow) for some in amounts)
        component_of = np.repeat(components.of_variable, sizes - 1)
        negated = np.repeat(kernel.reversed_variables(), sizes - 1)
        ends = kernel.end_array[: kernel.edge_count]
        found = Thresholds(
            first, rank, component_of, ends, capacities, slopes, constants, kernel.penalty, fits, negated
        )
    return Translation(found, frustrated, kernel.torn, kernel.misfit)
