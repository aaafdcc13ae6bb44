"""The fast way through at-most-one encodings in binary clauses, for files that have few other helpers.

It needs no guess and treats all gadgets at once, where `encodings.py` takes its blocks one by one.

An *auxiliary* variable is two-valued, costs nothing and occurs only in hard pairs. A *gadget* is a
connected group of them, or several groups with one *boundary*: the other points in their pairs.
Projecting a gadget out of binary clauses leaves a ban on two boundary points exactly when one forces
what the other bans. If that holds for every two of them and for no point with itself, the gadget is
equivalent to "at most one" and is replaced. O(pairs x boundary / 64), for boundaries up to a limit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model import _graphs
from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Mask, Ragged, distinct, ranks_within
from ..model.technique import Budget, Reduced
from ..model.undo import Choices, shrink
from . import _gadgets
from .inputs import LONG, certain_inputs, priced

LARGEST_BOUNDARY = 2**17


def replace_gadgets(instance: Instance, budget: Budget) -> Reduced | None:
    auxiliary = _auxiliary_points(instance)
    if not auxiliary.any():
        return None
    opposite, total = instance.opposite, instance.point_count
    ends = auxiliary[instance.pairs]
    inner, crossing = instance.pairs[ends.all(axis=1)], ends[:, 0] != ends[:, 1]
    banned = instance.pairs[crossing][ends[crossing]]
    outer = instance.pairs[crossing][~ends[crossing]]
    if not len(outer):
        return None
    gadget_of, count = _find_gadgets(instance, inner, banned, outer)

    tails, heads = inner.ravel(), opposite[inner[:, ::-1].ravel()]
    lateness = _graphs.strong_components(Ragged.grouped(tails, heads, total))  # falls along every implication
    order = np.argsort(-lateness[tails], kind="stable")
    arcs = np.column_stack([tails[order], heads[order]]).ravel()
    implications = Ragged.grouped(gadget_of[arcs], arcs, count)

    keys, place = np.unique(gadget_of[banned].astype(np.int64) * total + outer, return_inverse=True)
    boundaries = Ragged.sized(np.bincount(keys // total, minlength=count), (keys % total).astype(np.int32))
    sizes = np.where(boundaries.sizes <= LARGEST_BOUNDARY, boundaries.sizes, 0)
    sizes[gadget_of[tails[lateness[tails] == lateness[heads]]]] = 0  # a cycle: not an encoding that we know
    entries = Ragged.grouped(gadget_of[banned], np.arange(len(banned)), count)
    ranks = ranks_within(boundaries.sizes)[place[entries.items]].astype(np.int32)
    found = _gadgets.all_conflict(entries.with_items(banned[entries.items]), ranks, implications, sizes, opposite)
    gone = auxiliary & found[gadget_of]
    if not gone.any() or (instance.is_boolean and not _are_most_helpers(instance, gone)):
        return None
    at_most_one = Ragged.from_matrix(np.zeros((int(found.sum()), 2), np.uint64))
    replaced = replace(
        instance,
        sets=Ragged.joined([instance.sets, boundaries.take(found)]),
        tables=Ragged.joined([instance.tables, at_most_one]),
        constant=instance.constant + sum(instance.unary[gone][::2].tolist()),
    )
    rest, step = shrink(replaced, ~gone, np.zeros(0, np.int32), _choices(instance, gone, lateness))
    return Reduced(
        rest,
        [step],
        dict.fromkeys(("counts", "at_most_one_encodings"), len(at_most_one)),
        notes={"counts": (rest, [step])},
    )


def _are_most_helpers(instance: Instance, gone: Mask) -> bool:
    """Otherwise these gadgets may be scraps of larger encodings, which are better recognised whole."""
    longer = instance.nogoods.take(instance.nogoods.sizes < LONG)
    left = instance.touched_by(longer.items) & ~priced(instance) & ~certain_inputs(instance)
    return bool(10 * np.count_nonzero(left) <= np.count_nonzero(gone) // 2)


def _auxiliary_points(instance: Instance) -> Mask:
    unary = instance.unary
    even: Mask = (instance.opposite >= 0) & (unary == unary[instance.opposite]) & (unary != BAN)
    if not even.any():
        return even
    busy = instance.touched_by(instance.nogoods.items, instance.sets.items)
    if busy[instance.variable_of[even]].all():
        return np.zeros_like(even)
    busy |= instance.touched_by(instance.pairs[instance.pair_weights != BAN])
    return even & ~busy[instance.variable_of]


def _find_gadgets(instance: Instance, inner: Array, banned: Array, outer: Array) -> tuple[Indexes, int]:
    """Per auxiliary point, its gadget. Boundaries are compared by hash: a wrong merge only fails the test."""
    labels, count = _graphs.connect(instance.variable_count, instance.variable_of, inner, [])
    group_of = labels[instance.variable_of]
    keys = distinct(group_of[banned].astype(np.int64) * instance.point_count + outer)
    mixed = ((keys % instance.point_count + 1).astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    hashes = np.zeros(count, np.uint64)
    np.add.at(hashes, keys // instance.point_count, (mixed ^ (mixed >> 31)) * mixed)
    kinds, gadget_of_group = np.unique(hashes, return_inverse=True)
    return gadget_of_group[group_of].astype(np.int32), len(kinds)


def _choices(instance: Instance, gone: Mask, lateness: Indexes) -> Choices:
    """Each variable rests on the point that implies least, and leaves it only when a chosen point bans it.

    The resting points are closed under implication, so whatever bans one has been decided before it.
    """
    opposite = instance.opposite
    resting = np.flatnonzero(gone & (lateness < lateness[opposite])).astype(np.int32)
    resting = resting[np.argsort(-lateness[opposite[resting]])]
    turn = np.full(instance.point_count, -1)
    turn[resting] = turn[opposite[resting]] = np.arange(len(resting))
    bans = np.concatenate([instance.pairs, instance.pairs[:, ::-1]])
    bans = bans[gone[bans[:, 0]] & (lateness[bans[:, 0]] < lateness[opposite[bans[:, 0]]])]
    own = np.concatenate([resting, opposite[resting], bans[:, 0]])
    terms = Ragged.grouped(turn[own], np.arange(len(own)), len(resting))
    is_ban = terms.items >= 2 * len(resting)
    others = Ragged.sized(is_ban, bans[terms.items[is_ban] - 2 * len(resting), 1])
    weights = np.where(is_ban, np.uint64(BAN), np.uint64(0))  # ties go to the first term, the resting point's
    return Choices(instance.variable_of[resting], terms.with_items(own[terms.items]), others, weights)
