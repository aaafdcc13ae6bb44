"""The normal form that every technique expects, and the one way to restrict or rename an instance.

In normal form every domain is non-empty and no weight is 0. Pairs join two variables, are distinct,
have their lower point first and are grouped by it. Nogoods are distinct, sorted, and span three or
more variables. A count's set is sorted and spans two or more variables, and its table ends in a
finite cost. Linear time.
"""

from __future__ import annotations

import numpy as np

from . import _normal, _pairs
from .costs import BAN, Costs, ban_from, capped_add, exact_sum
from .instance import Instance, empty_instance
from .ragged import Indexes, Ragged, ranks_within

NEVER, ALWAYS = -1, -2


def normalise(instance: Instance, image: Indexes | None = None, first: Indexes | None = None) -> Instance:
    """The same costs in normal form.

    With `image` and `first`, each point becomes a point of the new variables, or is NEVER or ALWAYS
    chosen. The image must keep the points of a count distinct.
    """
    first = instance.first if first is None else first
    result = Instance(first, np.zeros(first[-1], np.uint64))
    if not result.sizes.all():
        return empty_instance(BAN, instance.bound)
    unary, constant = result.unary, instance.constant
    if image is None:
        unary[:] = instance.unary
    else:
        _normal.add_at(unary, image[image >= 0], instance.unary[image >= 0])
        constant += exact_sum(instance.unary[image == ALWAYS])
    variable_of = None if result.is_boolean else result.variable_of
    paid, pairs, pair_weights, starts, points, weights = _normal.sort_terms(instance, image, variable_of, unary)
    left = instance.nogoods if image is None and variable_of is None else Ragged.of()
    pairs, pair_weights = _pairs.merge_pairs(pairs, pair_weights, left, instance.weights, len(unary))
    nogood_count = _normal.merge_nogoods(starts, points, weights)
    sets, tables = instance.sets, instance.tables
    if len(sets):
        sets, tables, paid_by_counts = _normalise_counts(instance, image, result, unary)
        paid += paid_by_counts
    bound = instance.bound
    return Instance(
        first,
        ban_from(unary, bound),
        pairs,
        ban_from(pair_weights, bound),
        Ragged(starts[: nogood_count + 1], points[: starts[nogood_count]]),
        ban_from(weights[:nogood_count], bound),
        sets,
        tables,
        min(constant + paid, BAN),
        bound,
    )


def _normalise_counts(
    instance: Instance, image: Indexes | None, result: Instance, unary: Costs
) -> tuple[Ragged, Ragged, int]:
    """Returns the counts that still join variables, and a constant. Adds the others to `unary`."""
    sets = instance.sets if image is None else instance.sets.with_items(image[instance.sets.items])
    certain = sets.count(sets.items == ALWAYS)
    sets = sets.keep(sets.items >= 0)
    sets = sets.with_items(sets.items[np.lexsort((sets.items, sets.owners))])
    spans = result.spans(sets)

    tables = instance.tables.with_items(ban_from(instance.tables.items, instance.bound))
    counts = ranks_within(tables.sizes) - certain[tables.owners]
    highest = np.full(len(sets), -1)
    possible = (counts >= 0) & (counts <= spans[tables.owners]) & (tables.items != BAN)
    np.maximum.at(highest, tables.owners[possible], counts[possible])
    if (highest < 0).any():
        return Ragged.of(), Ragged.of(dtype=np.uint64), BAN
    tables = tables.keep((counts >= 0) & (counts <= highest[tables.owners]))

    empty = highest == 0
    unary[sets.take(empty).items] = BAN
    lone = (spans == 1) & ~empty
    for points, (outside, inside) in zip(sets.take(lone).tolist(), tables.take(lone).tolist()):
        variable = result.variable_of[points[0]]
        start, end = result.first[variable : variable + 2]
        costs = np.full(end - start, outside, np.uint64)
        costs[np.array(points) - start] = inside
        unary[start:end] = capped_add(unary[start:end], costs)
    free = (highest == spans) & (tables.count(tables.items != 0) == 0)
    kept = ~(empty | lone | free)
    return sets.take(kept), tables.take(kept), exact_sum(tables.heads[empty])
