"""Elimination orders, by three greedy rules (Kjærulff, 1990).

Least degree is the quickest, least fill is usually the best, and a sweep from one end suits bands and grids. Only a
vertex whose table would be small enough is ever looked at, so each rule takes near-linear time and ends by itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Mask, Ragged, mask_of
from . import _orders

DEGREE, SWEEP, FILL = range(3)
ONE_BIT = 64
# Another rule is tried only while the tables have more entries per variable than that rule would take steps.
WORTH_A_SWEEP, WORTH_LEAST_FILL = 500, 20_000
SMALL_GRAPH, LEAST_REGION, MOST_REGIONS = 600, 8, 4000


class Graph(NamedTuple):
    neighbours: Ragged
    sizes: Indexes  # values per vertex
    component_of: Indexes


class Order(NamedTuple):
    """A forest in postorder. A scope is what a variable is joined to when it goes; its first entry is the parent."""

    variables: Indexes
    scopes: Ragged

    def take(self, which: Mask) -> Order:
        return self if which.all() else Order(self.variables[which], self.scopes.take(which))

    def entries(self, sizes: Indexes) -> Array:
        """The size of each variable's table, roughly."""
        bits = np.log2(sizes)
        sums = np.append(0, np.cumsum(bits[self.scopes.items]))
        entries: Array = np.exp2(np.minimum(np.diff(sums[self.scopes.starts]) + bits[self.variables], 900))
        return entries

    def subtree_sizes(self, count: int) -> Array:
        place, parents = np.full(count, -1, np.int32), np.full(len(self.variables), -1, np.int32)
        place[self.variables] = np.arange(len(self.variables))
        joined = self.scopes.sizes > 0
        parents[joined] = place[self.scopes.items[self.scopes.starts[:-1][joined]]]
        return _orders.subtree_sizes(parents)


NO_ORDER = Order(np.zeros(0, np.int32), Ragged.of())


class Effort(NamedTuple):
    work: int  # for each rule
    bits: int  # of the largest table that is considered
    restarts: int = 0  # of least fill, with ties broken at random
    useful_bits: int = 64  # least fill is the last rule, and slow on large tables, so it gives up past this size


def graph_of(instance: Instance, groups: Ragged, sizes: Indexes, component_of: Indexes, work: int) -> Graph | None:
    """The instance's pairs are edges, and each group of vertices is a clique."""
    joined = _orders.join(len(sizes), instance.variable_of, instance.pairs, groups, work)
    return joined and Graph(Ragged(*joined), sizes, component_of)


def _greedy(graph: Graph, wanted: Mask, rule: int, effort: Effort, seed: int = 0) -> _orders.Greedy:
    weights = np.rint(ONE_BIT * np.log2(np.maximum(graph.sizes, 2))).astype(np.int32)
    bits = min(effort.bits, effort.useful_bits) if rule == FILL else effort.bits
    return _orders.Greedy(graph.neighbours, weights, wanted, rule, ONE_BIT * bits, effort.work, seed)


def _order_of(greedy: _orders.Greedy) -> Order:
    variables, starts, items = greedy.forest()
    return Order(variables, Ragged(starts, items))


def partial_order(graph: Graph, effort: Effort) -> Order:
    """By least degree, as far as it gets."""
    return _order_of(_greedy(graph, np.ones(len(graph.sizes), bool), DEGREE, effort))


def _plainly_wide(graph: Graph, total: int, effort: Effort) -> Mask:
    """The components with a small minor that least degree does not get through. No minor is wider than its graph."""
    seeds, edges = _orders.contract(graph.neighbours, max(LEAST_REGION, len(graph.sizes) // MOST_REGIONS))
    joined = _orders.join(len(seeds), np.arange(len(seeds), dtype=np.int32), edges, Ragged.of(), 0)
    assert joined
    least = np.full(total, np.iinfo(np.int32).max, np.int32)
    np.minimum.at(least, graph.component_of, graph.sizes)
    minor = Graph(Ragged(*joined), least[graph.component_of[seeds]], graph.component_of[seeds])
    return mask_of(minor.component_of[_greedy(minor, np.ones(len(seeds), bool), DEGREE, effort).remaining()], total)


def best_order(graph: Graph, wanted: Mask, effort: Effort) -> Order:
    """For each wanted component that some rule gets through, the order with the fewest entries."""
    component_of, total = graph.component_of, len(wanted)
    if len(component_of) > SMALL_GRAPH:
        wanted = wanted & ~_plainly_wide(graph, total, effort)
    best, entries, members = NO_ORDER, np.full(total, np.inf), np.bincount(component_of, minlength=total)
    rules = [(DEGREE, 0, 0), (SWEEP, WORTH_A_SWEEP, 0), (FILL, WORTH_LEAST_FILL, 0)]
    rules += [(FILL, 50 * WORTH_LEAST_FILL, seed + 1) for seed in range(effort.restarts)]
    for rule, worth, seed in rules:
        tried = wanted & (entries > worth * members) & (np.isfinite(entries) | (rule != FILL))
        if not tried.any():
            continue
        greedy = _greedy(graph, tried[component_of], rule, effort, seed)
        tried &= ~mask_of(component_of[greedy.remaining()], total)
        if not tried.any():
            continue
        order = _order_of(greedy)
        found = np.bincount(component_of[order.variables], order.entries(graph.sizes), total)
        better = tried & (found < entries)
        entries[better] = found[better]
        old, new = best.take(~better[component_of[best.variables]]), order.take(better[component_of[order.variables]])
        best = Order(np.append(old.variables, new.variables), Ragged.joined([old.scopes, new.scopes]))
    return best
