"""A flow plus side sets, bounded with Lagrangian multipliers in exact integers.

For any multiplier m, a side set's cost g(k) is at least m * k + min over j of (g(j) - m * j). The first
part is a unary cost that the flow can pay and the second a constant, so every choice of multipliers
gives a valid bound. Costs are scaled up to give the multipliers a finer grain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..flow._paths128 import Network
from ..flow.laminar import LaminarProblem
from ..flow.network import checked_overload
from ..model.costs import BAN, exact_sum
from ..model.ragged import Array, Indexes, Mask, Ragged, mask_of, ranks_within, starts_of
from ..recognise.cross_free import Family

SCALE = 128
OUT_OF_REACH = 2**62


class Estimate(NamedTuple):
    bound: int  # scaled
    chosen: Indexes
    cost: int  # the true cost of `chosen`, or BAN
    slope: Array  # per side set: a subgradient of the bound


class SideProblem:
    """`flow` is solved exactly, and `side` holds the sets that it leaves out, with their `tables`."""

    def __init__(
        self, flow: LaminarProblem, placed: Ragged, side: Ragged, tables: Ragged, taken: Indexes, origin: Indexes
    ):
        self.flow, self.placed, self.side, self.tables = flow, placed, side, tables
        self.taken, self.origin = taken, origin  # in the first problem's numbering: points fixed, and ours
        self.network = Network(flow, SCALE)
        self.variable_of = np.repeat(np.arange(len(flow.first) - 1), np.diff(flow.first))
        self.side_owners, self.table_owners, self.table_counts = side.owners, tables.owners, ranks_within(tables.sizes)
        # Cutting costs and multipliers off here keeps every sum inside 64 bits, and can only weaken the bound.
        self.largest = 2**59 // (len(side.items) + len(side) + 1)
        scaled = np.minimum(tables.items, self.largest // SCALE).astype(np.int64) * SCALE
        self.scaled = np.where(tables.items == BAN, OUT_OF_REACH, scaled)

    @classmethod
    def of(cls, family: Family) -> SideProblem:
        flow, nodes = family.laminar(family.placed)
        placed = family.sets.take(nodes)
        mirrored = family.mirrored[nodes][placed.owners]
        placed = placed.with_items(np.where(mirrored, family.instance.opposite[placed.items], placed.items))
        points = np.arange(len(flow.unary), dtype=np.int32)
        return cls(flow, placed, family.sets.take(~family.placed), family.tables(~family.placed), points[:0], points)

    def choices_left(self, allowed: Mask) -> Array:
        """Per point, how many allowed points its variable has."""
        return np.diff(starts_of(allowed)[self.flow.first])[self.variable_of]

    def tighten(self, allowed: Mask) -> Array | None:
        """Bans in place what the side sets rule out. Returns their scaled tables on the counts still possible."""
        points, owners = self.side.items, self.side_owners
        while True:
            left = self.choices_left(allowed)
            if not left.all():
                return None
            fixed, free = (allowed & (left == 1))[points], (allowed & (left > 1))[points]
            least = self.side.count(fixed)
            most = least + self.side.count(free)
            counts, table_owners = self.table_counts, self.table_owners
            possible = (counts >= least[table_owners]) & (counts <= most[table_owners]) & (self.scaled < OUT_OF_REACH)
            if not self.tables.count(possible).all():
                return None
            saturated = self.tables.count(possible & (counts > least[table_owners])) == 0
            banned = points[free & saturated[owners]]
            if not len(banned):
                return np.where(possible, self.scaled, OUT_OF_REACH)
            allowed[banned] = False

    def estimate(self, allowed: Mask, tables: Array, multipliers: Array) -> Estimate | None:
        """None if the flow alone is infeasible."""
        extra = np.zeros(len(allowed), np.int64)
        np.add.at(extra, self.side.items, multipliers[self.side_owners])
        if not self.network.solve(allowed, extra):
            checked_overload(self.flow, self.network, allowed)
            return None
        chosen, dual = self.network.chosen(), self.network.dual()
        counts = self.side.count(mask_of(chosen, len(allowed))[self.side.items])
        starts = self.tables.starts[:-1]
        options = tables - multipliers[self.table_owners] * self.table_counts
        least = np.minimum.reduceat(options, starts)
        best = options == least[self.table_owners]
        lowest = np.minimum.reduceat(np.where(best, self.table_counts, OUT_OF_REACH), starts)
        highest = np.maximum.reduceat(best * self.table_counts, starts)
        cost = BAN
        if (counts < self.tables.sizes).all():
            paid = (dual - int(multipliers @ counts)) // SCALE + exact_sum(self.tables.items[starts + counts])
            cost = min(self.flow.constant + paid, BAN)
        bound = self.flow.constant * SCALE + dual + int(least.sum())
        return Estimate(bound, chosen, cost, counts - np.clip(counts, lowest, highest))

    def multiplier_range(self) -> tuple[Array, Array]:
        """Past the slopes of its table, a multiplier only helps against counts that are banned."""
        finite = self.scaled < OUT_OF_REACH
        within = (self.table_counts > 0) & finite & np.roll(finite, 1)
        slopes = np.where(within, self.scaled - np.roll(self.scaled, 1), 0)
        starts, sizes = self.tables.starts[:-1], self.tables.sizes
        low = np.where(finite[starts], np.minimum.reduceat(slopes, starts), -self.largest)
        unbanned = (sizes > self.side.sizes) & (self.tables.count(~finite) == 0)
        return low, np.where(unbanned, np.maximum.reduceat(slopes, starts), self.largest)

    def restricted(self, allowed: Mask) -> SideProblem | None:
        """Without the banned points and the variables that have one left. None if some set is left no count."""
        left, flow = self.choices_left(allowed), self.flow
        fixed, kept = allowed & (left == 1), allowed & (left > 1)
        renamed = starts_of(kept).astype(np.int32)

        def cut(sets: Ragged, tables: Ragged) -> tuple[Ragged, Ragged]:
            shift, sets = sets.count(fixed[sets.items]), sets.keep(kept[sets.items])
            counts = ranks_within(tables.sizes) - shift[tables.owners]
            tables = tables.keep((counts >= 0) & (counts <= sets.sizes[tables.owners]))
            return sets.with_items(renamed[sets.items]), tables

        placed, tables = cut(self.placed, flow.tables)
        side, side_tables = cut(self.side, self.tables)
        if not all(rows.count(rows.items != BAN).all() for rows in (tables, side_tables)):
            return None
        smaller = flow._replace(
            first=np.unique(renamed[flow.first]),
            unary=flow.unary[kept],
            leaf=flow.leaf[kept],
            tables=tables,
            constant=flow.constant + exact_sum(flow.unary[fixed]),
        )
        taken = np.append(self.taken, self.origin[fixed])
        return SideProblem(smaller, placed, side, side_tables, taken, self.origin[kept])

    def whole(self, chosen: Indexes) -> Indexes:
        return np.sort(np.append(self.taken, self.origin[chosen]))
