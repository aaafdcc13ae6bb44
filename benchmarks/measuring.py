"""Times whole processes, and checks what they answer."""

from __future__ import annotations

import os
import re
import signal
import statistics
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from generators import UNSATISFIABLE
from harness import JWP
from jwp_core.model.costs import BAN
from jwp_formats.reader import read_problem
from jwp_formats.wcnf import Formula, write_wcnf

# A child inherits its parent's peak memory, so a tiny process stands in between.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)[2]
print("\\nc measured", time.perf_counter() - started, usage.ru_maxrss / 1024)
"""


class Measurement(NamedTuple):
    seconds: float
    megabytes: float  # of its largest process
    output: str


def measure(command: Sequence[object], limit: float = 600) -> Measurement | None:
    """None if it ran out of time."""
    words = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, process_group=0
    ) as process:
        try:
            output, _, figures = process.communicate(timeout=limit)[0].rpartition("c measured")
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return None
    seconds, megabytes = map(float, figures.split())
    return Measurement(seconds, megabytes, output)


def in_turns(commands: Sequence[Sequence[object]], repeats: int) -> list[Measurement]:
    """The median of each command. They take turns, so that a busy spell of the machine slows all alike."""
    rounds = [[measure(command) for command in commands] for _ in range(repeats)]
    medians = []
    for runs in zip(*rounds):
        assert all(runs), "a command ran out of time"
        seconds, megabytes, outputs = zip(*runs)
        medians.append(Measurement(statistics.median(seconds), statistics.median(megabytes), outputs[0]))
    return medians


def solve_command(path: Path, *options: str) -> list[object]:
    return [*JWP, "solve", path, *options]


def load_command(path: Path) -> list[object]:
    return [sys.executable, "-c", "import sys; from pysat.formula import WCNF; WCNF(from_file=sys.argv[1])", path]


class Subject:
    """A WCNF file, and its optimum as far as anybody has proved it."""

    def __init__(self, path: Path, optimum: int | None = None) -> None:
        formula = read_problem(path.read_bytes(), path.name)
        assert isinstance(formula, Formula)
        self.path, self.optimum, self.formula = path, optimum, formula

    def peer_command(self, solver: str, scratch: Path) -> list[object]:
        """Peers get a clean copy, since they read fewer dialects."""
        (copy := scratch / "peer.wcnf").write_bytes(write_wcnf(self.formula, "old" if solver == "toulbar2" else "new"))
        return [sys.executable, Path(__file__).with_name("peers.py"), solver, copy]

    def proves(self, run: Measurement | None) -> bool:
        """Raises AssertionError if the answer is wrong, or contradicts an earlier one."""
        if run and "s UNSATISFIABLE" in run.output:
            claimed = UNSATISFIABLE
        elif run and "s OPTIMUM FOUND" in run.output:
            claimed = int(re.findall(r"(?m)^o (\d+)", run.output)[-1])
            assert self._cost_of_model(run.output) == claimed, f"{self.path}: the model does not cost {claimed}"
        else:
            return False
        assert self.optimum in (None, claimed), f"{self.path}: {claimed} is claimed, but the optimum is {self.optimum}"
        self.optimum = claimed
        return True

    def _cost_of_model(self, output: str) -> int:
        clauses, weights = self.formula.clauses, self.formula.weights
        truth = np.zeros(self.formula.variable_count + 1, bool)
        if bits := re.search(r"(?m)^v ?(.*)", output):
            truth[1:] = np.frombuffer(bits[1].encode(), np.uint8) == ord("1")
        else:
            named = np.array(output.rpartition("c true")[2].split(), int)
            truth[named[named < len(truth)]] = True
        falsified = weights[clauses.count(truth[abs(clauses.items)] == (clauses.items > 0)) == 0]
        assert BAN not in falsified, f"{self.path}: the model falsifies a hard clause"
        return sum(falsified.tolist())


def print_table(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, each row as soon as it is measured."""
    print(f"\n## {title}\n\n| {' | '.join(heads)} |\n|{'---|' * len(heads)}")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) and cell < 100 else cell for cell in row)
        print(
            f"| {' | '.join(f'{cell:.0f}' if isinstance(cell, float) else str(cell) for cell in cells)} |", flush=True
        )
