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
from ..model import _graphs
from ..model.components import find_components
from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Mask, mask_of, starts_of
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
    frustrated: Mask  # per component that fits: no negation of nodes makes the signs at each edge's ends equal
    torn: Mask  # per node: it is joined to its own negation
    negated: Mask  # per node: a negation that works for all the others
    misfit: tuple[int, ...]  # of a table that does not fit, if any: its variables, and whether it was too large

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


class NoFit(NamedTuple):
    """No component fits."""

    misfit: tuple[int, ...] = ()


def thresholds_of(instance: Instance, budget: Budget) -> Thresholds | NoFit:
    return translate(instance, binary_components(instance), budget.memory)


def binary_components(instance: Instance) -> Mask:
    return ~find_components(instance).holding(np.append(instance.nogoods.heads, instance.sets.heads))


def translate(instance: Instance, wanted: Mask, memory: int) -> Thresholds | NoFit:
    if not wanted.any():
        return NoFit()
    components, allowed = find_components(instance), instance.unary != BAN
    allowed[instance.first[:-1][instance.least_unary() == BAN]] = True  # it then costs more than any bound
    before = starts_of(allowed)
    sizes = np.diff(before[instance.first])
    rank = np.where(allowed, before[:-1] - before[instance.first][instance.variable_of], -1).astype(np.int32)
    first, fits = starts_of(sizes - 1).astype(np.int32), wanted.copy()
    kernel = _monge.Translator(instance, rank, first, components.total, INT128)
    cells = CELLS_PER_VOLUME * instance.volume + FREE_CELLS
    kernel.add_pairs(instance, components.of_variable, fits, cells, max(memory // BYTES_PER_CELL, 4))
    if not fits.any():
        return NoFit(kernel.misfit)
    kernel.add_values(instance, components.of_variable)
    ends = kernel.end_array[: kernel.edge_count]
    amounts = kernel.capacity_array[: kernel.edge_count], kernel.slope_array, kernel.constant_array
    narrow = is_narrow(*amounts)
    capacities, slopes, constants = (unpack(some, narrow=narrow) for some in amounts)

    literals = np.arange(2 * first[-1], dtype=np.int32)
    camp = _graphs.connect(len(literals), literals, np.concatenate([ends, ends ^ 1]), [])[0]
    component_of = np.repeat(components.of_variable, sizes - 1)
    torn, negated = camp[::2] == camp[1::2], camp[::2] > camp[1::2]
    frustrated = fits & mask_of(component_of[torn], components.total)
    costs = ends, capacities, slopes, constants, kernel.penalty
    return Thresholds(first, rank, component_of, *costs, fits, frustrated, torn, negated, kernel.misfit)
