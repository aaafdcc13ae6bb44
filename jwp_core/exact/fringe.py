"""Eliminates the narrow parts that hang on a wide component by one or two variables.

Such a part leaves only unary costs and pairs behind, and goes only if those are fewer than the terms it had.
Submodular costs stay submodular. Counts and long clauses keep all their variables.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model._normal import add_at
from ..model.costs import BAN, Costs, exact_sum
from ..model.instance import Instance
from ..model.ragged import Array, Mask, Ragged, mask_of, ranks_within, starts_of
from ..model.technique import Budget, Reduced
from ..model.undo import shrink
from ._buckets import Buckets
from .buckets import Network, network_of, sketch_of, term_scopes
from .chains import link, tallies_of
from .lookups import Lookups
from .orders import Effort, Order, partial_order

TABLE_BITS = 14  # the choices go into maps
LEAST_SHARE = 0.05  # of the variables; less does not pay for another round of all techniques
SAFE_TOTAL = 2**31


def eliminate_fringe(instance: Instance, budget: Budget) -> Reduced | None:
    scopes, bits = term_scopes(instance)
    long = (bits > TABLE_BITS) | (np.arange(len(scopes)) >= len(instance.nogoods))
    if (graph := sketch_of(instance, scopes, long, budget.work)) is None:
        return None
    order, count = partial_order(graph, Effort(budget.work, TABLE_BITS)), instance.variable_count
    tied = mask_of(scopes.take(long).items, len(graph.sizes)) | (np.arange(len(graph.sizes)) >= count)
    below = order.subtree_sizes(len(graph.sizes))
    tops = (order.scopes.sizes <= 2) & (_subtree_sums(tied[order.variables], below) == 0)
    inside = _under(tops, below)
    if inside.sum() < LEAST_SHARE * count:
        return None
    order, below, tops = order.take(inside), below[inside], tops[inside]

    none = np.zeros(len(instance.nogoods), bool)
    links = link(instance, tallies_of(instance, none), np.zeros(len(instance.sets), bool), np.zeros(count, np.int64))
    network = network_of(instance, ~none, links)
    steps, words, heights, terms = Buckets(network, order).price()
    rows, columns = _shapes(order.scopes, network.sizes)
    tops &= rows * (columns - 1) < _subtree_sums(terms, below) + (columns == 1)
    tops &= _subtree_sums(steps, below) <= budget.work * below / count
    inside = _under(tops, below)
    if inside.sum() < LEAST_SHARE * count or 8 * (words.sum() + heights.max()) > budget.memory:
        return None
    reduced = _without(network, order.take(inside))
    return reduced if reduced.rest.ceiling() <= max(instance.ceiling(), SAFE_TOTAL) else None


def _subtree_sums(amounts: Array, below: Array) -> Array:
    sums = np.append(0, np.cumsum(amounts))
    differences: Array = sums[1:] - sums[np.arange(1, len(sums)) - below]
    return differences


def _under(tops: Mask, below: Array) -> Mask:
    """The subtrees of these entries of a postorder."""
    ends, length = np.flatnonzero(tops) + 1, len(tops) + 1
    return np.cumsum(np.bincount(ends - below[tops], minlength=length) - np.bincount(ends, minlength=length))[:-1] > 0


def _shapes(scopes: Ragged, sizes: Array) -> tuple[Array, Array]:
    """The sizes of the first two variables of each scope, and 1 where it has fewer."""
    padded = np.append(sizes[scopes.items], [1, 1]).astype(np.int64)
    rows, columns = (np.where(scopes.sizes > k, padded[scopes.starts[:-1] + k], 1) for k in range(2))
    return rows, columns


def _without(network: Network, order: Order) -> Reduced:
    instance, (words, results) = network.instance, Buckets(network, order).run()
    gone = mask_of(order.variables, instance.variable_count)
    roots = order.scopes.take(order.scopes.count(gone[order.scopes.items]) == 0)
    rows, columns = _shapes(roots, network.sizes)
    results, least = _less_minima(results, rows * columns)
    results, row_least = _less_minima(results, np.repeat(columns, rows))
    firsts = np.append(instance.first[roots.items], [0, 0])
    row_points = np.repeat(firsts[roots.starts[:-1]], rows) + ranks_within(rows)
    lengths = np.repeat(columns, rows)
    column_points = np.repeat(firsts[roots.starts[:-1] + 1], rows * columns) + ranks_within(lengths)
    pairs = np.column_stack([np.repeat(row_points, lengths), column_points])[results > 0].astype(np.int32)

    kept = ~gone[instance.variable_of]
    unary = np.where(kept, instance.unary, np.uint64(0))
    add_at(unary, row_points[row_least > 0].astype(np.int32), row_least[row_least > 0])
    joined = replace(
        instance,
        unary=unary,
        pairs=np.concatenate([instance.pairs, pairs]),
        pair_weights=np.append(instance.pair_weights, results[results > 0]),
        constant=min(instance.constant + exact_sum(least), BAN),
    )
    rest, step = shrink(joined, kept, np.zeros(0, np.int32))
    return Reduced(rest, [Lookups(instance.sizes, order, words), step])


def _less_minima(costs: Costs, lengths: Array) -> tuple[Costs, Costs]:
    """Runs of these lengths without their minima, and the minima. A ban stays, unless the whole run is banned."""
    least = np.minimum.reduceat(costs, starts_of(lengths)[:-1])
    moved = np.repeat(least, lengths)
    return np.where((costs == BAN) & (moved != BAN), costs, costs - moved), least
