"""Benchmarks of `jwp solve` and its flow kernel."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import generators
from jwp_core.flow.laminar import LaminarProblem
from jwp_formats.errors import InputError, printable
from measuring import Subject, in_turns, load_command, measure, print_table, solve_command
from networks import network_of, time_engine, time_or_tools
from shapes import SHAPES

Row = list[object]
SOLVERS = ("jwp", "rc2", "toulbar2", "cpsat")
SIZES = {
    "assignment": (10, 20, 40, 80, 150),
    "pigeons": (8, 12, 20, 40, 100),
    "matching": (30, 100, 1000, 10_000, 100_000),
    "nested": (30, 100, 1000, 10_000, 100_000),
    "near": (10, 20, 30, 60, 100),
    "noise": (20, 40, 80, 160),
}
LARGE = (("nested", 20_000), ("nested", 100_000), ("nested", 200_000), ("assignment", 150), ("matching", 100_000))
RC2_SECONDS = 5


def solvers(options: Namespace, scratch: Path) -> None:
    times: dict[str, dict[str, dict[int, float]]] = {}

    def rows() -> Iterator[Row]:
        for family, sizes in SIZES.items():
            times[family], running = {solver: {} for solver in SOLVERS}, list(SOLVERS)
            for size in sizes:
                subject = Subject(*generators.write(scratch, family, size, options.seed))
                for solver in list(running):
                    ours = solve_command(subject.path, "--backend", "rc2")
                    run = measure(ours if solver == "jwp" else subject.peer_command(solver, scratch), options.limit)
                    if run and subject.proves(run):
                        times[family][solver][size] = run.seconds
                    else:
                        running.remove(solver)
                yield [family, size, *(times[family][solver].get(size, "-") for solver in SOLVERS)]

    print_table(
        f"Seconds to a proof (-: none in {options.limit:g} s, at this or a smaller size)",
        ["Family", "Size", *SOLVERS],
        rows(),
    )
    if options.plot:
        _plot(times, options.limit, options.plot)


def _plot(times: dict[str, dict[str, dict[int, float]]], limit: float, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5.2), layout="constrained")
    for axes, (family, by_solver) in zip(figure.subplots(2, 3, sharey=True).flat, times.items()):
        for solver, points in by_solver.items():
            axes.loglog(
                list(points),
                list(points.values()),
                "o-",
                label=solver,
                linewidth=3 if solver == "jwp" else 1.2,
                markersize=4,
            )
        axes.set(title=family, ylim=(0.05, 1.5 * limit))
        axes.minorticks_off()
        axes.set_xticks(SIZES[family], [f"{size // 1000}k" if size >= 1000 else size for size in SIZES[family]])
        axes.axhline(limit, color="grey", linestyle=":")
    figure.supylabel("seconds to a proof")
    figure.supxlabel(f"size; a line ends where its solver finds no proof in {limit:g} s")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100)


def load(options: Namespace, scratch: Path) -> None:
    def rows() -> Iterator[Row]:
        for family, size in LARGE:
            subject = Subject(*generators.write(scratch, family, size, options.seed))
            ours, theirs = in_turns([solve_command(subject.path), load_command(subject.path)], options.repeats)
            assert subject.proves(ours)
            times = ours.seconds, theirs.seconds, ours.seconds / theirs.seconds
            yield [f"{family} {size}", *times, ours.megabytes, theirs.megabytes, ours.megabytes / theirs.megabytes]

    heads = ["File", "jwp s", "PySAT s", "Ratio", "jwp MB", "PySAT MB", "Ratio"]
    print_table("The whole solve against PySAT's load", heads, rows())


def start(options: Namespace, scratch: Path) -> None:
    subject = Subject(*generators.write(scratch, "assignment", 4, options.seed))
    ours, theirs = in_turns([solve_command(subject.path), [sys.executable, "-c", "import numpy"]], 10 * options.repeats)
    assert subject.proves(ours)
    row = [ours.seconds, theirs.seconds, ours.seconds / theirs.seconds]
    print_table("Start-up", ["jwp solve, assignment 4, s", "import numpy s", "Ratio"], [row])


def kernel(options: Namespace, scratch: Path) -> None:
    def found(family: str, size: int) -> LaminarProblem:
        return network_of(generators.write(scratch, family, size, options.seed)[0])

    def against_or_tools() -> Iterator[Row]:
        networks = {f"{family} {size}": found(family, size) for family, size in (LARGE[1], *LARGE[3:])}
        for name, problem in (networks | _awkward(networks["matching 100000"], options.seed)).items():
            ours, cost = min(time_engine(problem, "flow") for _ in range(options.repeats))
            try:
                theirs, expected = min(time_or_tools(problem) for _ in range(options.repeats))
            except OverflowError:
                yield [name, ours, "overflows", "-"]
                continue
            assert cost == expected, name
            yield [name, ours, theirs, ours / theirs]

    def against_exchange() -> Iterator[Row]:
        for family, size in (("assignment", 6), ("assignment", 10), ("nested", 50), ("nested", 100)):
            (ours, cost), (theirs, expected) = (time_engine(found(family, size), name) for name in ("flow", "exchange"))
            assert cost == expected
            yield [f"{family} {size}", 1000 * ours, 1000 * theirs]

    print_table("The flow kernel", ["Network", "flow s", "OR-Tools s", "Ratio"], against_or_tools())
    print_table("The two engines", ["Network", "flow ms", "exchange ms"], against_exchange())


def _awkward(matching: LaminarProblem, seed: int) -> dict[str, LaminarProblem]:
    rng = np.random.default_rng(seed)

    priced = matching.unary > 0
    return {
        "matching, all costs equal": matching._replace(unary=priced.astype(np.uint64)),
        "matching, 60-bit costs": matching._replace(unary=priced * rng.integers(1, 2**60, len(priced), np.uint64)),
    } | {name: make(rng) for name, make in SHAPES.items()}


def folder(options: Namespace, scratch: Path) -> None:
    """What jwp costs in front of RC2, on the user's WCNF files."""
    both: list[tuple[float, float]] = []
    lost, gained = [], []

    def rows() -> Iterator[Row]:
        for path in sorted(path for path in options.folder.rglob("*") if "cnf" in path.name.lower() and path.is_file()):
            name = printable(str(path.relative_to(options.folder))).replace("|", "\\|")
            try:
                subject = Subject(path)
            except (InputError, AssertionError):
                yield [name, "not a WCNF file that jwp reads", "-"]
                continue
            theirs = measure(subject.peer_command("rc2", scratch), RC2_SECONDS)
            ours = measure(solve_command(path, "--backend", "rc2"), options.limit)
            seconds = [run.seconds if run and subject.proves(run) else None for run in (ours, theirs)]
            if seconds[0] and seconds[1]:
                both.append((seconds[0], seconds[1]))
            elif seconds[0] or seconds[1]:
                (gained if seconds[0] else lost).append(name)
            yield [name, *(value or "-" for value in seconds)]

    print_table(
        f"jwp --backend rc2 ({options.limit:g} s) against RC2 alone ({RC2_SECONDS} s)",
        ["File", "jwp s", "RC2 s"],
        rows(),
    )
    ours, theirs = (sum(pair[side] for pair in both) for side in (0, 1))
    heads = ["Proved by both", "jwp s", "RC2 s", "1.25 x RC2 + 0.3 s a file", "Only jwp", "Only RC2"]
    print_table("In total", heads, [[len(both), ours, theirs, 1.25 * theirs + 0.3 * len(both), len(gained), len(lost)]])
