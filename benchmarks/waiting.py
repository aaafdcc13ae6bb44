"""How long a solver waits for jwp on a file that jwp cannot help."""

from __future__ import annotations

import shlex
import statistics
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from generators import HARD, Planted
from measuring import load_command, measure, print_table, solve_command

CLAUSES = 1_000_000
SHAPES = ((20_000, 0.05), (200_000, 0.5), (500_000, 0.5))  # variables, and the share of hard clauses


def wait(options: Namespace, scratch: Path) -> None:
    path, mark = scratch / "random.wcnf", scratch / "started"
    solver = shlex.join(["sh", "-c", ': > "$0"; sleep 60', str(mark), "{}"])

    def seconds_to_start(limit: float) -> float:
        mark.unlink(missing_ok=True)
        started = time.time()
        measure(solve_command(path, "--solver-cmd", solver, "--time-limit", f"{limit:f}"))
        return mark.stat().st_mtime - started if mark.exists() else float("inf")

    def rows() -> Iterator[list[object]]:
        for variables, hard in SHAPES:
            rng = np.random.default_rng(options.seed)
            clauses = rng.integers(1, variables + 1, (CLAUSES, 3)) * rng.choice([-1, 1], (CLAUSES, 3))
            weights = np.where(rng.random(CLAUSES) < hard, HARD, rng.integers(1, 101, CLAUSES))
            path.write_bytes(Planted([(clauses, weights)], None).text(rng))
            pairs = []
            for _ in range(options.repeats):
                load = measure(load_command(path))
                assert load
                pairs.append((seconds_to_start(1.6 * load.seconds), load.seconds))
            ours, theirs = map(statistics.median, zip(*pairs))
            yield [variables, f"{hard:.0%}", ours, theirs, ours / theirs]

    heads = ["Variables", "Hard", "Solver starts after, s", "PySAT's load, s", "Ratio"]
    print_table("A million random clauses of length 3", heads, rows())
