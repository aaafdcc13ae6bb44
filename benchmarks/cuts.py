"""Benchmarks of the route `cut` and of its kernel, on seeded families. OR-Tools' max flow gives the optima."""

from __future__ import annotations

import re
import statistics
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from itertools import permutations
from math import isqrt
from pathlib import Path

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from generators import HARD, Block, Planted
from jwp_core.flow.max_flow import UNLIMITED, Network, maximum_flow
from jwp_core.model.ragged import Array
from measuring import Measurement, Subject, measure, print_table, solve_command

Random = np.random.Generator


def _network(tails: Array, heads: Array, forward: Array | int, backward: Array | int, supply: Array) -> Network:
    capacities = np.stack([np.broadcast_to(some, len(tails)) for some in (forward, backward)], axis=1)
    joins = tails != heads
    return Network(np.stack([tails, heads], axis=1, dtype=np.int32)[joins], capacities[joins], supply)


def _lattice(*sides: int) -> tuple[Array, Array]:
    cells = np.arange(np.prod(sides)).reshape(sides)
    tails, heads = (
        np.concatenate([np.delete(cells, end, axis).ravel() for axis in range(len(sides))]) for end in (-1, 0)
    )
    return tails, heads


def picture(size: int, rng: Random) -> Network:
    """Segmentation of noisy waves. Like every shape here, it has about `size` nodes."""
    side = isqrt(size)
    tails, heads = _lattice(side, side)
    waves = np.sign(np.add.outer(np.sin(np.arange(side) / 9), np.cos(np.arange(side) / 13))).ravel()
    weights = rng.integers(10, 51, len(tails))
    return _network(tails, heads, weights, weights, rng.normal(8 * waves, 40).round().astype(np.int64))


def closure(size: int, rng: Random) -> Network:
    """Projects that each need five tools."""
    half = size // 2
    supply = rng.integers(1, 1001, 2 * half) * np.repeat([1, -1], half)
    return _network(np.repeat(np.arange(half), 5), rng.integers(half, 2 * half, 5 * half), UNLIMITED, 0, supply)


def block(size: int, rng: Random) -> Network:
    """A cube that is crossed from one face to the opposite one."""
    side = round(size ** (1 / 3))
    tails, heads = _lattice(side, side, side)
    supply = np.zeros((side, side * side), np.int64)
    supply[0], supply[-1] = 1000, -1000
    return _network(tails, heads, rng.integers(1, 101, len(tails)), rng.integers(1, 101, len(tails)), supply.ravel())


def path(size: int, rng: Random) -> Network:
    """Supplies and demands at random along a path that is wide enough to carry them far."""
    tails, heads = _lattice(size)
    return _network(
        tails,
        heads,
        rng.integers(500, 5000, size - 1),
        rng.integers(500, 5000, size - 1),
        rng.integers(-100, 101, size),
    )


def pipeline(size: int, rng: Random) -> Network:
    """One supply at the head of a path, and small demands all along it."""
    supply = -(rng.random(size) < 0.1).astype(np.int64)
    supply[0] = size
    return _network(*_lattice(size), size, size, supply)


def chain(size: int, rng: Random) -> Network:
    """Each job needs the one before it."""
    return _network(*_lattice(size), UNLIMITED, 0, rng.integers(-100, 101, size))


def strip(size: int, rng: Random) -> Network:
    """`pipeline` with three lanes, so that it is no tree."""
    supply = -(rng.random(size // 3 * 3) < 0.1).astype(np.int64)
    supply[0] = size
    return _network(*_lattice(size // 3, 3), size, size, supply)


def smooth(size: int, rng: Random) -> Network:
    """A picture with faint evidence and strong ties, where flow travels far."""
    ends, capacities, supply = picture(size, rng)
    return Network(ends, 40 * capacities, supply)


def dense(size: int, rng: Random) -> Network:
    """All pairs of far fewer nodes."""
    count = 3 * isqrt(size)
    tails, heads = np.triu_indices(count, 1)
    forward, backward = rng.integers(0, 10, (2, len(tails)))
    return _network(tails, heads, forward, backward, rng.integers(-4 * count, 4 * count + 1, count))


def sparse(size: int, rng: Random) -> Network:
    tails, heads = rng.integers(0, size, (2, 3 * size))
    return _network(tails, heads, rng.integers(1, 101, 3 * size), 0, rng.integers(-100, 101, size))


SHAPES: dict[str, Callable[[int, Random], Network]] = {
    shape.__name__: shape for shape in (picture, closure, block, path, pipeline, chain, strip, smooth, dense, sparse)
}


def time_or_tools(network: Network) -> tuple[float, int]:
    """Only its solve call is timed."""
    ends, capacities, supply = network
    nodes, solver = np.arange(len(supply)), SimpleMaxFlow()
    source, sink = len(supply), len(supply) + 1
    tails = np.concatenate([ends.ravel(), np.where(supply > 0, source, nodes)])
    heads = np.concatenate([ends[:, ::-1].ravel(), np.where(supply > 0, nodes, sink)])
    amounts = np.append(np.where(capacities == UNLIMITED, abs(supply).sum(), capacities), abs(supply))
    solver.add_arcs_with_capacity(tails[amounts > 0], heads[amounts > 0], amounts[amounts > 0])
    started = time.perf_counter()
    status = solver.solve(source, sink)
    assert status == solver.OPTIMAL
    return time.perf_counter() - started, solver.optimal_flow()


def time_kernel(network: Network) -> tuple[float, int]:
    """Building the graph and checking the flow and the cut are included."""
    started = time.perf_counter()
    flow = maximum_flow(network)
    return time.perf_counter() - started, int(np.maximum(network.supply, 0).sum() - flow.excess[flow.side].sum())


def as_clauses(network: Network, rng: Random, frustration: float = 0) -> Planted:
    """With `frustration`, that share of the edges has one end negated, and the optimum is unknown."""
    ends, capacities, supply = network
    literals = (ends + 1) * (-1, 1)
    literals[rng.random(len(ends)) < frustration, 1] *= -1
    nodes = np.flatnonzero(supply)
    blocks: list[Block] = [(((nodes + 1) * np.sign(supply[nodes]))[:, None], abs(supply[nodes]))]
    for clauses, weights in zip((literals, -literals), capacities.T):
        if weights.any():
            blocks.append((clauses[weights != 0], np.where(weights == UNLIMITED, HARD, weights)[weights != 0]))
    return Planted(blocks, None if frustration else time_or_tools(network)[1])


def stereo(side: int, rng: Random, depths: int = 8) -> tuple[bytes, int]:
    """A WCSP and its optimum: pixels with a depth each, and neighbours who pay for their difference."""
    costs, (tails, heads) = rng.integers(0, 101, (side * side, depths)), _lattice(side, side)
    weights, cells = rng.integers(2, 13, len(tails)), list(permutations(range(depths), 2))
    lines = [f"stereo {len(costs)} {depths} {len(costs) + len(tails)} {10**12}", f"{depths} " * len(costs)]
    for pixel, row in enumerate(costs.tolist()):
        lines += [f"1 {pixel} 0 {depths}", *(f"{depth} {cost}" for depth, cost in enumerate(row))]
    for p, q, weight in zip(tails.tolist(), heads.tolist(), weights.tolist()):
        lines += [f"2 {p} {q} 0 {len(cells)}", *(f"{a} {b} {weight * abs(a - b)}" for a, b in cells)]
    deeper, supply = np.arange(len(costs) * (depths - 1)).reshape(len(costs), -1), -np.diff(costs).ravel()
    ties = np.repeat(weights, depths - 1)
    across = _network(deeper[tails].ravel(), deeper[heads].ravel(), ties, ties, supply)
    down = _network(deeper[:, 1:].ravel(), deeper[:, :-1].ravel(), UNLIMITED, 0, supply)
    network = Network(np.vstack([across.ends, down.ends]), np.vstack([across.capacities, down.capacities]), supply)
    optimum = costs[:, 0].sum() - np.maximum(supply, 0).sum() + time_or_tools(network)[1]
    return "\n".join([*lines, ""]).encode(), int(optimum)


def cut_kernel(options: Namespace, scratch: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for name, shape in SHAPES.items():
            size = {"picture": 250_000, "closure": 200_000, "pipeline": 20_000, "strip": 20_000}.get(name, 100_000)
            network = shape(size, np.random.default_rng(options.seed))
            runs = [(*time_kernel(network), *time_or_tools(network)) for _ in range(options.repeats)]
            ours, value, theirs, their_value = map(statistics.median, zip(*runs))
            assert value == their_value
            yield [name, len(network.supply), len(network.ends), ours, theirs, ours / theirs]

    print_table("Maximum flow against OR-Tools", ["Network", "Nodes", "Edges", "jwp s", "OR-Tools s", "Ratio"], rows())


def cut(options: Namespace, scratch: Path) -> None:
    def runs(file: Path) -> list[Measurement | None]:
        commands = (solve_command(file, "--backend", "rc2", *more) for more in ((), ("--without", "cut")))
        return [measure(command, options.limit) for command in commands]

    def rows() -> Iterator[list[object]]:
        for name, size, frustration in (("picture", 250_000, 0), ("closure", 200_000, 0), ("picture", 22_500, 0.02)):
            rng = np.random.default_rng(options.seed)
            planted = as_clauses(SHAPES[name](size, rng), rng, frustration)
            (file := scratch / "cut.wcnf").write_bytes(planted.text(rng))
            subject = Subject(file, planted.optimum)
            times = [run.seconds if run and subject.proves(run) else "-" for run in runs(file)]
            yield [f"{'frustrated ' * bool(frustration)}{name} {size}", *times]
        text, optimum = stereo(100, np.random.default_rng(options.seed))
        (file := scratch / "cut.wcsp").write_bytes(text)
        proofs = [run if run and "s OPTIMUM FOUND" in run.output else None for run in runs(file)]
        assert all(re.findall(r"(?m)^o (\d+)", run.output)[-1] == str(optimum) for run in proofs if run)
        yield ["stereo 10000", *(run.seconds if run else "-" for run in proofs)]

    title = f"Seconds to a proof with RC2 behind (-: none in {options.limit:g} s)"
    print_table(title, ["File", "jwp", "jwp --without cut"], rows())
