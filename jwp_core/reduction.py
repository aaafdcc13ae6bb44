"""The driver: it alone orders, repeats, budgets, times and tallies the techniques of the table."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from .model.components import find_components
from .model.conflict import Conflict
from .model.costs import BAN
from .model.instance import Instance, empty_instance
from .model.normal import normalise
from .model.ragged import Array
from .model.technique import Budget, Reduced, Share
from .model.undo import Undo, lift, original_points
from .techniques import CROSS_FREE, DEFAULT_MEMORY, STAGES, Stage, Technique, load

# A stage runs twice if the rest changes at all. After that a large rest must have shrunk, which keeps the sum linear.
SURE_RUNS = 2
SMALL_VOLUME, SHRUNK = 20_000, 0.8
PAYING_SHARE = 0.05  # a run that removes this much of the volume has wasted no time
WORK_PER_SECOND = 50_000_000  # a slow machine's; it only matters shortly before a deadline


class Record:
    """What one technique did, over all its runs. What was taken back counts only as time."""

    def __init__(self) -> None:
        self.runs, self.seconds = 0, 0.0
        self.variables = self.terms = 0  # removed
        self.did: Counter[str] = Counter()


def no_deadline() -> float:
    return math.inf


class Reduction:
    """An optimum of `rest`, lifted, is an optimum of the instance, at the same cost."""

    def __init__(
        self,
        instance: Instance,
        engine: str = "flow",
        *,
        without: Collection[str] = (),
        memory: int = DEFAULT_MEMORY,
        on_note: Callable[[str, Any, Sequence[Undo]], None] | None = None,
        seconds_left: Callable[[], float] = no_deadline,
    ) -> None:
        """`on_note` is told each topic and note of a technique, and the steps that led to the instance it saw.
        The topic `result` has the technique's route, that instance, and what it made of it.

        No technique starts once `seconds_left` gives 0 or less.
        """
        self.without, self.on_note, self.seconds_left = frozenset(without), on_note, seconds_left
        self.cut_short = self.paused = False
        self._patience = math.inf
        self.before_restating: Instance | None = None
        self._budget = Budget(0, memory, engine, {})
        self.rest = normalise(instance)
        self.steps: list[Undo] = []
        self.lower = 0  # what techniques proved besides the constant of the rest
        self._lower_route = "presolve"
        self.conflict: Conflict | None = None
        self.components: Counter[str] = Counter()  # per route
        self.variables: Counter[str] = Counter()
        self.statistics: Counter[str] = Counter()
        self.records: dict[str, Record] = {}
        self._failed_at: dict[str, int] = {}  # per technique: the volume of its last failure
        self._version, self._versions = 0, 1  # each rest has a number
        self._failed_on: dict[tuple[str, int], int] = {}  # by technique and rest: the work that it had
        starts = instance.nogoods.starts  # in blocks, since fresh memory for all sizes costs more than the count
        short = sum(np.count_nonzero(np.diff(starts[at : at + 2**16 + 1]) < 2) for at in range(0, len(starts), 2**16))
        self.statistics["merged_or_void_clauses"] = max(0, instance.term_count - int(short) - self.rest.term_count)

    @property
    def infeasible(self) -> bool:
        return self.rest.constant >= self.rest.bound

    @property
    def finished(self) -> bool:
        return self.infeasible or not self.rest.variable_count

    def lift(self, chosen: Array) -> Array:
        return lift(self.steps, chosen)

    def account(self) -> dict[str, dict[str, Any]]:
        """What each technique that ran did, as reports give it."""
        return {
            name: vars(record) | {"seconds": round(record.seconds, 4), "did": dict(+record.did)}
            for name, record in self.records.items()
        }

    def credit_bound(self) -> None:
        """For when a model has met `lower`: the rest then counts for the route that proved it."""
        self.components[self._lower_route] += find_components(self.rest).total
        self.variables[self._lower_route] += self.rest.variable_count

    def refute(self, conflict: Conflict | None) -> None:
        self.conflict, self.rest = conflict and self.in_original_points(conflict), empty_instance(BAN, self.rest.bound)

    def in_original_points(self, conflict: Conflict) -> Conflict:
        """`conflict` speaks of the points of `rest`."""
        return conflict.renamed(original_points(self.steps, np.arange(self.rest.point_count, dtype=np.int32)))

    def restate(self, rest: Instance, step: Undo) -> None:
        """Goes on with another form of the rest, whose solutions `step` lifts at no higher cost.

        Its variables are not the user's, so routes and conflicts no longer speak of them.
        """
        self.before_restating = self.rest
        self.rest, self._version, self._versions = normalise(rest), self._versions, self._versions + 1
        self.steps.append(step)

    def run(self, stages: Sequence[Stage] = STAGES, patience: float = math.inf) -> Reduction:
        """It is `paused` once `patience` seconds of CPU time were spent in vain. Another run goes on from there."""
        self._patience, self.paused = patience, False
        history: list[list[tuple[int, int]]] = [[] for _ in stages]  # version and volume after each run
        while not self.finished and not self.cut_short and not self.paused:
            due = next((index for index, runs in enumerate(history) if self._is_due(stages[index], runs)), None)
            if due is None:
                break
            self._run_stage(stages[due])
            history[due].append((self._version, self.rest.volume))
        if self.before_restating and self.finished:
            self.components["presolve"] += find_components(self.before_restating).total
            self.variables["presolve"] += self.before_restating.variable_count
        if not self.paused:
            self._budget = self._budget._replace(findings={})
        return self

    def _is_due(self, stage: Stage, runs: list[tuple[int, int]]) -> bool:
        if not runs:
            return True
        (version, volume), now = runs[-1], self.rest.volume
        worth = len(runs) < SURE_RUNS or now <= max(SMALL_VOLUME, SHRUNK * volume)
        return version != self._version and worth and len(runs) < stage.most_runs

    def _run_stage(self, stage: Stage) -> None:
        before, version, step_count, lower = self.rest, self._version, len(self.steps), self.lower
        results: list[tuple[Technique, Instance, int, Reduced]] = []
        techniques = list(stage.techniques)
        for _ in range(stage.rounds):
            volume = self.rest.volume
            for technique in techniques.copy():
                given, steps = self.rest, len(self.steps)
                if reduced := self._try(technique):
                    results.append((technique, given, steps, reduced))
                if given.volume > SMALL_VOLUME and 0 <= 1 - self.rest.volume / given.volume < stage.least_gain:
                    techniques.remove(technique)
            if self.rest.volume >= 0.99 * volume:
                break
        if stage.keep_if and self.rest is not before and not self.finished:
            started = time.perf_counter()
            kept = self.cut_short or load(stage.keep_if)(before, self.rest, self._budget_for(CROSS_FREE, before))
            self.records[results[0][0].name].seconds += time.perf_counter() - started
            if not kept:
                self.rest, self._version, self.lower = before, version, lower
                del self.steps[step_count:]
                return
        self._tally(results)

    def _try(self, technique: Technique) -> Reduced | None:
        if self.finished or {technique.name, technique.group} & self.without:
            return None
        if self.seconds_left() <= 0:
            self.cut_short = True
            return None
        attempt, budget = (technique.name, self._version), self._budget_for(technique, self.rest)
        if budget.work <= self._failed_on.get(attempt, -1):
            return None
        failed_at = self._failed_at.get(technique.name, math.inf)
        if technique.stubborn and self.rest.volume > max(SMALL_VOLUME, SHRUNK * failed_at):
            return None
        if self._patience <= 0:
            self.paused = True
            return None
        reduced = self._timed(technique, budget)
        if reduced is None or reduced.rest is self.rest:
            self._failed_on[attempt], self._failed_at[technique.name] = budget.work, self.rest.volume
        if reduced is None:
            return None
        if not self.before_restating:
            self.conflict = reduced.conflict and self.in_original_points(reduced.conflict)
        if reduced.rest is not self.rest:
            self.rest, self._version, self._versions = reduced.rest, self._versions, self._versions + 1
        self.steps += reduced.steps
        if reduced.lower > self.lower:
            self.lower, self._lower_route = reduced.lower, technique.route or "presolve"
        if self.lower >= self.rest.bound and not self.infeasible:
            self.refute(None)
        return reduced

    def _timed(self, technique: Technique, budget: Budget) -> Reduced | None:
        record, started = self.records.setdefault(technique.name, Record()), time.perf_counter()
        function, used = load(technique.function), time.process_time()
        reduced: Reduced | None = function(self.rest, budget)
        record.runs, record.seconds = record.runs + 1, record.seconds + time.perf_counter() - started
        share = 1 - reduced.rest.volume / max(1, self.rest.volume) if reduced else 0
        self._patience -= (time.process_time() - used) * min(1, max(0, 1 - share / PAYING_SHARE))
        return reduced

    def _budget_for(self, technique: Technique, instance: Instance) -> Budget:
        work = technique.work_per_volume * instance.volume + technique.free_work
        work //= technique.fading ** self.records.get(technique.name, Record()).runs
        return self._budget._replace(work=int(min(work, max(0, self.seconds_left()) * WORK_PER_SECOND)))

    def _tally(self, results: list[tuple[Technique, Instance, int, Reduced]]) -> None:
        """Newest first, since what only prepares counts for the route that comes after it."""
        route = "presolve"
        for technique, given, _, reduced in reversed(results):
            record, removed = self.records[technique.name], given.variable_count - reduced.rest.variable_count
            record.variables += removed
            record.terms += given.term_count - reduced.rest.term_count
            record.did.update(reduced.did)
            route, shares = technique.route or route, reduced.shares
            if shares is None:
                whole = find_components(given).total - find_components(reduced.rest).total if technique.route else 0
                shares = [Share(route, max(0, whole), removed)]
            for share in () if self.before_restating else shares:
                name = route if share.route in self.without else share.route
                self.components[name] += share.components
                self.variables[name] += share.variables
        for technique, given, step_count, reduced in results:
            self.statistics.update(reduced.did)
            if self.on_note:
                for topic, note in [*reduced.notes.items(), ("result", (technique.route, given, reduced))]:
                    self.on_note(topic, note, self.steps[:step_count])
