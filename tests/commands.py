"""Running jwp as users do, and in this process where a test needs thousands of runs."""

import os
import re
import shlex
import subprocess
import sys
from functools import cache
from math import inf
from random import Random
from typing import NamedTuple

from pysat.formula import WCNF

import generators
from harness import JWP
from jwp_core.reduction import Reduction
from jwp_daemon.solving.backends import rc2
from jwp_formats.encoding import encode
from jwp_formats.errors import InputError
from jwp_formats.reader import read_problem


def _pysat_reads(text):
    try:
        return bool(WCNF(from_string=text).hard)
    except ValueError:
        return False


# An older PySAT reads only WCNF with a header, so its RC2 gets a copy in that dialect.
PYSAT_NEEDS_A_HEADER = not _pysat_reads("h 1 0")
_RC2_ON_A_COPY = """
import pathlib, runpy, sys, tempfile
from jwp_formats.reader import read_problem
from jwp_formats.wcnf import write_wcnf
with tempfile.NamedTemporaryFile(suffix=".wcnf", buffering=0) as copy:
    copy.write(write_wcnf(read_problem(pathlib.Path(sys.argv[-1]).read_bytes(), format="wcnf"), "old"))
    sys.argv[-1] = copy.name
    runpy.run_module("pysat.examples.rc2", run_name="__main__")
"""
RC2 = [sys.executable, *(["-c", _RC2_ON_A_COPY] if PYSAT_NEEDS_A_HEADER else ["-m", "pysat.examples.rc2"]), "-vv"]


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def status(self):
        (line,) = re.findall(r"(?m)^s (.*)$", self.out)
        return line

    @property
    def cost(self):
        return int(re.findall(r"(?m)^o (.*)$", self.out)[-1])

    @property
    def model(self):
        (line,) = re.findall(r"(?m)^v ?(.*)$", self.out)
        return line

    @property
    def proved(self):
        """The optimum, which is inf if there is no solution."""
        assert (self.code, self.status) in ((30, "OPTIMUM FOUND"), (20, "UNSATISFIABLE")), self
        return self.cost if self.code == 30 else inf

    @property
    def refusal(self):
        assert self.code == 1 and not re.search(r"(?m)^[sv]", self.out), self
        (line,) = [line for line in self.err.splitlines() if "warning" not in line]
        assert "internal error" not in line
        return line


def jwp(*words, stdin=b"", **options):
    done = subprocess.run([*JWP, *map(str, words)], input=stdin, capture_output=True, timeout=120, **options)
    assert b"Traceback" not in done.stderr, done.stderr.decode()
    return Ran(done.returncode, done.stdout.decode(), done.stderr.decode())


def user_environment():
    """That of a shell in which our environment is activated."""
    return os.environ | {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}


def lines(text):
    """Bytes, with a line break for each " / " and at the end."""
    return text.replace(" / ", "\n").encode() + b"\n"


def stub(script):
    """The command line of a stand-in solver, whose input file is `sys.argv[1]`."""
    return shlex.join([sys.executable, "-S", "-c", f"import os, signal, sys, time\n{script}", "{}"])


def rc2_output(path):
    return subprocess.run([*RC2, path], capture_output=True, check=True).stdout


def reading_of(text):
    """All that the reader makes of a WCNF text, or its refusal with tabs shown as blanks."""
    try:
        formula = read_problem(text.encode(), "a.wcnf")
    except InputError as error:
        return error.line, error.cause.replace("\\t", " ")
    return formula.variable_count, formula.clauses.tolist(), formula.weights.tolist(), formula.warnings


def optimum_of(problem):
    """By the reductions and RC2. The model is priced on the file as read."""
    reduction = Reduction(problem.instance(), without=["elimination"]).run()
    rest = reduction.rest
    chosen, total = rest.first[:0], rest.constant
    if not reduction.finished:
        encoding = encode(rest)
        truth, cost = rc2.solve(encoding.formula)
        if truth is None:
            return inf
        chosen, total = encoding.decode(truth), encoding.offset + cost
    if total >= rest.bound:
        return inf
    assert problem.cost(problem.values_of(reduction.lift(chosen))) == total
    return total


def cost_in(text, bits):
    """Of a model of a plain headerless WCNF file."""
    total = 0
    for weight, *literals, _ in map(bytes.split, text.splitlines()):
        if not any((bits[abs(x) - 1] == "1") == (x > 0) for x in map(int, literals)):
            total += inf if weight == b"h" else int(weight)
    return total


@cache
def too_hard():
    """No solver proves this within a test's time."""
    return generators.generate("noise", 600)[0]


@cache
def mixed():
    """A part with the JWP and 50 variables of MAX-3SAT that only a back end proves, and the optimum of both."""
    from reference import rc2_optimum

    easy, optimum = generators.generate("nested", 200)
    rng = Random(1)
    scopes = [rng.sample(range(201, 251), 3) for _ in range(270)]
    clauses = [(rng.randint(1, 10), [x * rng.choice((1, -1)) for x in scope]) for scope in scopes]
    return easy + wcnf_text(clauses), optimum + rc2_optimum(clauses)


def wcnf_text(clauses):
    return "".join(f"{'h' if w == inf else w} {' '.join(map(str, [*lits, 0]))}\n" for w, lits in clauses).encode()
