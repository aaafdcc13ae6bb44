"""What the tests of the daemon and of batches share."""

import csv
import sys
from pathlib import Path

import psutil

from commands import cost_in, lines, stub
from harness import live_children, wait_until

FAULTY = [sys.executable, str(Path(__file__).with_name("faulty_daemon.py"))]
HANGING = ["--solver-cmd", stub("time.sleep(999)")]


def costing(cost):
    return lines(f"{cost} 1 0 / {cost + 1} -1 0")


def busy_worker(daemon):
    """Waits for one that has started its solvers."""
    parent = psutil.Process(daemon.process.pid)
    return wait_until(lambda: list(filter(live_children, live_children(parent))))[0]


def shown(spool, name, *, short_turn=False):
    """Waits until the status has a cost for this job."""

    def jobs():
        running = spool.status()["running"]
        return [j for j in running if (j["file"], j["short_turn"]) == (name, short_turn) and j["cost"] is not None]

    return wait_until(jobs, pause=0.1)[0]


def checked_cost(spool, name, text):
    """Of the job's model, which its report must agree with."""
    cost = spool.report(name)["cost"]
    assert cost_in(text, (spool.results / f"{name}.sol").read_text().split()[-1]) == cost
    return cost


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def tree(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rows_of(table):
    """By file, each of which must have only one."""
    with open(table, newline="", encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream, strict=True))
    by_file = {row["file"]: row for row in rows}
    assert len(by_file) == len(rows)
    return by_file
