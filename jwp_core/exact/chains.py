"""Long nogoods and counts as chains of small terms, each of which hands a running count to the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Mask, Ragged, ranks_within, run_heads, starts_of

NO_HELPER = -1


class Tallies(NamedTuple):
    """Costs of a count. The last entry of a table also holds for all greater counts."""

    points: Ragged
    tables: Ragged
    misses: Mask  # what counts is the variables that take none of the points


class Links(NamedTuple):
    """A link counts its points on top of the helper `before`.

    The helper `after` must take that sum, or its own last value if that is less. Without one, the table is paid.
    """

    points: Ragged
    before: Indexes
    after: Indexes
    tally: Indexes
    tables: Ragged  # per tally
    misses: Mask  # per tally
    helper_sizes: Indexes  # helpers are numbered after the instance's variables

    def scopes(self, instance: Instance) -> Ragged:
        own, helpers = scopes_of(instance, self.points), np.append(self.before, self.after)
        owners = np.append(own.owners, np.flatnonzero(helpers != NO_HELPER) % max(1, len(own)))
        return Ragged.grouped(owners, np.append(own.items, helpers[helpers != NO_HELPER]), len(own))


def scopes_of(instance: Instance, rows: Ragged) -> Ragged:
    """The variables of each row of sorted points."""
    variables = rows.with_items(instance.variable_of[rows.items])
    heads = run_heads(variables.items)
    heads[rows.starts[:-1]] = True
    return variables if heads.all() else variables.keep(heads)


def tallies_of(instance: Instance, nogoods: Mask) -> Tallies:
    """These nogoods, then every count. Each is counted from the end that needs fewer states."""
    weights = instance.weights[nogoods]
    unless_missed = Ragged.from_matrix(np.column_stack([weights, np.zeros_like(weights)]))
    lengths, given = instance.spans(instance.sets) + 1, instance.tables
    full = Ragged.sized(lengths, np.full(lengths.sum(), BAN, np.uint64))
    full.items[full.starts[given.owners] + ranks_within(given.sizes)] = given.items
    ranks, owners = ranks_within(lengths), full.owners
    backwards = full.items[full.starts[1:][owners] - 1 - ranks]

    def states(costs: Array) -> Array:
        needed = np.ones(len(full), np.int64)
        np.maximum.at(needed, owners, (ranks + 1) * run_heads(costs))
        return needed

    up, down = states(full.items), states(backwards)
    misses = down < up
    tables = full.with_items(np.where(misses[owners], backwards, full.items)).keep(ranks < np.minimum(up, down)[owners])
    return Tallies(
        Ragged.joined([instance.nogoods.take(nogoods), instance.sets]),
        Ragged.joined([unless_missed, tables]),
        np.append(np.ones(len(weights), bool), misses),
    )


def link(instance: Instance, tallies: Tallies, chained: Mask, rank: Array) -> Links:
    """A chained tally gets one link per variable, in the order of their ranks. Any other is one link."""
    owners, variables = tallies.points.owners, instance.variable_of[tallies.points.items]
    keys = owners.astype(np.int64) << 32 | np.where(chained[owners], rank[variables], 0)
    order = np.argsort(keys, kind="stable")
    heads = np.flatnonzero(run_heads(keys[order]))
    tally = owners[heads]
    first, last = run_heads(tally), run_heads(tally[::-1])[::-1]
    helpers = instance.variable_count + starts_of(~last)[:-1]
    counted = ranks_within(np.bincount(tally)) + 1
    return Links(
        Ragged(np.append(heads, len(order)), tallies.points.items[order]),
        np.where(first, NO_HELPER, helpers - 1).astype(np.int32),
        np.where(last, NO_HELPER, helpers).astype(np.int32),
        tally,
        tallies.tables,
        tallies.misses,
        np.minimum(counted + 1, tallies.tables.sizes[tally])[~last].astype(np.int32),
    )
