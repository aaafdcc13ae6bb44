"""The blocks that a guess at the inputs makes, and the counts among them.

All other variables are *helpers*. Hard nogoods that share helpers form a *block*, and the inputs that it mentions are
its *interface*. An encoding may also have several such parts, and *extras*: nogoods on its inputs alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from ..model.costs import BAN, Costs
from ..model.ragged import Indexes, Mask, Ragged, mask_of, run_heads
from . import _blocks
from .block import Block, with_opposites
from .diagram import Count
from .hard_part import HardPart
from .proving import Effort, Prover

FEWEST_INPUTS, LONGEST_EXTRA = 3, 5
GUESS_WORK, GUESS_WORK_PER_VOLUME = 60_000, 4
PROMISING_INPUTS, PROMISING_SHARE = 5, 0.75


class Found(NamedTuple):
    """These hard nogoods, with the unary costs of these helpers, cost just what the count does."""

    meaning: Count
    nogoods: Indexes
    extras: Indexes
    helpers: Indexes


class Split:
    def __init__(self, hard: HardPart, is_input: Mask, prover: Prover) -> None:
        self.hard, self.is_input, self.prover = hard, is_input, prover
        self.block_of, total = hard.clauses.blocks(is_input)
        self.members = Ragged(*_blocks.grouped(self.block_of, total))
        starts, inputs, volumes = hard.clauses.interfaces(self.members, is_input)
        self.interfaces = Ragged(starts, inputs)
        self.is_open = np.ones(total, bool)
        self.found: list[Found] = []
        # Nearly all of the instance lies in blocks, and not in a giant one, so it may be counts and nothing else.
        volumes = volumes[self.interfaces.sizes >= PROMISING_INPUTS]
        terms = hard.instance.volume - hard.instance.point_count
        self.is_promising = bool(volumes.sum() > PROMISING_SHARE * terms and 2 * volumes.max() < volumes.sum())
        prover.work -= GUESS_WORK + GUESS_WORK_PER_VOLUME * len(hard.nogoods.items)
        self._effort, self._patience, self._floor = Effort.QUICK, 0, 0

    def search(self, effort: Effort, patience: int) -> None:
        """Adds to `found`, until it has spent this much work since the last success."""
        self._effort, self._patience = effort, patience
        self._floor = max(0, self.prover.work - patience)
        failed = []
        for blocks in takewhile(self._may_go_on, self._alike_in_interface()):
            # Many parts on the same inputs are more likely the bits of one code than counts of their own.
            if len(blocks) > 2 and self._prove_together(blocks):
                continue
            blocks = [block for block in blocks if not self._prove([block])]
            if blocks and not self._prove_together(blocks):
                failed += blocks
        sizes = self.interfaces.sizes
        small = np.flatnonzero(self.is_open & (sizes > 0) & (sizes < FEWEST_INPUTS))[: 10 * len(failed)]
        for blocks in takewhile(self._may_go_on, self._bundles(failed + small.tolist())):
            if sizes[blocks[-1]] < sizes[blocks[0]]:
                self._prove_together(blocks)

    def explained(self) -> Mask:
        """The variables of the counts found, and those that no nogood joins to an input."""
        unsolved = np.append(self.is_open & (self.interfaces.sizes > 0), True)[self.block_of]
        return self.counted() | ~self.hard.touched_by(unsolved)

    def counted(self) -> Mask:
        return mask_of(self.interfaces.take(~self.is_open).items, len(self.is_input))

    def _may_go_on(self, _: object = None) -> bool:
        return self.prover.work > self._floor

    def _alike_in_interface(self) -> Iterator[list[int]]:
        """The open blocks, widest first. Interfaces are compared by hash: a wrong merge only fails the proof."""
        blocks = np.flatnonzero(self.is_open & (self.interfaces.sizes >= FEWEST_INPUTS))
        mixed = (self.interfaces.items.astype(np.int64) + 1) ** 3 % 1_000_000_007
        sizes, hashes = self.interfaces.sizes[blocks], self.interfaces.count(mixed)[blocks]
        order = np.lexsort((hashes, -sizes))
        bounds = np.append(np.flatnonzero(run_heads(hashes[order]) | run_heads(sizes[order])), len(order))
        return (blocks[order[start:end]].tolist() for start, end in pairwise(bounds))

    def _bundles(self, blocks: list[int]) -> list[list[int]]:
        """Each block, widest first, with the later ones whose interface lies in its own."""
        bundles: list[list[int]] = []
        holding: dict[int, list[tuple[set[int], list[int]]]] = {}
        for block in takewhile(self._may_go_on, blocks):
            inputs = set(self.interfaces[block].tolist())
            homes = holding.get(min(inputs), [])
            self.prover.work -= 400 + 40 * (len(inputs) + len(homes))
            if home := next((bundle for outer, bundle in reversed(homes) if inputs <= outer), None):
                home.append(block)
            elif len(inputs) >= FEWEST_INPUTS:
                bundles.append([block])
                for variable in inputs:
                    holding.setdefault(variable, []).append((inputs, bundles[-1]))
        return bundles

    def _prove_together(self, blocks: list[int]) -> bool:
        """With no extras, with all, and with those on inputs that share a helper: others may be the model's own."""
        if len(blocks) > 1 and self._prove(blocks):
            return True
        extras, work = self.hard.clauses.among(self._plain_by_head, self.interfaces[blocks[0]])
        self.prover.work -= work + 1000
        if not len(extras) or self._prove(blocks, extras):
            return bool(len(extras))
        near = self._near(self._members(blocks), extras)
        return 0 < len(near) < len(extras) and self._prove(blocks, near)

    def _prove(self, blocks: list[int], extras: Indexes | None = None) -> bool:
        if not self._may_go_on():
            return False
        members, before = self._members(blocks), self.prover.work
        extras = members[:0] if extras is None else extras
        starts, points, variables = self.hard.clauses.extract(np.append(members, extras) if len(extras) else members)
        is_input, origin = self.is_input[variables], with_opposites(2 * variables)
        unary: Costs = self.hard.instance.unary[origin] * ~is_input.repeat(2)
        count = self.prover.count_of(Block(Ragged(starts, points), unary, is_input), self._effort)
        # A block that leaves its inputs no choice is wrongly cut, and would hide the counts within it.
        if not count or BAN in (min(count.table[1:]), min(count.table[:-1])):
            return False
        self.found.append(Found(Count(origin[count.points], count.table), members, extras, variables[~is_input]))
        self.is_open[blocks] = False
        if self.is_promising:
            self.prover.refund(4 * (before - self.prover.work))  # so also the attempts that led to it
        self._floor = max(0, self.prover.work - self._patience)
        return True

    def _members(self, blocks: list[int]) -> Indexes:
        parts = [self.members[block] for block in blocks]
        return np.sort(np.concatenate(parts)) if parts[1:] else parts[0]

    def _near(self, members: Indexes, extras: Indexes) -> Indexes:
        if (work := 10_000 + 300 * (len(members) + len(extras))) > self.prover.work - self._floor:
            return extras[:0]
        self.prover.work -= work
        beside: dict[int, set[int]] = {}  # per input: the helpers in its nogoods
        for row in self.hard.variables_of(members):
            for variable in (variable for variable in row if self.is_input[variable]):
                beside.setdefault(variable, set()).update(other for other in row if not self.is_input[other])
        everywhere = set.intersection(*beside.values())  # such as the bits of a code, which tell nothing
        shared = (set.intersection(*map(beside.__getitem__, row)) for row in self.hard.variables_of(extras))
        return extras[[helpers > everywhere for helpers in shared]]

    @cached_property
    def _plain_by_head(self) -> Ragged:
        plain = (self.block_of < 0) & (self.hard.sizes <= LONGEST_EXTRA)
        heads = np.where(plain, self.hard.nogoods.heads >> 1, -1).astype(np.int32)
        return Ragged(*_blocks.grouped(heads, len(self.is_input)))
