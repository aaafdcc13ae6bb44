"""Flows hidden in clauses: convex costs on cross-free sets (Cooper and Živný, JAIR 44, 2012).

Every term becomes a cost of the count in a set: the pairs through a cover by cliques, a nogood as a
price on its full count, a count as it is. The sets are then placed, largest first and mirrored where
needed, into a laminar family. If all are placed, that family is the instance; otherwise it bounds it
from below. Both steps stop at a work limit that is linear in the component's size.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..flow._ledger import convex_rows
from ..flow.laminar import InternalError, LaminarProblem
from ..model.components import Components, find_components
from ..model.costs import BAN, Costs
from ..model.instance import Instance
from ..model.normal import normalise
from ..model.ragged import Array, Indexes, Mask, Ragged, ranks_within, run_heads
from ..model.technique import Budget
from ..paper.clusters import clique_tables
from . import _cliques, _placement

WORK_PER_VOLUME = 24
LARGE_SET = 4
FREE_WORK = 30_000_000  # shared by volume; lets small, deeply nested instances through


class Family(NamedTuple):
    """All terms of `instance` as sets: its cliques, then its nogoods, then its counts."""

    instance: Instance
    sets: Ragged
    clique_weights: Costs
    terms: Array  # per set: how many terms it stands for
    order: Indexes  # the convex ones, largest first
    placed: Mask
    mirrored: Mask

    @property
    def coverage(self) -> float:
        return float(self.terms[self.placed].sum() / self.terms.sum()) if len(self.sets) else 1.0

    @property
    def is_mostly_large_sets(self) -> bool:
        return bool(2 * self.terms[self.sets.sizes >= LARGE_SET].sum() >= self.terms.sum())

    def by_kind(self, per_set: Array) -> list[Array]:
        """Splits into the entries of cliques, nogoods and counts."""
        return np.split(per_set, np.cumsum([len(self.clique_weights), len(self.instance.nogoods)]))

    def tables(self, wanted: Mask) -> Ragged:
        cliques, nogoods, counts = self.by_kind(wanted)
        clique_sizes, nogood_sizes, _ = self.by_kind(self.sets.sizes)
        all_chosen = Ragged.sized(nogood_sizes[nogoods] + 1, np.zeros((nogood_sizes[nogoods] + 1).sum(), np.uint64))
        all_chosen.items[all_chosen.starts[1:] - 1] = self.instance.weights[nogoods]
        return Ragged.joined(
            [
                clique_tables(self.clique_weights[cliques], clique_sizes[cliques]),
                all_chosen,
                self.instance.tables.take(counts),
            ]
        )

    def laminar(self, wanted: Mask) -> tuple[LaminarProblem, Indexes]:
        """The problem made of these placed sets, and which set each of its nodes is."""
        instance = self.instance
        nodes = self.order[wanted[self.order]][::-1].copy()
        forest = _placement.nest(self.sets, nodes, self.mirrored, instance.opposite)
        if forest is None:
            raise InternalError("the placed sets are not laminar")
        tables = self.tables(wanted).take((np.cumsum(wanted) - 1)[nodes])
        tables = _reflect(tables, self.mirrored[nodes], self.sets.sizes[nodes])
        return LaminarProblem(instance.first, instance.unary, *forest, tables, instance.constant, instance.bound), nodes


def work_budgets(instance: Instance, components: Components, work: int | None = None) -> Array:
    """Shares the work out by volume."""
    work = WORK_PER_VOLUME * instance.volume + FREE_WORK if work is None else work
    return components.volumes(instance) * (work // max(instance.volume, 1))


def cover_by_cliques(
    instance: Instance, components: Components, work: int | None = None
) -> tuple[Ragged, Costs, Array]:
    """Cliques whose weights add up to the pair costs, and how many pairs each accounts for."""
    if instance.pair_weights.min(initial=BAN) == BAN:  # hard cliques never nest
        work = min(2**62 if work is None else work, WORK_PER_VOLUME // 2 * instance.volume + FREE_WORK // 10)
    budgets = work_budgets(instance, components, work)
    starts, points, weights, pair_counts = _cliques.cover_pairs(instance, components.of_point, budgets)
    return Ragged(starts, points), weights, pair_counts


def is_crowded(instance: Instance) -> bool:
    """Whether every component is plainly no flow, whatever its pairs cost.

    Nogoods of one size never nest, so a point lies in at most two of them: one as it is, and one mirrored.
    """
    sizes = instance.nogoods.sizes
    crowded = np.flatnonzero(np.bincount(instance.nogoods.items[(sizes == 3).repeat(sizes)]) > 2)
    return bool(find_components(instance).holding(crowded).all())


def family_of(instance: Instance, budget: Budget) -> Family:
    return find_family(instance, find_components(instance), budget.work)


def find_family(instance: Instance, components: Components, work: int | None = None) -> Family:
    """The instance must be in normal form."""
    cover = cover_by_cliques(instance, components, work)
    family = _place(instance, components, work, *cover)
    if len(instance.sets) and not family.placed.all() and not instance.is_boolean:
        other = _place(_complement_large_counts(instance), components, work, *cover)
        if other.placed.sum() - len(other.sets) > family.placed.sum() - len(family.sets):
            return other
    return family


def with_heavy_sets_first(family: Family) -> Family:
    """The better of this placement and another, for when a long side clause has pushed out the real structure.

    Sets that stand for many terms go first. Of the nogoods, those that overlap least do, as the rows of a grid.
    """
    instance, sets, large = family.instance, family.sets, family.sets.sizes >= LARGE_SET
    if not (large & ~family.placed).any() or not family.is_mostly_large_sets:
        return family
    variables = instance.variable_of[sets.items]
    crowding = sets.count(np.bincount(variables)[variables]) / sets.sizes
    order = family.order[np.lexsort((crowding[family.order], -(family.terms * large + large)[family.order]))]
    components = find_components(instance)
    budgets = work_budgets(instance, components)
    placed, mirrored = _placement.place(sets, order, instance.opposite, components.of_point, budgets)
    other = family._replace(placed=placed, mirrored=mirrored)
    return max(family, other, key=lambda candidate: int(candidate.terms[candidate.placed & large].sum()))


def _place(
    instance: Instance, components: Components, work: int | None, cliques: Ragged, weights: Costs, pair_counts: Array
) -> Family:
    sets = Ragged.joined([cliques, instance.nogoods, instance.sets])
    convex = np.ones(len(sets), bool)
    convex[len(sets) - len(instance.sets) :] = convex_rows(instance.tables)
    soft = np.concatenate([weights != BAN, instance.weights != BAN, np.zeros(len(instance.sets), bool)])
    rank = 2 * (sets.sizes.max(initial=0) - sets.sizes) + soft  # largest first, and hard before soft
    order = np.argsort(rank.astype(np.min_scalar_type(rank.max(initial=0))), kind="stable").astype(np.int32)
    order = order[convex[order]]
    budgets = work_budgets(instance, components, work)
    placed, mirrored = _placement.place(sets, order, instance.opposite, components.of_point, budgets)
    terms = np.concatenate([pair_counts, np.ones(len(instance.nogoods), np.int32), instance.sets.sizes])
    return Family(instance, sets, weights, terms, order, placed, mirrored)


def _reflect(tables: Ragged, mirrored: Mask, totals: Array) -> Ragged:
    """Where mirrored, the table of `total - k` in place of k."""
    if not mirrored.any():
        return tables
    sizes = np.where(mirrored, totals + 1, tables.sizes)
    counts = ranks_within(sizes)
    counts = np.where(np.repeat(mirrored, sizes), np.repeat(totals, sizes) - counts, counts)
    listed = counts < np.repeat(tables.sizes, sizes)
    costs = np.full(len(counts), BAN, np.uint64)
    costs[listed] = tables.items[(np.repeat(tables.starts[:-1], sizes) + counts)[listed]]
    return Ragged.sized(sizes, costs)


def _complement_large_counts(instance: Instance) -> Instance:
    """The same costs, with each count that holds most of its variables' values turned into one of the others."""
    sets = instance.sets
    keys = sets.owners.astype(np.int64) * instance.variable_count + instance.variable_of[sets.items]
    scopes = sets.with_items(instance.variable_of[sets.items]).keep(run_heads(keys))
    totals = scopes.count(instance.sizes[scopes.items])
    large = 2 * sets.sizes > totals
    domains = Ragged(instance.first.astype(np.int64), np.arange(instance.point_count, dtype=np.int32))
    rows = [np.setdiff1d(domains.take(scopes[s]).items, sets[s]) if large[s] else sets[s] for s in range(len(sets))]
    others = Ragged.sized(np.where(large, totals - sets.sizes, sets.sizes), np.concatenate(rows))
    changed = normalise(replace(instance, sets=others, tables=_reflect(instance.tables, large, scopes.sizes)))
    return changed if changed.constant < changed.bound else instance
