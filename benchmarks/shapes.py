"""Networks that are hard for one flow algorithm or another."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from jwp_core.flow.laminar import LaminarProblem
from jwp_core.model.costs import BAN
from jwp_core.model.ragged import Array, Ragged


def _problem(costs: Array, leaves: Array, tables: Array, parents: Array | None = None) -> LaminarProblem:
    """A row of costs and of leaves per variable, and a table per set."""
    first = np.arange(len(costs) + 1, dtype=np.int32) * costs.shape[1]
    leaf = np.broadcast_to(leaves, costs.shape).astype(np.int32).ravel()
    parent = np.full(len(tables), -1, np.int32) if parents is None else parents.astype(np.int32)
    rows = Ragged.from_matrix(tables.astype(np.uint64))
    return LaminarProblem(first, costs.astype(np.uint64).ravel(), leaf, parent, rows)


def _crowding(sets: int, most: int) -> Array:
    return np.tile(np.arange(most + 1) * np.arange(-1, most) // 2, (sets, 1))


def _between(sets: int, least: int, most: int) -> Array:
    return np.tile(np.where(np.arange(most + 1) < least, np.uint64(BAN), np.uint64(0)), (sets, 1))


def _dense(costs: Array, least: int = 0, most: int = 1) -> LaminarProblem:
    return _problem(costs, np.arange(costs.shape[1]), _between(costs.shape[1], least, most))


def _crowded(count: int, sets: int, largest: int, rng: Generator) -> LaminarProblem:
    return _problem(rng.integers(0, largest, (count, sets)), np.arange(sets), _crowding(sets, count))


def _popular(count: int, sets: int, rng: Generator) -> Array:
    """All rows prefer the same columns."""
    return rng.integers(0, 100, (count, sets)) + rng.integers(0, 1000, sets)


def _with_giants(costs: Array, rng: Generator) -> Array:
    return np.where(rng.random(costs.shape) < 0.1, 10**12, costs)


def _distances(count: int, sets: int, rng: Generator) -> Array:
    return np.linalg.norm(rng.random((count, 1, 2)) ** 2 - rng.random((sets, 2)), axis=2) * 10**4


def _grid(rows: int, columns: int, share: float, leeway: int, costs: Array) -> LaminarProblem:
    """A two-valued variable per cell, which counts in its row if it is on and in its column if it is off."""
    cells = np.arange(rows * columns)
    leaves = np.stack([cells // columns, rows + cells % columns], axis=1)
    middles = [round(share * columns)] * rows + [round((1 - share) * rows)] * columns
    tables = Ragged.of([_between(1, middle - leeway, middle + leeway)[0].tolist() for middle in middles], np.uint64)
    return _problem(costs.reshape(-1, 2), leaves, np.zeros((len(middles), 1)))._replace(tables=tables)


def _ranked_cells(size: int) -> Array:
    return np.stack([np.outer(np.arange(size), np.arange(size)), np.zeros((size, size), int)], axis=2)


def _sparse(count: int, sets: int, most: int, largest: int, rng: Generator) -> LaminarProblem:
    leaves = np.column_stack([np.arange(count) % sets, rng.integers(0, sets, (count, 4))])
    return _problem(rng.integers(0, largest, leaves.shape), leaves, _between(sets, 0, most))


def _matching(size: int, degree: int, rng: Generator) -> LaminarProblem:
    """Each variable may also stay out, for more than any of its sets costs."""
    leaves = np.column_stack([rng.integers(0, size, (size, degree)), np.full(size, -1)])
    return _problem(np.where(leaves < 0, 1000, rng.integers(0, 1000, leaves.shape)), leaves, _between(size, 0, 1))


def _edges(size: int, degree: int, most: int, largest: int, rng: Generator) -> LaminarProblem:
    """A two-valued variable per edge of a bipartite graph, of which each vertex may have a few."""
    leaves = np.column_stack([np.repeat(np.arange(size), degree), size + rng.integers(0, size, size * degree)])
    costs = np.column_stack([np.zeros(len(leaves)), rng.integers(1, largest + 1, len(leaves))])
    right = np.bincount(leaves[:, 1] - size, minlength=size).tolist()
    limits = [(0, most)] * size + [(max(0, edges - most), edges) for edges in right]
    tables = Ragged.of([_between(1, *pair)[0].tolist() for pair in limits], np.uint64)
    return _problem(costs, leaves, np.zeros((2 * size, 1)))._replace(tables=tables)


def _tree(count: int, levels: int, rng: Generator) -> LaminarProblem:
    """A binary tree of sets, each of which pays for crowding."""
    sets, width = 2**levels - 1, 2 ** (levels - 1)
    parents = np.append(width + np.arange(sets - 1) // 2, -1)
    leaves = rng.integers(0, width, (count, 4))
    below = np.bincount(leaves.ravel(), minlength=sets)
    for child, parent in enumerate(parents[:-1]):
        below[parent] += below[child]
    tables = Ragged.of([_crowding(1, min(most, count))[0].tolist() for most in below], np.uint64)
    problem = _problem(rng.integers(0, 1000, leaves.shape), leaves, np.zeros((sets, 1)), parents)
    return problem._replace(tables=tables)


def _path(size: int, rng: Generator) -> LaminarProblem:
    neighbours = np.minimum(np.arange(size)[:, None] + [0, 1], size - 1)
    return _problem(rng.integers(0, 1000, (size, 2)), neighbours, _between(size, 0, 1))


def _band(size: int, rng: Generator) -> LaminarProblem:
    leaves = (np.arange(size)[:, None] + np.arange(8)) % size
    return _problem(rng.integers(0, 1000, leaves.shape), leaves, _between(size, 0, 1))


def _deep(depth: int, rng: Generator) -> LaminarProblem:
    leaves = np.stack([rng.integers(0, depth, 2 * depth), np.full(2 * depth, -1)], axis=1)
    parents = np.append(np.arange(1, depth), -1)
    return _problem(rng.integers(0, 10**5, leaves.shape), leaves, _crowding(depth, 2 * depth), parents)


def _machines(jobs: int, machines: int, rng: Generator) -> LaminarProblem:
    from jwp_core import complete, unrelated_machines

    return complete(unrelated_machines(rng.integers(1, 100, (jobs, machines))))


SHAPES: dict[str, Callable[[Generator], LaminarProblem]] = {
    "one path of 10,000 sets": lambda rng: _path(10_000, rng),
    "a band of 10,000 sets": lambda rng: _band(10_000, rng),
    "sets nested 500 deep": lambda rng: _deep(500, rng),
    "2000 jobs on 10 machines": lambda rng: _machines(2000, 10, rng),
    "2 sets of 100,000 points": lambda rng: _crowded(100_000, 2, 1000, rng),
    "3 sets of 50,000 points": lambda rng: _crowded(50_000, 3, 1000, rng),
    "30 sets of 10,000 points": lambda rng: _crowded(10_000, 30, 1000, rng),
    "5 popular sets with capacities": lambda rng: _dense(_popular(50_000, 5, rng), 0, 10_000),
    "100 popular sets with capacities": lambda rng: _dense(_popular(5000, 100, rng), 45, 55),
    "transport in the plane, 5000 x 50": lambda rng: _dense(_distances(5000, 50, rng), 0, 100),
    "sparse, capacities of 50": lambda rng: _sparse(50_000, 1000, 50, 1000, rng),
    "sparse, perfect, costs 0 to 2": lambda rng: _sparse(30_000, 30_000, 1, 3, rng),
    "sparse, perfect, costs 0 to 10^6": lambda rng: _sparse(10_000, 10_000, 1, 10**6, rng),
    "sparse, capacities of 4": lambda rng: _sparse(20_000, 5000, 4, 1000, rng),
    "matching, 5 choices": lambda rng: _matching(30_000, 5, rng),
    "matching, 30 choices": lambda rng: _matching(10_000, 30, rng),
    "edges, degree 12": lambda rng: _edges(10_000, 12, 1, 1000, rng),
    "edges, degree 40": lambda rng: _edges(4000, 40, 1, 1000, rng),
    "edges, degree 40, 5 each, costs 1 to 3": lambda rng: _edges(4000, 40, 5, 3, rng),
    "edges, degree 200": lambda rng: _edges(1000, 200, 1, 1000, rng),
    "a binary tree of 1023 sets": lambda rng: _tree(5000, 10, rng),
    "1001 rows for 1000 columns": lambda rng: _dense(rng.integers(0, 1000, (1001, 1000))),
    "too few rows for the lower limits": lambda rng: _dense(_popular(4999, 100, rng), 50, 55),
    "sparse, one place too few": lambda rng: _sparse(30_001, 10_000, 3, 1000, rng),
    "assignment 300 x 3000": lambda rng: _dense(_popular(300, 3000, rng)),
    "assignment 500, costs i * j * 2^42": lambda _: _dense(np.outer(np.arange(500), np.arange(500)) << 42),
    "assignment 500, costs i * j": lambda _: _dense(np.outer(np.arange(500), np.arange(500))),
    "assignment 700, one cost in 10 is 10^12": lambda rng: _dense(_with_giants(_popular(700, 700, rng), rng)),
    "assignment 700, in the plane": lambda rng: _dense(_distances(700, 700, rng)),
    "assignment 700, popular columns": lambda rng: _dense(_popular(700, 700, rng)),
    "assignment 1000, costs 0 to 9": lambda rng: _dense(rng.integers(0, 10, (1000, 1000))),
    "assignment 1000, costs 0 to 999": lambda rng: _dense(rng.integers(0, 1000, (1000, 1000))),
    "assignment 1000, equal rows": lambda rng: _dense(np.tile(rng.integers(0, 10, 1000), (1000, 1))),
    "assignment 1000, i * j // 10^5": lambda _: _dense(np.outer(np.arange(1000), np.arange(1000)) // 10**5),
    "assignment 1000, max(i, j)": lambda _: _dense(np.maximum.outer(np.arange(1000), np.arange(1000))),
    "grid 500, ranges": lambda rng: _grid(500, 500, 0.3, 5, rng.integers(0, 1000, (500, 500, 2))),
    "grid 500, exact, costs 0 or 1": lambda rng: _grid(500, 500, 0.1, 0, rng.integers(0, 2, (500, 500, 2))),
    "grid 300, ranges, costs i * j": lambda _: _grid(300, 300, 0.5, 3, _ranked_cells(300)),
    "grid 10,000 x 20, ranges": lambda rng: _grid(10_000, 20, 0.25, 1, rng.integers(0, 100, (10_000, 20, 2))),
}
