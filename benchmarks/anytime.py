"""How good the answers are when time runs out, on a folder of instances."""

from __future__ import annotations

import csv
import re
import subprocess
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from harness import JWP
from jwp_formats.errors import printable
from measuring import measure, print_table, solve_command

DEFAULT_INSTALL = ("--backend", "rc2,toulbar2")
LONGER = 6  # times the limit, for the run that stands in for a best known cost


def anytime(options: Namespace, scratch: Path) -> None:
    """The score is the MaxSAT Evaluation's: (best known cost + 1) / (cost + 1), and 0 without a model."""
    known, scores = _best_known(options.folder), []

    def rows() -> Iterator[list[object]]:
        for path in sorted(path for path in options.folder.rglob("*") if re.search(r"\.(w?cnf|wcsp)", path.name)):
            cost, is_settled = _solve(path, scratch, options.limit, *DEFAULT_INSTALL, "--seed", str(options.seed))
            if is_settled:
                continue
            name = str(path.relative_to(options.folder))
            best = known[name] if name in known else _solve(path, scratch, LONGER * options.limit)[0]
            scores.append(0.0 if cost is None else (min(cost, cost if best is None else best) + 1) / (cost + 1))
            yield [printable(name).replace("|", "\\|"), *("-" if x is None else x for x in (cost, best)), scores[-1]]

    print_table(f"Files with no proof after {options.limit:g} s", ["File", "Cost", "Best known", "Score"], rows())
    print_table("In total", ["Files", "Mean score"], [[len(scores), fmean(scores or [1.0])]])


def _best_known(folder: Path) -> dict[str, int]:
    """From the columns `file` and `best` of manifest.tsv, if the folder has one."""
    if not (path := folder / "manifest.tsv").exists():
        return {}
    rows = csv.DictReader(path.read_text().splitlines(), delimiter="\t")
    return {row["file"]: int(row["best"]) for row in rows if (row.get("best") or "").isdigit()}


def _solve(path: Path, scratch: Path, seconds: float, *options: str) -> tuple[int | None, bool]:
    """The verified cost, and whether more time could change nothing."""
    run = measure(solve_command(path, "--time-limit", str(seconds), *options), seconds + 60)
    assert run, f"{path}: the time limit was not kept"
    costs = re.findall(r"(?m)^o (\d+)", run.output)
    if costs:
        (answer := scratch / "answer").write_text(run.output)
        subprocess.run([*JWP, "verify", path, answer], check=True, stdout=subprocess.DEVNULL)
    return int(costs[-1]) if costs else None, not re.search(r"(?m)^s (SATISFIABLE|UNKNOWN)", run.output)
