"""The section `width`: files of small width, which the route `elimination` proves."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from generators import Planted
from measuring import Subject, in_turns, measure, print_table, solve_command

CLAUSES_PER_VARIABLE = 8
CASES = (500, 6), (5000, 12), (50_000, 12), (500, 20)


def band(size: int, reach: int, rng: np.random.Generator) -> Planted:
    """Soft clauses on a variable and two of the `reach` before it. The optimum comes from a sweep of tables."""
    last = np.repeat(np.arange(reach + 1, size + 1), CLAUSES_PER_VARIABLE)
    backs = np.pad(rng.random((len(last), reach)).argsort()[:, :2] + 1, ((0, 0), (1, 0)))
    falsifying, weights = rng.integers(0, 2, backs.shape), rng.integers(1, 31, len(last))
    table = np.zeros((2,) * reach, np.int32)
    for start in range(0, len(last), CLAUSES_PER_VARIABLE):
        table = np.stack([table, table])
        for k in range(start, start + CLAUSES_PER_VARIABLE):
            values = dict(zip(backs[k].tolist(), falsifying[k].tolist()))
            table[tuple(values.get(back, slice(None)) for back in range(reach + 1))] += weights[k]
        table = np.minimum(table[..., 0], table[..., 1])
    return Planted([((last[:, None] - backs) * (1 - 2 * falsifying), weights)], int(table.min()))


def width(options: Namespace, scratch: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for size, reach in CASES:
            rng = np.random.default_rng(options.seed)
            planted = band(size, reach, rng)
            (path := scratch / "band.wcnf").write_bytes(planted.text(rng))
            subject = Subject(path, planted.optimum)
            (ours,) = in_turns([solve_command(path, "--backend", "none")], options.repeats)
            peers = [measure(subject.peer_command(solver, scratch), options.limit) for solver in ("rc2", "toulbar2")]
            times = [run.seconds if run and subject.proves(run) else "none" for run in (ours, *peers)]
            yield [size, reach, times[0], ours.megabytes, *times[1:]]

    print_table("Small width", ["Variables", "Width", "jwp s", "jwp MB", "RC2 s", "toulbar2 s"], rows())
