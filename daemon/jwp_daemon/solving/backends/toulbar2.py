"""toulbar2, through pytoulbar2. It gets native tables and counts, in its own file format."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pytoulbar2

from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_formats.wcsp_writer import write_wcsp

from ...system.processes import Child, describe_exit
from . import LARGEST_EXACT_FLOAT, Claim, Task, Tell

_ENDED = b"jwp: search complete"


def race(task: Task, tell: Tell) -> None:
    for index, piece in task.open_pieces(tell, largest_cost=LARGEST_EXACT_FLOAT):
        path = task.scratch_file(f"piece-{os.getpid()}.wcsp", write_wcsp(piece, min(piece.bound, piece.ceiling() + 1)))
        _follow(path, index, piece, tell)


def _follow(path: str, index: int, piece: Instance, tell: Tell) -> None:
    """toulbar2 has no callback and keeps global state, so it runs in a process whose output we read."""
    child = Child.fork(lambda descriptor: _solve(path, descriptor))
    best, announced = BAN, False
    with open(child.receiver.descriptor, "rb", closefd=False) as output:
        for line in output:
            if announced:  # the values follow, and toulbar2's own helper variables come last
                chosen = piece.first[:-1] + np.array(line.split()[: piece.variable_count], np.int32)
                best = min(best, piece.price(chosen))
                tell(Claim(index, chosen))
            announced = line.startswith(b"New solution:")
            if line.startswith(_ENDED):
                claimed = line.split()[-1]
                if (BAN if claimed == b"none" else int(claimed)) != best:
                    raise RuntimeError(f"it claims the optimum {claimed.decode()}, which is not its model's cost")
                tell(Claim(index, lower=best))
                child.end()
                return
    raise RuntimeError(f"it ended with {describe_exit(child.end())}")


def _solve(path: str, descriptor: int) -> None:
    os.dup2(descriptor, 1)
    network: Any = pytoulbar2.CFN(verbose=0)
    try:
        network.Read(path)
        result = network.Solve(showSolutions=1)
    except network.Contradiction:
        result = None
    if not network.Option.limited:
        os.write(1, b"\n%s %s\n" % (_ENDED, b"none" if result is None else b"%d" % round(result[1])))
