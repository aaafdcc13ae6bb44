"""Runs the benchmarks and prints Markdown tables. Every answer is checked."""

from __future__ import annotations

import argparse
import os
import platform
import tempfile
from importlib.metadata import version
from pathlib import Path

import anytime
import counting
import cuts
import reading
import serving
import shrinking
import solving
import waiting
import width

SECTIONS = {
    section.__name__: section
    for section in (
        *(solving.solvers, solving.load, solving.kernel, solving.start, waiting.wait),
        *(counting.counts, cuts.cut, cuts.cut_kernel, width.width, reading.formats),
        *(serving.latency, serving.flood, serving.batch, serving.turns, serving.cluster),
        *(solving.folder, shrinking.rests, shrinking.rules, anytime.anytime),
    )
}
ON_A_FOLDER = {"folder", "rests", "rules", "anytime"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--folder", type=Path, help="your own files, for 'folder', 'rests', 'rules' and 'anytime'")
    parser.add_argument("--plot", type=Path, help="draw the section 'solvers' into this file")
    parser.add_argument("--limit", type=float, default=10, help="seconds per solver and file (default 10)")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    names = options.sections or [name for name in SECTIONS if name not in ON_A_FOLDER or options.folder]
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()!r}")
    if (needy := ON_A_FOLDER & set(names)) and not (options.folder and options.folder.is_dir()):
        parser.error(f"the section {min(needy)!r} needs --folder with a folder")
    packages = ", ".join(f"{name} {version(name)}" for name in ("python-sat", "pytoulbar2", "ortools", "distributed"))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}")
    for name in names:
        with tempfile.TemporaryDirectory(prefix="jwp-bench-") as scratch:
            SECTIONS[name](options, Path(scratch))


if __name__ == "__main__":
    main()
