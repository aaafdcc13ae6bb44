"""Benchmarks of .cfn and WCNF+: assignments that the flow proves alone, and dense tables read against toulbar2."""

from __future__ import annotations

import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from decimal import Decimal
from itertools import combinations
from pathlib import Path

import numpy as np
from pysat.formula import WCNFPlus

from jwp_core.model.ragged import Array
from measuring import in_turns, print_table, solve_command

Random = np.random.Generator

_JWP_READS = """
import pathlib, sys
from jwp_formats.reader import read_problem
print(read_problem(pathlib.Path(sys.argv[1]).read_bytes()).instance().variable_count)
"""
_TOULBAR2_READS = """
import sys, pytoulbar2
network = pytoulbar2.CFN()
network.Read(sys.argv[1])
print(network.GetNbVars())
"""


def planted_assignment(size: int, lowest: int, rng: Random) -> tuple[Array, int]:
    """A matrix, and its least assignment: each cost is two prices and a slack, which one permutation lacks."""
    (rows, columns), slack = rng.integers(lowest, 999, (2, size)), rng.integers(0, 500, (size, size))
    slack[range(size), rng.permutation(size)] = 0
    return rows[:, None] + columns + slack, int(rows.sum() + columns.sum())


def as_wcnf_plus(costs: Array) -> WCNFPlus:
    cells, formula = np.arange(1, costs.size + 1).reshape(costs.shape), WCNFPlus()
    formula.extend([[-x] for x in range(1, costs.size + 1)], weights=costs.ravel().tolist())
    for row, column in zip(cells.tolist(), cells.T.tolist()):
        for constraint in ([row, 1], [[-x for x in row], len(row) - 1], [column, 1]):
            formula.append(constraint, is_atmost=True)
    return formula


def _table(scope: tuple[int, ...], hundredths: Array) -> str:
    return f'{{"scope": {list(scope)}, "costs": [{", ".join(f"{x / 100:.2f}" for x in hundredths.tolist())}]}}'


def _cfn(bound: str, sizes: list[int], functions: list[str]) -> bytes:
    named = ",\n".join(f'"f{number}": {function}' for number, function in enumerate(functions))
    header = f'"problem": {{"name": "bench", "mustbe": "{bound}"}}'
    return f'{{{header},\n"variables": {sizes},\n"functions": {{\n{named}}}}}\n'.encode()


def as_cfn(hundredths: Array, bound: str, penalty: str) -> bytes:
    size = len(hundredths)
    parameters = f'{{"metric": "var", "cost": {penalty}}}'
    different = f'{{"scope": {list(range(size))}, "type": "salldiff", "params": {parameters}}}'
    return _cfn(bound, [size] * size, [*(_table((v,), row) for v, row in enumerate(hundredths)), different])


def dense_tables(megabytes: int, values: int, rng: Random) -> bytes:
    """On all pairs of variables, as in protein design."""
    count = round((2e6 * megabytes / (7.3 * values**2 + 45)) ** 0.5)
    tables = [_table(pair, rng.integers(-9999, 9999, values**2)) for pair in combinations(range(count), 2)]
    return _cfn("<100000000.00", [values] * count, tables)


def formats(options: Namespace, scratch: Path) -> None:
    rng = np.random.default_rng(options.seed)

    def proof(title: str, file: Path, optimum: Decimal | int) -> list[object]:
        (run,) = in_turns([solve_command(file, "--backend", "none")], options.repeats)
        assert "s OPTIMUM FOUND" in run.output and Decimal(re.findall(r"(?m)^o (.*)", run.output)[-1]) == optimum
        return [title, run.seconds, run.megabytes]

    def proofs() -> Iterator[list[object]]:
        costs, least = planted_assignment(300, 1, rng)
        as_wcnf_plus(costs).to_file(str(file := scratch / "assignment.wcnf"))
        yield proof("Saved by WCNFPlus", file, least)
        costs, least = planted_assignment(300, -999, rng)
        for title, sign, bound in (("minimised", 1, "<100000.00"), ("maximised", -1, ">-100000.00")):
            (file := scratch / "assignment.cfn").write_bytes(as_cfn(sign * costs, bound, bound[1:]))
            yield proof(f".cfn with salldiff, {title}", file, Decimal(sign * least) / 100)

    def readings() -> Iterator[list[object]]:
        for values in (5, 20, 150):
            (file := scratch / "dense.cfn").write_bytes(dense_tables(50, values, rng))
            commands = [[sys.executable, "-c", script, file] for script in (_JWP_READS, _TOULBAR2_READS)]
            ours, theirs = in_turns(commands, options.repeats)
            assert ours.output.split() == theirs.output.split()[-1:]
            times = [ours.seconds, theirs.seconds, ours.seconds / theirs.seconds]
            yield [values, file.stat().st_size / 1e6, *times, ours.megabytes, theirs.megabytes]

    print_table("A 300 x 300 assignment, proved with no back end", ["File", "Seconds", "MB"], proofs())
    heads = ["Values", "File MB", "jwp s", "pytoulbar2 s", "Ratio", "jwp MB", "pytoulbar2 MB"]
    print_table("Reading a .cfn of dense tables", heads, readings())
