"""Orders of the points in which an instance's structure shows, when its terms are drawn as a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Array, Mask, Ragged, mask_of
from ..paper.clusters import find_clusters
from .cross_free import Family

NOGOOD, COUNT, SOFT_PAIRS, HARD_PAIRS, MISFIT = range(5)


class Sketch(NamedTuple):
    """Terms as sets of rows. A row is a point, and only those in some term have one."""

    points: Array  # per row
    sets: Ragged
    kinds: Array  # per set
    weights: Array  # per set: what each of its pairs costs if they are soft, and else 1

    def window(self, rows: Array) -> Sketch:
        """These rows in this order, and the sets that have two of them."""
        renamed = np.full(len(self.points), -1, np.int32)
        renamed[rows] = np.arange(len(rows))
        sets = self.sets.with_items(renamed[self.sets.items])
        sets = sets.keep(sets.items >= 0)
        kept = sets.sizes > 1
        return Sketch(self.points[rows], sets.take(kept), self.kinds[kept], self.weights[kept])


def side_by_side(sketches: Sequence[Sketch]) -> Sketch:
    offsets = np.cumsum([0, *(len(sketch.points) for sketch in sketches)]).tolist()
    sets = Ragged.joined([one.sets.with_items(one.sets.items + offset) for one, offset in zip(sketches, offsets)])
    points, _, kinds, weights = zip(*sketches)
    return Sketch(np.concatenate(points), sets, np.concatenate(kinds), np.concatenate(weights))


def as_written(instance: Instance, variables: Mask | None = None) -> Sketch:
    """Of all variables, or those under the mask. Like the others, it takes the normal form."""
    whole = _of_points(instance, Ragged.from_matrix(instance.pairs), instance.pair_weights)
    if variables is not None and not variables.all():
        whole = whole.window(np.flatnonzero(variables[instance.variable_of]))
    return _in_order(whole, whole.points)


def by_clusters(instance: Instance, variables: Mask) -> Sketch:
    """Pair costs that have the JWP become nested blocks."""
    sketch, clusters = as_written(instance, variables), find_clusters(instance)
    return _in_order(sketch, _depth_first_ranks(clusters.parent)[clusters.leaf[sketch.points]])


def by_family(family: Family, variables: Mask) -> Sketch:
    """The placed sets become nested blocks, and the others misfits.

    A mirrored set is drawn on the opposite points. A row that only such sets have keeps the name that they give it.
    """
    instance, sets = family.instance, family.sets
    whole = _of_points(instance, sets.take(np.arange(len(family.clique_weights))), family.clique_weights)
    turned = (family.mirrored & family.placed).repeat(sets.sizes)
    upright = mask_of(sets.items[~turned], instance.point_count)
    whole = whole._replace(
        sets=sets.with_items(np.where(turned, instance.opposite[sets.items], sets.items)),
        kinds=np.where(family.placed, whole.kinds, MISFIT),
    )
    sketch, forest = whole.window(np.flatnonzero(variables[instance.variable_of])), family.laminar(family.placed)[0]
    sketch = _in_order(sketch, _depth_first_ranks(forest.parent)[forest.leaf[sketch.points]])
    return sketch._replace(points=np.where(upright[sketch.points], sketch.points, instance.opposite[sketch.points]))


def by_neighbours(instance: Instance, variables: Mask) -> Sketch:
    """Breadth first from a far end, which draws a narrow graph or a grid as a band."""
    sketch = as_written(instance, variables)
    of_row = instance.variable_of[sketch.points]
    scopes = sketch.sets.with_items(of_row[sketch.sets.items])
    uses = Ragged.grouped(scopes.items, scopes.owners, instance.variable_count)
    order = _breadth_first(uses, scopes, _breadth_first(uses, scopes, of_row.tolist())[::-1])
    ranks = np.zeros(instance.variable_count, np.int64)
    ranks[order] = np.arange(len(order))
    return _in_order(sketch, ranks[of_row])


def _of_points(instance: Instance, cliques: Ragged, weights: Array) -> Sketch:
    """With a row for every point."""
    kinds = np.concatenate(
        [
            np.where(weights == BAN, HARD_PAIRS, SOFT_PAIRS),
            np.full(len(instance.nogoods), NOGOOD),
            np.full(len(instance.sets), COUNT),
        ]
    ).astype(np.uint8)
    amounts = np.ones(len(kinds), np.float32)
    amounts[: len(weights)] = np.where(weights == BAN, 1, weights)
    sets = Ragged.joined([cliques, instance.nogoods, instance.sets])
    return Sketch(np.arange(instance.point_count, dtype=np.int32), sets, kinds, amounts)


def _in_order(sketch: Sketch, keys: Array) -> Sketch:
    used = np.flatnonzero(mask_of(sketch.sets.items, len(sketch.points)))
    return sketch.window(used[np.argsort(keys[used], kind="stable")])


def _depth_first_ranks(parent: Array) -> Array:
    """Children come before their parents. The extra last entry is for what is in no tree, and ranks last."""
    parents = parent.tolist()
    sizes, ranks, taken = ([start] * (len(parents) + 1) for start in (1, 0, 1))
    for node, above in enumerate(parents):
        sizes[above] += sizes[node]
    for node, above in reversed(list(enumerate(parents))):
        ranks[node] = ranks[above] + taken[above]
        taken[above] += sizes[node]
    return np.array([*ranks[:-1], len(ranks)])


def _breadth_first(uses: Ragged, scopes: Ragged, roots: list[int]) -> list[int]:
    use_starts, use_items, starts, items = (
        rows.data for rows in (uses.starts, uses.items, scopes.starts, scopes.items)
    )
    seen, entered, order = bytearray(len(uses)), bytearray(len(scopes)), []
    for root in roots:
        if seen[root]:
            continue
        seen[root], queue = True, [root]
        for variable in queue:
            for term in use_items[use_starts[variable] : use_starts[variable + 1]]:
                if not entered[term]:
                    entered[term] = True
                    for other in items[starts[term] : starts[term + 1]]:
                        if not seen[other]:
                            seen[other] = True
                            queue.append(other)
        order += queue
    return order
