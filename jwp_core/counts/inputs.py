"""Guesses at which variables are the model's own, likeliest first. A wrong one costs time and nothing else."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Array, Mask, Ragged, is_among, mask_of
from ..presolve._presolve import uses_of
from . import _blocks
from .hard_part import HardPart

LONG = 5  # encoders seldom write a clause of this length


def certain_inputs(instance: Instance) -> Mask:
    """Those with a cost that no block can take in."""
    soft = instance.nogoods.take(instance.weights != BAN)
    return instance.touched_by(instance.pairs[instance.pair_weights != BAN], soft.items, instance.sets.items)


def priced(instance: Instance) -> Mask:
    low, high = instance.unary[::2], instance.unary[1::2]
    has_price: Mask = (low != high) & (low != BAN) & (high != BAN)
    return has_price


def in_long_nogoods(hard: HardPart) -> Mask:
    return hard.touched_by(hard.sizes >= max(LONG, 0.6 * hard.sizes.max()))


def guesses(hard: HardPart) -> Iterator[Mask]:
    instance, nogoods = hard.instance, hard.nogoods
    certain, total = certain_inputs(instance), instance.variable_count
    costed, numbers = certain | priced(instance), np.arange(total)
    if costed.any():
        yield costed
    # Encoders number their helpers in runs, after the variables that they are given.
    if prefix := _blocks.last_prefix_of_runs(nogoods, Ragged(*uses_of(nogoods, 2 * total)), total):
        yield certain | (numbers < prefix)
    if costed.any():
        yield costed | _alike(nogoods, costed, total)
    if (in_long := in_long_nogoods(hard)).any():
        yield certain | in_long
        yield costed | in_long
    if costed.any():
        # A price may be on a counter's output, or on a variable that stands for a soft clause.
        yield from (certain | inputs for inputs in _without_outputs(hard, costed))
        yield certain | (numbers <= numbers[costed][-1])
        selected = nogoods.count((costed & ~certain)[nogoods.items >> 1]) > 0
        beside = hard.touched_by(selected) & ~costed | certain
        if beside.any():
            yield beside | _alike(nogoods.take(~selected), beside, total)
    for least in (LONG, 4, 3):
        if (seeds := hard.touched_by(hard.sizes >= least)).any():
            yield costed | seeds
    short = nogoods.take(hard.sizes < LONG)
    yield costed | ~mask_of(short.items, 2 * total).reshape(-1, 2).all(axis=1)  # no encoder forces its inputs true


def _without_outputs(hard: HardPart, costed: Mask) -> Iterator[Mask]:
    """An output belongs to one block alone. If the inputs do too, outputs are those that the block forces true."""
    nogoods, total = hard.nogoods, len(costed)
    block_of, blocks = hard.clauses.blocks(costed)
    interfaces = hard.clauses.interfaces(Ragged(*_blocks.grouped(block_of, blocks)), costed)[1]
    plain = nogoods.take(block_of < 0)
    chained = np.bincount(plain.items >> 1, np.where(plain.sizes > 2, 3, 1).repeat(plain.sizes), total) <= 2
    shared = (np.bincount(interfaces, minlength=total) > 1) | ~chained
    yield costed & shared
    balance = np.bincount(nogoods.items >> 1, 1 - 2 * (nogoods.items & 1), total)
    yield costed & (shared | (balance <= 0))


def _alike(nogoods: Ragged, seeds: Mask, total: int) -> Mask:
    """The variables that occur as some seed does: as often, with the same signs, in nogoods of the same lengths."""
    colours: Array = _blocks.colours(nogoods, np.zeros(2 * total, np.uint64), 1).reshape(-1, 2).min(axis=1)
    return is_among(colours, colours[seeds])
