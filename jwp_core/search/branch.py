"""Branch and bound for an instance that is nearly a flow.

Each node raises a Lagrangian bound by subgradient steps from its parent's multipliers and prices, bans
the points whose reduced cost passes the cutoff, and branches on a point of a side set. The cutoff starts
just above the root's bound and widens in rounds: a tight one bans most points even before a good
solution is known, and each round that ends empty-handed proves a lower bound.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.costs import BAN
from ..model.ragged import Array, Indexes, Mask
from ..recognise.cross_free import Family
from .lagrangian import SCALE, SideProblem

ROOT_STEPS, ROOT_PATIENCE = 400, 15
NODE_STEPS, NODE_PATIENCE = 30, 5
STEP_WORK = 15_000  # the interpreter's share of one step, in the flow kernel's units


class Progress(NamedTuple):
    """`lower` meets the cost of the last solution when that is optimal, and is BAN when there is none."""

    lower: int
    chosen: Indexes | None


class _Node(NamedTuple):
    problem: SideProblem
    allowed: Mask
    multipliers: Array


class _Ascent(NamedTuple):
    bound: int
    multipliers: Array
    usage: Array  # per point: how often it was chosen lately, from 0 to 1


class Brancher:
    """The family must leave some set out."""

    def __init__(self, family: Family, work_limit: float) -> None:
        self.problem, self.work_limit = SideProblem.of(family), work_limit
        # No solution costs this much, or none that we have not seen.
        self.upper = min(family.instance.bound, family.instance.ceiling() + 1)
        self.cutoff, self.lower = self.upper, 0
        self.found: Indexes | None = None
        self.solved = False
        self.nodes = self.work = 0

    def run(self) -> Iterator[Progress]:
        """Yields after every node, so that the caller can share its time out."""
        problem = self.problem
        root = _Node(problem, problem.flow.unary != BAN, np.zeros(len(problem.side), np.int64))
        ascent = self._ascend(root, ROOT_STEPS, ROOT_PATIENCE)
        self.lower = self.upper if ascent is None else max(0, -(-ascent.bound // SCALE))
        margin = 1 + self.lower // 300
        while ascent is not None and self.lower < self.upper:
            yield self._progress()
            self.cutoff = min(self.upper, self.lower + margin)
            if 2 * (self.cutoff - self.lower) >= self.upper - self.lower:
                self.cutoff = self.upper
            stack = [_Node(problem, root.allowed.copy(), ascent.multipliers)]
            while stack and self.work < self.work_limit:
                stack += self._expand(stack.pop())
                yield self._progress()
            if stack:
                return
            self.lower, margin = self.cutoff, 2 * margin
        yield self._progress()

    def learn(self, cost: int) -> None:
        """Somebody has a solution of this cost, or BAN. Call it between two steps of `run`."""
        if cost < self.upper:
            self.upper, self.cutoff, self.solved = cost, min(self.cutoff, cost), True

    def _progress(self) -> Progress:
        found, self.found = self.found, None
        return Progress(BAN if self.lower >= self.upper and not self.solved else min(self.lower, self.upper), found)

    def _expand(self, node: _Node) -> list[_Node]:
        self.nodes += 1
        ascent = self._ascend(node, NODE_STEPS, NODE_PATIENCE)
        if ascent is None:
            return []
        problem, allowed = node.problem, node.allowed
        free = allowed & (problem.choices_left(allowed) > 1)
        if 0 < 2 * free.sum() < len(allowed):
            smaller = problem.restricted(allowed)
            return [] if smaller is None else [_Node(smaller, np.ones(len(smaller.origin), bool), ascent.multipliers)]
        candidates = free[problem.side.items]
        if not candidates.any():  # the side costs are settled, so the flow alone decides
            self._finish(node)
            return []
        usage = ascent.usage[problem.side.items]
        stake = 1 + np.sqrt(np.abs(ascent.multipliers))[problem.side_owners]
        point = problem.side.items[np.argmax(candidates * (0.001 + usage * (1 - usage)) * stake)]
        without, forced = allowed.copy(), allowed & (problem.variable_of != problem.variable_of[point])
        without[point], forced[point] = False, True
        children = [_Node(problem, mask, ascent.multipliers) for mask in (without, forced)]
        return children if ascent.usage[point] > 0.5 else children[::-1]

    def _ascend(self, node: _Node, steps: int, patience: int) -> _Ascent | None:
        """None if the node holds nothing below the cutoff. May ban more of its points."""
        problem, allowed, multipliers = node
        tables = problem.tighten(allowed)
        if tables is None:
            return None
        low, high = problem.multiplier_range()
        usage, direction = np.zeros(len(allowed)), np.zeros(len(multipliers))
        best: _Ascent | None = None
        pace, stalled = 1.0, 0
        for step in range(steps):
            before = problem.network.work
            estimate = problem.estimate(allowed, tables, multipliers)
            self.work += STEP_WORK + problem.network.work - before + len(tables)
            if estimate is None:
                return None
            self._offer(problem, estimate.chosen, estimate.cost)
            room = (self.cutoff - 1) * SCALE - estimate.bound
            if room < 0:
                return None
            share = max(0.1, 1 / (step + 1))
            usage *= 1 - share
            usage[estimate.chosen] += share
            stalled += 1
            if best is None or estimate.bound > best.bound:
                best, stalled = _Ascent(estimate.bound, multipliers, usage), 0
                allowed &= problem.network.reduced_costs() <= min(room, 2**62)
            elif stalled % patience == 0:
                pace /= 2
            direction = estimate.slope + 0.6 * direction
            direction[((multipliers <= low) & (direction < 0)) | ((multipliers >= high) & (direction > 0))] = 0
            if not estimate.slope.any() or not direction.any() or pace < 0.01 or self.work >= self.work_limit:
                break
            length = pace * min(room + SCALE, abs(estimate.bound) // 4 + SCALE) / (direction @ direction)
            moved = np.clip(multipliers + length * direction, low, high)
            multipliers = np.clip(np.rint(moved).astype(np.int64), low, high)
        return best

    def _finish(self, node: _Node) -> None:
        estimate = node.problem.estimate(node.allowed, node.problem.scaled, node.multipliers)
        if estimate is not None:
            self._offer(node.problem, estimate.chosen, estimate.cost)

    def _offer(self, problem: SideProblem, chosen: Indexes, cost: int) -> None:
        if cost < self.upper:
            self.upper, self.cutoff = cost, min(self.cutoff, cost)
            self.found, self.solved = problem.whole(chosen), True
