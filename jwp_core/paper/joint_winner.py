"""The JWP test and the Z-free test (the paper's conditions (2) and (3)), with witnesses."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ..model.costs import BAN, Cost, unpack_cost
from ..model.instance import Instance
from ..model.normal import normalise
from ..model.ragged import Array, Ragged
from .clusters import find_clusters
from .nested import NestedInstance

Assignment = tuple[int, int]  # (variable, value), both from 0


class BrokenTriangle(NamedTuple):
    """Assignments a, b, c to three variables. The costs are of ab, bc and ac, and the last is the only least."""

    assignments: tuple[Assignment, ...]
    costs: tuple[Cost, ...]

    @property
    def weak_clause(self) -> tuple[int, ...]:
        """For MAX-2SAT: the DIMACS literals of the clause that is absent or weighs under `min(costs[:2])`."""
        return tuple(-variable - 1 if value else variable + 1 for variable, value in self.assignments[::2])


class ZConfiguration(NamedTuple):
    """Assignments a, b, c, d that alternate between two variables. Of the costs ab, bc, cd, ad the last is least."""

    assignments: tuple[Assignment, ...]
    costs: tuple[Cost, ...]


class HigherArity(NamedTuple):
    """The first term on three or more variables."""

    variables: tuple[int, ...]


class Verdict(NamedTuple):
    """`z_free` is None without the JWP. The witness is None only when both hold."""

    jwp: bool
    z_free: bool | None
    witness: BrokenTriangle | ZConfiguration | HigherArity | None


def check_jwp(instance: Instance) -> Verdict:
    """Whether the instance has the joint winner property, and is Z-free. Near-linear time."""
    if isinstance(instance, NestedInstance):
        return Verdict(True, True, None)
    instance = normalise(instance)
    if len(instance.nogoods):
        return Verdict(False, None, HigherArity(tuple(instance.variable_of[instance.nogoods[0]].tolist())))
    if len(wide := np.flatnonzero(instance.spans(instance.sets) > 2)):
        variables = np.unique(instance.variable_of[instance.sets[wide[0]]])
        return Verdict(False, None, HigherArity(tuple(variables.tolist())))
    instance = counts_as_pairs(instance)
    clusters = find_clusters(instance)
    if clusters.full.all():
        return Verdict(True, True, None)
    jwp = not clusters.breaks_jwp.any()
    cluster = int(np.argmax(~clusters.full if jwp else clusters.breaks_jwp))
    inside = np.append(clusters.highest(np.arange(len(clusters.full)) == cluster) >= 0, False)[clusters.leaf]
    path = _path_with_weak_ends(instance, inside, int(clusters.level[cluster]))
    assignments = tuple(map(instance.assignment, path))
    costs = tuple(_pair_cost(instance, p, q) for p, q in [*pairwise(path), (path[0], path[-1])])
    if jwp:
        return Verdict(True, False, ZConfiguration(assignments, costs))
    return Verdict(False, None, BrokenTriangle(assignments, costs))


def counts_as_pairs(instance: Instance) -> Instance:
    """Writes out counts that span two variables each. Takes and returns normal form."""
    if not len(instance.sets):
        return instance
    pairs, weights = [instance.pairs], [instance.pair_weights]
    for s, table in enumerate(instance.tables.tolist()):
        members = instance.sets[s]
        domains = [np.arange(*instance.first[v : v + 2]) for v in np.unique(instance.variable_of[members])]
        for flags in product((False, True), repeat=2):
            if cost := [*table, BAN, BAN][sum(flags)]:
                sides = [domain[np.isin(domain, members) == flag] for domain, flag in zip(domains, flags)]
                pairs.append(np.stack(np.meshgrid(*sides), -1).reshape(-1, 2).astype(np.int32))
                weights.append(np.full(len(pairs[-1]), cost, np.uint64))
    binary = replace(instance, sets=Ragged.of(), tables=Ragged.of(dtype=np.uint64))
    return normalise(replace(binary, pairs=np.concatenate(pairs), pair_weights=np.concatenate(weights)))


def _pair_cost(instance: Instance, p: int, q: int) -> Cost:
    listed = (instance.pairs[:, 0] == min(p, q)) & (instance.pairs[:, 1] == max(p, q))
    return unpack_cost(instance.pair_weights[listed].sum())


def _path_with_weak_ends(instance: Instance, inside: Array, level: int) -> list[int]:
    """In a cluster that is not full: a path whose ends are not joined at this level.

    It has three points of three variables if the cluster spans that many, and else four points.
    """
    pairs = instance.pairs[inside[instance.pairs[:, 0]] & (instance.pair_weights >= level)]
    neighbours = Ragged.grouped(pairs.ravel(), pairs[:, ::-1].ravel(), instance.point_count)
    variable_of = instance.variable_of
    siblings = np.bincount(variable_of[inside], minlength=instance.variable_count)[variable_of]
    start = int(np.argmax(inside & (neighbours.sizes < inside.sum() - siblings)))

    # Breadth first, so points two steps apart are never joined.
    paths, queue = {start: [start]}, deque([start])
    zigzag: list[int] = []
    while queue:
        point = queue.popleft()
        for following in neighbours[point].tolist():
            if following not in paths:
                path = paths[following] = [*paths[point][-3:], following]
                queue.append(following)
                if len(path) > 2 and variable_of[path[-3]] != variable_of[following]:
                    return path[-3:]
                if len(path) == 4 and not zigzag:
                    zigzag = path
    # Any third variable is then next to the start, and it breaks a triangle somewhere along the zigzag.
    for third in neighbours[start].tolist():
        if variable_of[third] != variable_of[zigzag[1]]:
            joined = set(neighbours[third].tolist())
            for point, following in pairwise(zigzag):
                if following not in joined:
                    return [third, point, following]
            return [start, third, zigzag[3]]
    return zigzag
