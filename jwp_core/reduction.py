"""Solves every component that has a tractable structure, and keeps the rest.

The exact routes see the instance as written first, so presolve can only add to what they solve.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .flow.laminar import InternalError, LaminarProblem, Optimum, Overload
from .model.components import Components, find_components
from .model.costs import BAN
from .model.instance import Instance, empty_instance
from .model.normal import normalise
from .model.ragged import Array, Mask
from .model.undo import NO_CHOICES, Step, lift, shrink
from .paper.clusters import as_laminar, find_clusters, too_sparse
from .paper.intersection import run_engine

if TYPE_CHECKING:
    from .recognise.cross_free import Family
    from .recognise.overload import Conflict


class Reduction:
    """An optimum of `rest`, lifted, is an optimum of the instance, at the same cost."""

    def __init__(
        self, instance: Instance, engine: str = "flow", on_flow: Callable[[Family, Mask], None] | None = None
    ) -> None:
        """`on_flow` is told the sets of each flow that is found."""
        self.engine, self._on_flow = engine, on_flow
        self.rest = normalise(instance)
        self.steps: list[Step] = []
        self.components: Counter[str] = Counter()  # per route
        self.variables: Counter[str] = Counter()
        self.statistics: Counter[str] = Counter()
        self.conflict: Conflict | None = None
        self._family: Family | None = None  # the last one that solved nothing
        short = np.count_nonzero(instance.nogoods.sizes < 2)
        self.statistics["merged_or_void_clauses"] = max(0, instance.term_count - int(short) - self.rest.term_count)

    @property
    def infeasible(self) -> bool:
        return self.rest.constant >= self.rest.bound

    @property
    def finished(self) -> bool:
        return self.infeasible or not self.rest.variable_count

    def lift(self, chosen: Array) -> Array:
        return lift(self.steps, chosen)

    def run(self) -> Reduction:
        self.solve_tractable()
        if not self.finished:
            self.presolve()
        if not self.finished:
            self.solve_with_minima_moved()
        self._family = None
        return self

    def solve_tractable(self) -> None:
        if self.finished:
            return
        components = self.solve_jwp(self.rest)
        if self.finished:
            return
        from .recognise.gadgets import replace_gadgets

        auxiliary = 0
        if replaced := replace_gadgets(self.rest):
            auxiliary, components = self.rest.variable_count - replaced[0].variable_count, None
            self.statistics["at_most_one_encodings"] += len(replaced[0].sets) - len(self.rest.sets)
            self.rest = replaced[0]
            self.steps.append(replaced[1])
        solved = self.variables["cross-free"]
        self.solve_cross_free(self.rest, components)
        self.variables["cross-free" if self.variables["cross-free"] > solved else "presolve"] += auxiliary

    def solve_jwp(self, instance: Instance) -> Components | None:
        """`instance` has the costs of `rest`, perhaps arranged otherwise. Returns its components if none was solved."""
        components = find_components(instance)
        binary = ~components.holding(np.append(instance.nogoods.heads, instance.sets.heads))
        if binary.any():
            binary &= ~components.holding(too_sparse(instance))
        if not binary.any():
            return components
        clusters = find_clusters(instance, None if binary.all() else binary[components.of_point[instance.pairs[:, 0]]])
        good = binary & ~components.holding(clusters.member[clusters.breaks_jwp])
        if not good.any():
            return components
        lone = good & ~components.holding(clusters.member)
        self._tally("presolve", components, lone)
        self._tally("jwp", components, good & ~lone)
        clusters, points = clusters.keep(good[components.of_point[clusters.member]]), good[components.of_point]
        solved, form = instance, None
        if not clusters.full.all():
            from .paper.z_free import collapse_blocks

            form = collapse_blocks(instance, clusters)
            solved = form.instance
            clusters = find_clusters(solved, points[solved.pairs[:, 0]])
        outcome = self._intersect(as_laminar(solved, clusters), points)
        if isinstance(outcome, Overload):
            from .recognise.overload import explain_clusters

            self.refute(explain_clusters(solved, clusters, outcome))
        else:
            self._fix(instance, outcome._replace(chosen=form.undo_points(outcome.chosen)) if form else outcome, points)
        return None

    def solve_cross_free(self, instance: Instance, components: Components | None = None) -> None:
        from .recognise.cross_free import find_family

        components = components or find_components(instance)
        family = find_family(instance, components)
        good = ~components.holding(family.sets.heads[~family.placed])
        if not good.any():
            self._family = family
            return
        self._tally("cross-free", components, good)
        points = good[components.of_point]
        if self._on_flow:
            self._on_flow(family, points[family.sets.heads])
        problem, nodes = family.laminar(points[family.sets.heads])
        outcome = self._intersect(problem, points)
        if isinstance(outcome, Overload):
            from .recognise.overload import explain_family

            self.refute(explain_family(family, nodes, outcome))
        else:
            self._fix(family.instance, outcome, points)

    def presolve(self) -> None:
        from .presolve.rules import presolve
        from .recognise.relaxation import is_worth_relaxing, relax_family, would_lose_structure

        # The flow sees the sets as written first, since presolve may cut them up.
        family = self._family_of_rest()
        before = relax_family(family) if is_worth_relaxing(family) else None
        if before and not isinstance(before.outcome, Optimum):
            self.variables["branch"] += self.rest.variable_count
            self.components["branch"] += find_components(self.rest).total
            if self._on_flow:
                self._on_flow(before.family, before.family.placed)
            self.refute(before.outcome)
            return
        statistics: Counter[str] = Counter()
        smaller, steps = presolve(self.rest, statistics)
        if smaller is self.rest or (before and would_lose_structure(before, smaller)):
            return
        self.statistics += statistics
        self.variables["presolve"] += self.rest.variable_count - smaller.variable_count
        self.components["presolve"] += max(0, find_components(self.rest).total - find_components(smaller).total)
        self.rest = smaller
        self.steps += steps
        self.solve_tractable()

    def solve_with_minima_moved(self) -> None:
        from .presolve.minima import is_worth_moving, move_minima

        for rows in (False, True) if is_worth_moving(self.rest) else ():
            source = moved = None
            for route in (self.solve_jwp, self.solve_cross_free):
                if source is not self.rest:
                    source, moved = self.rest, None if self.finished else move_minima(self.rest, rows=rows)
                if moved:
                    route(moved)

    def refute(self, conflict: Conflict | None) -> None:
        self.conflict, self.rest = conflict and self.in_original_points(conflict), empty_instance(BAN, self.rest.bound)

    def in_original_points(self, conflict: Conflict) -> Conflict:
        """`conflict` speaks of the points of `rest`."""
        for step in reversed(self.steps):
            conflict = conflict.renamed(step.origin)
        return conflict

    def _family_of_rest(self) -> Family:
        from .recognise.cross_free import find_family

        if self._family and self._family.instance is self.rest:
            return self._family
        return find_family(self.rest, find_components(self.rest))

    def _tally(self, route: str, components: Components, which: Mask) -> None:
        self.components[route] += int(which.sum())
        self.variables[route] += int(which[components.of_variable].sum())

    def _intersect(self, problem: LaminarProblem, points: Mask) -> Optimum | Overload:
        """Only the variables of these points count; all sets must lie among them."""
        if points.all():
            return run_engine(problem, self.engine)
        origin = np.flatnonzero(points).astype(np.int32)
        first = np.unique(np.searchsorted(origin, problem.first)).astype(np.int32)
        outcome = run_engine(
            problem._replace(first=first, unary=problem.unary[origin], leaf=problem.leaf[origin]), self.engine
        )
        return outcome._replace(chosen=origin[outcome.chosen]) if isinstance(outcome, Optimum) else outcome

    def _fix(self, instance: Instance, optimum: Optimum, points: Mask) -> None:
        if points.all():
            nothing = np.zeros(0, np.int32)
            self.rest = empty_instance(optimum.cost, instance.bound)
            step = Step(instance.point_count, optimum.chosen, nothing, nothing, NO_CHOICES)
        else:
            self.rest, step = shrink(instance, ~points, optimum.chosen)
            if min(self.rest.constant, instance.bound) != min(optimum.cost, instance.bound):
                raise InternalError(f"a solved part costs {self.rest.constant}, not {optimum.cost}")
        self.steps.append(step)
