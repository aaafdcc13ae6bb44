"""toulbar2, through pytoulbar2. It gets native tables and counts, in its own file format.

It picks its parser by any part of a file's path, and solves what there is of a file that ends early. So the text
goes through a pipe, whose path nobody chooses, and what toulbar2 says that it read is compared with it.
"""

from __future__ import annotations

import os
import re
import signal
import sys
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
import pytoulbar2.pytb2  # the package alone hides a failure to load its library

from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_formats.wcsp_writer import distinct_rows, write_wcsp

from ...settings import Settings
from ...system.processes import Child, describe_exit
from ...system.resources import memory_size
from . import Claim, MisreadError, Task, Tell, beyond_floats

LARGEST_COST_WITH_COUNTS = 2**30  # from about 10^10 on, its knapsack propagation can loop for ever
_READ, _ENDED, _FAILED = b"jwp: read ", b"jwp: complete ", b"jwp: failed "


def race(task: Task, tell: Tell) -> None:
    for index, piece in task.open_pieces(tell, lambda piece: _obstacle(piece, task.settings)):
        upper = max(1, task.upper(index))  # it looks only for what is better
        _follow(write_wcsp(piece, min(piece.bound, piece.ceiling() + 1, upper)), index, piece, upper, tell)


def _obstacle(piece: Instance, settings: Settings) -> str | None:
    costs = np.concatenate([piece.unary, piece.pair_weights, piece.weights, piece.tables.items])
    if len(piece.sets) and costs[costs != BAN].max(initial=0) >= LARGEST_COST_WITH_COUNTS:
        return "toulbar2 can stall on counts with costs this large"
    if (needed := _table_bytes(piece)) > min(memory_size(), (settings.memory_limit or float("inf")) * 2**20):
        return f"toulbar2's tables would take {needed / 2**20:.0f} MB, which is over the memory limit"
    return beyond_floats(piece)


def _table_bytes(piece: Instance) -> float:
    """It writes out every table on two or three variables in full."""
    triples = piece.nogoods.take(piece.nogoods.sizes == 3).items.reshape(-1, 3)
    if 8 * float(piece.sizes.max()) ** 3 * (len(triples) + len(piece.pairs)) < 2**24 or piece.is_boolean:
        return 0
    scopes = (distinct_rows(piece.variable_of[points]) for points in (piece.pairs, triples) if len(points))
    return 8 * sum(float(piece.sizes[some].prod(axis=1, dtype=float).sum()) for some in scopes)


def _follow(text: bytes, index: int, piece: Instance, upper: int, tell: Tell) -> None:
    """toulbar2 has no callback and keeps global state, so it runs in a process whose output we read."""
    reading, writing = os.pipe()
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, ())
    child = Child.fork(lambda descriptor: _solve(reading, writing, descriptor), blocking=blocked)
    os.close(reading)
    with suppress(BrokenPipeError), open(writing, "wb") as stream:
        stream.write(text)
    try:
        with open(child.receiver.descriptor, "rb", closefd=False) as output:
            complete = _read_output(output, text, index, piece, upper, tell)
    finally:
        code = child.end()
    if child.out_of_cpu_time:
        signal.raise_signal(signal.SIGXCPU)
    if not complete:
        raise RuntimeError(f"it ended with {describe_exit(code)}")


def _read_output(output: BinaryIO, text: bytes, index: int, piece: Instance, upper: int, tell: Tell) -> bool:
    header, sizes = re.split(rb"\n", text, maxsplit=2)[:2]
    best, announced, understood = BAN, False, False
    for line in output:
        if announced and line.endswith(b"\n"):  # the values follow, and toulbar2's own helper variables come last
            values = np.array(line.split()[: piece.variable_count], np.int32)
            if len(values) != piece.variable_count or ((values < 0) | (values >= piece.sizes)).any():
                raise MisreadError("its model does not fit the variables")
            best = min(best, piece.price(chosen := piece.first[:-1] + values))
            tell(Claim(index, chosen))
        announced = line.startswith(b"New solution:")
        if understood and (gap := re.match(rb"Optimality gap: \[(\d+), (\d+)\]", line)) and int(gap[1]) < int(gap[2]):
            tell(Claim(index, lower=int(gap[1])))
        if line.startswith(_FAILED):
            raise RuntimeError(line.removeprefix(_FAILED).decode().strip())
        counts = re.match(rb"Read (\d+) variables, with \d+ values at most, and (\d+) cost", line)
        if b"EOF reached" in line or (counts and list(counts.groups()) != header.split()[1:4:2]):
            raise MisreadError("it did not read the functions that it was given")
        if line.startswith(_READ):
            understood = line.split()[2:][: len(sizes.split())] == sizes.split()
        if line.startswith(_ENDED):
            if not understood:
                raise MisreadError("it did not read the variables that it was given")
            claimed = line.split()[-1]
            if (BAN if claimed == b"none" else int(claimed)) != best:
                raise MisreadError(f"it claims the optimum {claimed.decode()}, which is not its model's cost")
            tell(Claim(index, lower=min(best, upper)))
            return True
    return False


def _solve(reading: int, writing: int, descriptor: int) -> None:
    os.close(writing)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
    sys.modules["mpi4py"] = None  # type: ignore[assignment]  # or under mpirun it would search only its own share
    try:
        network: Any = pytoulbar2.CFN(verbose=0)
        result, consistent = None, False
        with suppress(network.Contradiction):
            network.Read(f"/dev/fd/{reading}")
            consistent = True
        os.close(reading)
        sizes = map(network.CFN.wcsp.getDomainInitSize, range(network.GetNbVars()))
        _say(_READ, " ".join(map(str, sizes)))
        with suppress(network.Contradiction):
            result = network.Solve(showSolutions=1) if consistent else None
        if network.Option.limited:
            _say(_FAILED, "its search was cut short")
        else:
            _say(_ENDED, "none" if result is None else str(round(result[1])))
    except Exception as error:
        _say(_FAILED, "out of memory" if isinstance(error, MemoryError) else ascii(error))


def _say(kind: bytes, text: str) -> None:
    with open(1, "wb", closefd=False) as output:
        output.write(b"\n%s%s\n" % (kind, text.encode()))
