"""Seeded WCNF families. Where an optimum is given, OR-Tools found it on the planted model, not on the file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jwp_core.flow.laminar import LaminarProblem
from jwp_core.model.ragged import Array, Ragged

HARD, UNSATISFIABLE = 0, -1
Block = tuple[Array, Array | int]  # clauses of one length, and their weights


class Planted(NamedTuple):
    blocks: list[Block]
    optimum: int | None  # None if unknown

    def text(self, rng: np.random.Generator) -> bytes:
        """With the variables renamed, their signs flipped and the clauses shuffled."""
        count = max(int(abs(clauses).max()) for clauses, _ in self.blocks)
        names = (rng.permutation(count) + 1) * rng.choice([-1, 1], count)
        lines = []
        for clauses, weights in self.blocks:
            rows = (names[abs(clauses) - 1] * np.sign(clauses)).tolist()
            for weight, row in zip(np.broadcast_to(weights, len(rows)).tolist(), rows):
                lines.append(f"{weight or 'h'} {' '.join(map(str, row))} 0\n")
        return "".join([lines[k] for k in rng.permutation(len(lines)).tolist()]).encode()


def _pairs_in_rows(rows: Array) -> Array:
    return np.stack([rows[:, side].ravel() for side in np.triu_indices(rows.shape[1], 1)], axis=1)


def flow_optimum(costs: Array, leaves: Array, parents: Sequence[int] | Array, tables: Ragged) -> int:
    """`costs` and `leaves` have a row per variable."""
    from networks import time_or_tools

    first = np.arange(len(costs) + 1, dtype=np.int32) * costs.shape[1]
    nodes = (np.array(part, np.int32).ravel() for part in (leaves, parents))
    return time_or_tools(LaminarProblem(first, costs.ravel().astype(np.uint64), *nodes, tables))[1]


def _single_places(count: int) -> tuple[Array, Ragged]:
    return np.full(count, -1), Ragged.from_matrix(np.zeros((count, 2), np.uint64))


def _cells(rows: int, columns: int) -> Array:
    return np.arange(1, rows * columns + 1).reshape(rows, columns)


def assignment(size: int, rng: np.random.Generator) -> Planted:
    cells, costs = _cells(size, size), rng.integers(1, 1001, (size, size))
    blocks: list[Block] = [(cells, HARD), (-cells.reshape(-1, 1), costs.ravel())]
    blocks += [(-_pairs_in_rows(lines), HARD) for lines in (cells, cells.T)]
    return Planted(blocks, flow_optimum(costs, np.tile(np.arange(size), (size, 1)), *_single_places(size)))


def near(size: int, rng: np.random.Generator) -> Planted:
    """An assignment with one side clause per row, each between two rows' favourite cells."""
    blocks = assignment(size, rng).blocks
    favourites = np.take_along_axis(_cells(size, size), np.reshape(blocks[1][1], (size, size)).argsort()[:, :2], 1)
    side = np.array([rng.choice(favourites.ravel(), 2, replace=False) for _ in range(size)])
    return Planted([*blocks, (-side, rng.choice([HARD, 60, 240], size))], None)


def pigeons(size: int, rng: np.random.Generator) -> Planted:
    cells = _cells(size + 1, size)
    return Planted([(cells, HARD), (-_pairs_in_rows(cells.T), HARD)], UNSATISFIABLE)


def matching(size: int, rng: np.random.Generator, heaviest: int = 1000) -> Planted:
    """`size` vertices on each side; each left one has six edges."""
    edges, weights = _cells(size, 6), rng.integers(1, heaviest + 1, (size, 6))
    ends = (rng.integers(0, size, (size, 1)) + np.cumsum(rng.integers(1, size // 6 + 1, (size, 6)), axis=1)) % size
    by_end = Ragged.grouped(ends.ravel(), edges.ravel(), size)
    blocks: list[Block] = [(edges.reshape(-1, 1), weights.ravel()), (-_pairs_in_rows(edges), HARD)]
    for degree in np.unique(by_end.sizes[by_end.sizes > 1]).tolist():
        blocks.append((-_pairs_in_rows(by_end.take(by_end.sizes == degree).items.reshape(-1, degree)), HARD))
    lost = weights.sum(axis=1, keepdims=True) - np.pad(weights, ((0, 0), (0, 1)))
    return Planted(
        blocks, flow_optimum(lost, np.pad(ends, ((0, 0), (0, 1)), constant_values=-1), *_single_places(size))
    )


def nested(size: int, rng: np.random.Generator) -> Planted:
    """MAX-2SAT with the JWP: literals in groups of 20, each halved twice. `size` is a multiple of 10."""
    points, costs = rng.permutation(2 * size), rng.integers(1, 101, (size, 2))
    literals = (points // 2 + 1) * (1 - 2 * (points % 2))
    blocks: list[Block] = [(literals[:, None], costs.ravel()[points])]
    parents, tables = [], []
    steps = {width: rng.integers(1, 61, 2 * size // width) for width in (5, 10, 20)}
    for width, step in steps.items():
        start = sum(map(len, parents)) + len(step)
        parents.append(start + np.arange(len(step)) // 2 if width < 20 else np.full(len(step), -1))
        tables.append(
            Ragged.from_matrix(np.outer(step, np.arange(width + 1).cumsum() - np.arange(width + 1)).astype(np.uint64))
        )
    ends = _pairs_in_rows(np.arange(2 * size).reshape(-1, 20))
    ends = ends[np.not_equal(*abs(literals[ends]).T)]
    level = sum(step[ends[:, 0] // width] * np.equal(*(ends // width).T) for width, step in steps.items())
    leaves = np.argsort(points).reshape(size, 2) // 5
    optimum = flow_optimum(costs, leaves, np.concatenate(parents), Ragged.joined(tables))
    return Planted([*blocks, (literals[ends], level)], optimum)


def noise(size: int, rng: np.random.Generator) -> Planted:
    """Random weighted MAX-2SAT with five clauses per variable, and no structure."""
    first = rng.integers(0, size, 5 * size)
    variables = np.stack([first, (first + rng.integers(1, size, len(first))) % size], axis=1) + 1
    return Planted([(variables * rng.choice([-1, 1], variables.shape), rng.integers(1, 11, len(first)))], None)


FAMILIES: dict[str, Callable[[int, np.random.Generator], Planted]] = {
    family.__name__: family for family in (assignment, near, pigeons, matching, nested, noise)
}


def generate(family: str, size: int, seed: int = 1) -> tuple[bytes, int | None]:
    rng = np.random.default_rng(seed)
    planted = FAMILIES[family](size, rng)
    return planted.text(rng), planted.optimum


def write(folder: Path, family: str, size: int, seed: int = 1) -> tuple[Path, int | None]:
    text, optimum = generate(family, size, seed)
    (path := folder / f"{family}-{size}.wcnf").write_bytes(text)
    return path, optimum
