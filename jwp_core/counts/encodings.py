"""Replaces encodings on helper variables by the counts that they are, whichever library wrote them.

It guesses the inputs, cuts the hard clauses into blocks, and proves for each shape of block that its least cost
depends on one count alone. Only equivalence counts, so a damaged encoding stays as it is.
"""

from __future__ import annotations

import numpy as np

from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Ragged, mask_of
from ..model.technique import Budget, Reduced
from ..model.undo import Undo, shrink
from . import _simplify
from .block import Block, with_opposites
from .blocks import Found, Split
from .extension import Extension
from .hard_part import HardPart
from .inputs import certain_inputs, guesses, in_long_nogoods, priced
from .proving import Effort, Prover
from .stating import tally, with_counts

ENOUGH = 0.995  # a guess that accounts for this share of the variables is the last
RESERVE, HOPELESS_RESERVE = 0.25, 0.6  # of the work: no guess starts with less; the same if none has shown promise


def replace_encodings(instance: Instance, budget: Budget) -> Reduced | None:
    if not instance.is_boolean or priced(instance).all() or (priced(instance) | certain_inputs(instance)).all():
        return None
    steps: list[Undo] = []
    if (instance.unary == BAN).any():  # encoders share constants, which would tie their blocks together
        if (propagated := _propagated(instance)) is None:
            return None
        instance, steps = propagated[0], [propagated[1]]
    hard = HardPart(instance)
    if not len(hard.nogoods) or not (found := _find(hard, Prover(budget.work, budget.memory))):
        return None

    members = np.concatenate([part for some in found for part in (some.nogoods, some.extras)])
    changed, counts = with_counts(instance, [some.meaning for some in found], *hard.others(members))
    if not counts:
        return None
    is_helper = mask_of(np.concatenate([some.helpers for some in found]), instance.variable_count)
    starts, points, variables = hard.clauses.extract(np.concatenate([some.nogoods for some in found]))
    unary = np.where(is_helper[variables].repeat(2), instance.unary[with_opposites(2 * variables)], np.uint64(0))
    extension = Extension(Block(Ragged(starts, points), unary, ~is_helper[variables]), variables)
    rest, step = shrink(changed, ~is_helper.repeat(2), points[:0])
    steps += [extension, step]
    return Reduced(rest, steps, tally(counts), notes={"counts": (rest, steps)})


def _propagated(instance: Instance) -> tuple[Instance, Undo] | None:
    """By unit propagation alone, which leaves every encoding one of a count. None if that refutes the instance."""
    block = Block(HardPart(instance).nogoods, instance.unary, np.ones(instance.variable_count, bool))
    simplifier = _simplify.Simplifier(block.nogoods, block.uses(), block.unary, block.is_input)
    if not simplifier.fix(np.flatnonzero(instance.unary == BAN).astype(np.int32) ^ 1):
        return None
    fixed = simplifier.chosen()
    smaller, step = shrink(instance, ~mask_of(fixed >> 1, instance.variable_count).repeat(2), fixed)
    return None if (smaller.unary == BAN).any() else (smaller, step)


def _find(hard: HardPart, prover: Prover) -> list[Found]:
    """Of the counts that any guess finds, the largest that share no nogood."""
    splits: dict[bytes, Split] = {}
    costed = certain_inputs(hard.instance) | priced(hard.instance)
    evident, pending, learnt = costed | in_long_nogoods(hard), guesses(hard), None
    while (is_input := next(pending, None) if learnt is None else learnt) is not None:
        was_learnt, learnt = learnt is not None, None
        if not is_input.any() or is_input.tobytes() in splits:
            continue
        split = splits[is_input.tobytes()] = Split(hard, is_input, prover)
        split.search(Effort.QUICK, prover.budget // (6 if split.is_promising else 12))
        # Blocks that two guesses leave unproved may be hard ones, such as adders, and not wrongly cut.
        first = next(iter(splits.values()))
        split = first if len(splits) == 2 and first.is_promising and not first.found and not split.found else split
        if split.is_promising and (split.found or (split is first and len(splits) == 2)):
            split.search(Effort.LAVISH, prover.budget // 2)
        is_enough = (split.explained() | evident & split.is_input).mean() > ENOUGH
        is_hopeless = not any(split.is_promising or split.found for split in splits.values())
        if is_enough or prover.work < prover.budget * (HOPELESS_RESERVE if is_hopeless else RESERVE):
            break
        if split.found and not was_learnt:  # what these counts count is likely what the others do
            learnt = costed | split.counted()
    if splits and not is_enough:  # the best guess gets the work that is left
        best = max(splits.values(), key=lambda split: (sum(len(x.nogoods) for x in split.found), split.is_promising))
        best.search(Effort.LAVISH if best.is_promising else Effort.PATIENT, prover.work // (6 if is_hopeless else 1))
    is_taken, disjoint = np.zeros(len(hard.nogoods), bool), []
    for some in sorted((some for split in splits.values() for some in split.found), key=lambda x: -len(x.nogoods)):
        if not is_taken[some.nogoods].any():
            is_taken[some.nogoods] = True
            disjoint.append(some)
    return disjoint
