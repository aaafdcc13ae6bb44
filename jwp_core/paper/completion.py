"""M-natural-convex completion (the paper's Section 3) and its test for quadratic functions (Lemma 2)."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from itertools import combinations, groupby, product
from typing import NamedTuple

from ..flow.laminar import LaminarProblem
from ..model.costs import Cost
from ..model.instance import Instance
from .clusters import as_laminar
from .nested import NestedInstance
from .z_free import binary_with_jwp

PartialMatrix = Sequence[Sequence[Cost | None]]


class Completion(NamedTuple):
    """Either the completed matrix, with 0 on its diagonal, or a cycle that shows there is none.

    The cycle lists indexes. It is chordless, and the entry that joins its last index to its first is its
    only least one (Theorem 3). A cycle of two indexes is a negative entry.
    """

    matrix: list[list[Cost]] | None
    cycle: tuple[int, ...] | None


def complete(instance: Instance) -> LaminarProblem:
    """Step 1: the completion of a Z-free instance, as a forest and not a matrix. Else raises ValueError."""
    if isinstance(instance, NestedInstance):
        return instance.completion
    instance, clusters = binary_with_jwp(instance)
    if not clusters.full.all():
        raise ValueError("the instance is not Z-free; make_z_free transforms it")
    return as_laminar(instance, clusters)


def complete_matrix(matrix: PartialMatrix) -> Completion:
    """Fills the None entries of a symmetric matrix of any real numbers or INFINITY (Remark 4).

    The diagonal is ignored. O(n^2 log n).
    """
    size = len(matrix)
    entries = _defined_entries(matrix)
    if entries and entries[-1][0] < 0:
        return Completion(None, entries[-1][1:])
    lowest = entries[-1][0] if entries else 0
    completed: list[list[Cost]] = [[0 if i == j else lowest for j in range(size)] for i in range(size)]
    cluster_of = [[i] for i in range(size)]
    for level, group in groupby(entries, key=lambda entry: entry[0]):
        pairs = [entry[1:] for entry in group]
        for i, j in pairs:
            if cluster_of[i] is cluster_of[j]:
                return Completion(None, _chordless_cycle(matrix, i, j, level))
        for i, j in pairs:
            if (ours := cluster_of[i]) is not (theirs := cluster_of[j]):
                for a, b in product(ours, theirs):
                    completed[a][b] = completed[b][a] = level
                ours += theirs
                for b in theirs:
                    cluster_of[b] = ours
    return Completion(completed, None)


def is_m_natural_convex(matrix: Sequence[Sequence[Cost]]) -> bool:
    """Whether the quadratic function on 0/1 vectors with these pair coefficients is M-natural-convex."""
    if any(matrix[i][j] is None for i, j, _ in _entries(matrix)):
        raise ValueError("the matrix has undefined entries; complete_matrix fills them")
    return complete_matrix(matrix).cycle is None


def _entries(matrix: PartialMatrix) -> list[tuple[int, int, Cost | None]]:
    if any(len(row) != len(matrix) for row in matrix):
        raise ValueError("the matrix must be square")
    entries = [(i, j, matrix[i][j]) for i, j in combinations(range(len(matrix)), 2)]
    if any(value != matrix[j][i] for i, j, value in entries):
        raise ValueError("the matrix must be symmetric and hold no NaN")
    return entries


def _defined_entries(matrix: PartialMatrix) -> list[tuple[Cost, int, int]]:
    return sorted(((value, i, j) for i, j, value in _entries(matrix) if value is not None), reverse=True)


def _chordless_cycle(matrix: PartialMatrix, start: int, end: int, level: Cost) -> tuple[int, ...]:
    """A shortest path of entries above `level`. No higher level failed, so any chord is at most `level`."""
    paths, queue = {start: [start]}, deque([start])
    while end not in paths:
        i = queue.popleft()
        for j, value in enumerate(matrix[i]):
            if j not in paths and value is not None and value > level:
                paths[j] = [*paths[i], j]
                queue.append(j)
    path = paths[end]
    chords = [(b - a, a, b) for a, b in combinations(range(len(path)), 2) if matrix[path[a]][path[b]] is not None]
    _, a, b = min(chord for chord in chords if chord[0] > 1)
    return tuple(path[a : b + 1])
