"""Counts as PySAT's encoders write them: students take one project each, and a project has four places."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pysat.card import CardEnc, EncType

from generators import flow_optimum
from jwp_core.model.ragged import Ragged
from measuring import Subject, in_turns, load_command, measure, print_table, solve_command

ENCODERS = ("seqcounter", "totalizer", "kmtotalizer", "cardnetwrk", "sortnetwrk")
SIZES, PLACES = (40, 200), 4


def _write(path: Path, students: int, encoder: str, seed: int) -> Subject:
    projects, kind = students // PLACES, getattr(EncType, encoder)
    cells = np.arange(1, students * projects + 1).reshape(students, projects)
    costs = np.random.default_rng(seed).integers(1, 101, cells.shape)
    lines, top = [f"{cost} -{cell} 0\n" for cell, cost in zip(cells.flat, costs.flat)], cells.size
    for state, rows, bound in ((CardEnc.equals, cells, 1), (CardEnc.atmost, cells.T, PLACES)):
        for row in rows.tolist():
            encoded = state(row, bound, top_id=top, encoding=kind)
            top = max(top, encoded.nv)
            lines += [f"h {' '.join(map(str, clause))} 0\n" for clause in encoded.clauses]
    path.write_text("".join(lines))
    places = Ragged.from_matrix(np.zeros((projects, PLACES + 1), np.uint64))
    return Subject(path, flow_optimum(costs, np.tile(np.arange(projects), (students, 1)), [-1] * projects, places))


def counts(options: Namespace, scratch: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for encoder in ENCODERS:
            rc2_goes_on = True
            for students in SIZES:
                subject = _write(scratch / "projects.wcnf", students, encoder, options.seed)
                ours, load = in_turns([solve_command(subject.path), load_command(subject.path)], options.repeats)
                assert subject.proves(ours)
                rc2 = measure(subject.peer_command("rc2", scratch), options.limit) if rc2_goes_on else None
                rc2_goes_on = subject.proves(rc2)
                theirs = rc2.seconds if rc2 and rc2_goes_on else "-"
                yield [encoder, students, subject.formula.term_count, ours.seconds, load.seconds, theirs]

    heads = ["Encoder", "Students", "Clauses", "jwp s", "PySAT's load s", "RC2 s"]
    print_table(f"Counts through PySAT's encoders (-: no proof in {options.limit:g} s)", heads, rows())
