"""Benchmarks of the daemon, alone and on a Dask cluster, and of batches."""

from __future__ import annotations

import csv
import os
import statistics
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import psutil

import generators
from harness import JWP, Dask, Spool, wait_until
from measuring import in_turns, print_table

FLOOD_FILES, CLUSTER_FILES, KINDS = 7000, 600, 20
BATCH_FILES, HARD_FILES = 2000, 6


def latency(options: Namespace, scratch: Path) -> None:
    path, optimum = generators.write(scratch, "assignment", 4, options.seed)
    spool, content, delays = Spool(scratch), path.read_bytes(), []
    with spool.watch():
        for number in range(101):
            (staged := scratch / "next").write_bytes(content)
            started = time.perf_counter()
            staged.rename(spool.inbox / f"{number}.wcnf")
            wait_until((spool.results / f"{number}.wcnf.json").exists, pause=0.0005)
            delays.append(time.perf_counter() - started)
            assert spool.report(f"{number}.wcnf")["cost"] == optimum
            time.sleep(0.02)
    cold = in_turns([[sys.executable, "-m", "pysat.examples.rc2", path]], 21)[0].seconds
    median = statistics.median(delays)
    print_table(
        "From rename to report",
        ["Median ms", "Cold RC2 run ms", "Ratio"],
        [[1000 * median, 1000 * cold, median / cold]],
    )


class _Drop:
    """Small files, made ready beside the spool so that dropping them takes no time."""

    def __init__(self, spool: Spool, prefix: str, count: int, kinds: list[tuple[bytes, int | None]]) -> None:
        self._spool, self._staging = spool, spool.root.parent
        self._optima = {f"{prefix}{number}.wcnf": kinds[number % len(kinds)][1] for number in range(count)}
        for number, name in enumerate(self._optima):
            (self._staging / name).write_bytes(kinds[number % len(kinds)][0])

    def drop(self) -> None:
        for name in self._optima:
            (self._staging / name).rename(self._spool.inbox / name)

    def check(self) -> None:
        assert all(self._spool.report(name)["cost"] == optimum for name, optimum in self._optima.items())
        assert not any(name.endswith("~") for name in self._spool.names("results"))


def _small_files(seed: int) -> list[tuple[bytes, int | None]]:
    return [generators.generate("assignment", 4, seed + kind) for kind in range(KINDS)]


def flood(options: Namespace, scratch: Path) -> None:
    spool = Spool(scratch)
    files = _Drop(spool, "", FLOOD_FILES, _small_files(options.seed))

    def rows() -> Iterator[list[object]]:
        with spool.watch() as daemon:
            process, started = psutil.Process(daemon.process.pid), time.perf_counter()
            for done in range(0, FLOOD_FILES + 1, 1000):
                wait_until(lambda done=done: len(os.listdir(spool.root / "done")) >= done, 600, 0.1)  # type: ignore[misc]
                workers = max((child.memory_info().rss for child in daemon.descendants()), default=0) / 2**20
                processor = sum(process.cpu_times()[:2])
                yield [
                    done,
                    time.perf_counter() - started,
                    processor,
                    process.memory_info().rss / 2**20,
                    process.num_fds(),
                    workers,
                ]
                if not done:
                    files.drop()
            files.check()

    heads = ["Answered", "Seconds", "Daemon CPU s", "Daemon MB", "Its descriptors", "Largest worker MB"]
    print_table(f"{FLOOD_FILES} small files at once", heads, rows())


def batch(options: Namespace, scratch: Path) -> None:
    kinds, table = _small_files(options.seed), scratch / "table.csv"
    optima = {scratch / f"{number}.wcnf": kinds[number % KINDS][1] for number in range(BATCH_FILES)}
    for number, path in enumerate(optima):
        path.write_bytes(kinds[number % KINDS][0])
    started = time.perf_counter()
    subprocess.run([*JWP, "batch", scratch, "--csv", table], check=True, capture_output=True)
    rate = BATCH_FILES / (time.perf_counter() - started)
    with table.open(newline="") as stream:
        assert {Path(row["file"]): int(row["cost"]) for row in csv.DictReader(stream)} == optima
    single = 1 / in_turns([[*JWP, "solve", next(iter(optima))]], 11)[0].seconds
    heads = ["Batch files/s", "One jwp solve after another, files/s", "Ratio"]
    print_table(f"{BATCH_FILES} small files in a batch", heads, [[rate, single, rate / single]])


def turns(options: Namespace, scratch: Path) -> None:
    spool, kinds = Spool(scratch), _small_files(options.seed)
    hard = {f"hard{k}.wcnf": generators.generate("noise", 600, options.seed + k)[0] for k in range(HARD_FILES)}

    def easy_files(prefix: str) -> Iterator[float]:
        for number, (content, optimum) in enumerate(kinds):
            started = time.perf_counter()
            spool.drop(name := f"{prefix}{number}.wcnf", content)
            assert spool.report(name)["cost"] == optimum
            yield time.perf_counter() - started
            time.sleep(0.2)

    def cancellations() -> Iterator[float]:
        for name in reversed(hard):
            started = time.perf_counter()
            subprocess.run([*JWP, "cancel", spool.root, name], check=True, capture_output=True)
            yield time.perf_counter() - started
            verify = [*JWP, "verify", spool.root / "done" / name, spool.results / f"{name}.sol"]
            subprocess.run(verify, check=True, capture_output=True)

    with spool.watch():
        delays = {"An easy file, alone": list(easy_files("alone"))}
        for name, content in hard.items():
            spool.drop(name, content)
        delays[f"An easy file, behind {HARD_FILES} hard ones"] = list(easy_files("behind"))
        delays["jwp cancel, to a checked model"] = list(cancellations())
    rows = [[label, 1000 * statistics.median(times), 1000 * max(times)] for label, times in delays.items()]
    print_table("Short turns and cancelling", ["From the request to the report", "Median ms", "Longest ms"], rows)


def cluster(options: Namespace, scratch: Path) -> None:
    kinds = _small_files(options.seed)

    def per_file(workers: int, remote: bool) -> tuple[float, float]:
        """Wall time, and the daemon's processor time."""
        spool = Spool(scratch / f"{workers}-{remote}")
        warm_up, files = _Drop(spool, "warm", 50, kinds), _Drop(spool, "", CLUSTER_FILES, kinds)
        with ExitStack() as stack:
            dask = stack.enter_context(Dask(scratch))
            if remote:
                dask.scheduler()
                for _ in range(workers):
                    dask.worker()
            daemon = stack.enter_context(
                spool.watch(*(["--scheduler", dask.address] if remote else ["--workers", workers]))
            )
            time.sleep(8 if remote else 1)
            warm_up.drop()
            warm_up.check()
            process = psutil.Process(daemon.process.pid)
            started, spent = time.perf_counter(), sum(process.cpu_times()[:2])
            files.drop()
            wait_until(lambda: len(os.listdir(spool.root / "done")) == 50 + CLUSTER_FILES, 600, 0.02)
            wall, spent = time.perf_counter() - started, sum(process.cpu_times()[:2]) - spent
            files.check()
        return wall / CLUSTER_FILES, spent / CLUSTER_FILES

    def rows() -> Iterator[list[object]]:
        for workers in (1, 2):
            (local, local_cpu), (remote, remote_cpu) = per_file(workers, False), per_file(workers, True)
            yield [workers, 1 / local, 1 / remote, 1000 * (remote - local), 1000 * local_cpu, 1000 * remote_cpu]

    heads = [
        "Workers",
        "Local files/s",
        "Dask files/s",
        "Overhead ms/file",
        "Daemon CPU ms/file, local",
        "The same, Dask",
    ]
    print_table("Dask against the local pool", heads, rows())
