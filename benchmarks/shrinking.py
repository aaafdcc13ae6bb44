"""Benchmarks of `jwp preprocess` on a folder of WCNF files: the rests, RC2 behind them, and each rule's share."""

from __future__ import annotations

import hashlib
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from harness import JWP
from jwp_core.techniques import SHRINKING, STAGES
from jwp_formats.errors import InputError, printable
from measuring import Measurement, Subject, measure, print_table

LEAST_RATIO = 0.01  # so that a file which is solved outright does not swamp the mean
NOTABLY = 1.03


class Trial(NamedTuple):
    clauses: float  # of the rest, as a share of the file's
    literals: float
    preprocess_seconds: float
    rc2_seconds: float | None  # None: no proof within the limit, both steps counted


class Bench:
    def __init__(self, options: Namespace, scratch: Path) -> None:
        self.limit, self.scratch = options.limit, scratch
        self.subjects: dict[str, Subject] = {}
        self._runs: dict[bytes, Measurement | None] = {}  # RC2 meets each rest once
        for path in sorted(path for path in options.folder.rglob("*") if "cnf" in path.name.lower() and path.is_file()):
            name = printable(str(path.relative_to(options.folder))).replace("|", "\\|")
            try:
                self.subjects[name] = Subject(path)
            except (InputError, AssertionError):
                print(f"{name} is not a WCNF file that jwp reads", file=sys.stderr)

    def alone(self, subject: Subject) -> float | None:
        run = measure(subject.peer_command("rc2", self.scratch), self.limit)
        return run.seconds if run and subject.proves(run) else None

    def trial(self, subject: Subject, *options: str, solve: bool = True) -> Trial:
        path, plan = self.scratch / "rest.wcnf", self.scratch / "rest.map"
        path.unlink(missing_ok=True)
        made = measure([*JWP, "preprocess", subject.path, "-o", path, "--map", plan, *options])
        assert made, f"{subject.path}: preprocess ran out of time"
        rest, digest = Subject(path), hashlib.sha256(path.read_bytes()).digest()
        if solve and digest not in self._runs:
            self._runs[digest] = measure(rest.peer_command("rc2", self.scratch), self.limit)
        run = self._runs.get(digest)
        proved = run and rest.proves(run) and made.seconds + run.seconds <= self.limit
        if run and proved:
            assert subject.proves(self._reconstructed(plan, rest, run)), f"{subject.path}: the proof was lost"
        given, left = subject.formula.clauses, rest.formula.clauses
        shares = len(left) / max(1, len(given)), len(left.items) / max(1, len(given.items))
        return Trial(*shares, made.seconds, run.seconds if run and proved else None)

    def _reconstructed(self, plan: Path, rest: Subject, run: Measurement) -> Measurement | None:
        head, has_model, tail = run.output.partition("c true")
        true = set(map(int, tail.split()))
        bits = "".join(str(int(variable in true)) for variable in range(1, rest.formula.variable_count + 1))
        (answer := self.scratch / "rest.out").write_text(head + f"v {bits}\n" * bool(has_model))
        return measure([*JWP, "reconstruct", plan, answer])

    def totals(self, trials: list[Trial]) -> list[object]:
        solved = [trial.rc2_seconds for trial in trials if trial.rc2_seconds]
        clauses = geometric_mean(max(LEAST_RATIO, trial.clauses) for trial in trials)
        seconds = sum(trial.preprocess_seconds for trial in trials)
        return [clauses, max(trial.literals for trial in trials), seconds, len(solved), sum(solved)]


_TOTALS = ["Clauses left (geometric mean)", "Literals left (most)", "preprocess s", "Proved", "RC2 s on those"]


def rests(options: Namespace, scratch: Path) -> None:
    bench, trials, alone = Bench(options, scratch), [], []

    def rows() -> Iterator[list[object]]:
        for name, subject in bench.subjects.items():
            alone.append(bench.alone(subject))
            trials.append(trial := bench.trial(subject))
            yield [name, *trial[:3], trial.rc2_seconds or "-", alone[-1] or "-"]

    heads = ["File", "Clauses left", "Literals left", "preprocess s", "Then RC2 s", "RC2 alone s"]
    print_table(f"RC2 behind jwp preprocess (-: no proof in {options.limit:g} s)", heads, rows())
    if trials:
        solved = list(filter(None, alone))
        print_table("In total", [*_TOTALS, "Proved alone", "s"], [[*bench.totals(trials), len(solved), sum(solved)]])


def rules(options: Namespace, scratch: Path) -> None:
    """RC2 skips the files that it does not prove with every rule on."""
    bench = Bench(options, scratch)
    earlier = {technique for stage in STAGES for technique in stage.techniques}
    names = [technique.name for stage in SHRINKING for technique in stage.techniques if technique not in earlier]
    full = [bench.trial(subject) for subject in bench.subjects.values()]

    def rows() -> Iterator[list[object]]:
        yield ["nothing", *bench.totals(full), 0, 0]
        for without in [*names, ",".join(names)]:
            pairs = zip(bench.subjects.values(), full)
            trials = [bench.trial(one, "--without", without, solve=bool(best.rc2_seconds)) for one, best in pairs]
            larger = sum(one.clauses > NOTABLY * best.clauses for one, best in zip(trials, full))
            smaller = sum(NOTABLY * one.clauses < best.clauses for one, best in zip(trials, full))
            yield [without if without in names else "all of these", *bench.totals(trials), larger, smaller]

    print_table(
        "Each rule switched off", ["Without", *_TOTALS, "Larger rests", "Smaller rests"], rows() if full else []
    )
