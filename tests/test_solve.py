"""`jwp solve`: routes, back ends, limits and signals."""

import hashlib
import json
import os
import pty
import signal
import subprocess
import sys
import time
from importlib.util import find_spec
from itertools import combinations
from math import inf

import numpy as np
import psutil
import pytest

import generators
from commands import Ran, cost_in, jwp, mixed, too_hard, wcnf_text
from harness import JWP, is_alive, wait_until
from jwp_daemon.settings import BACKEND_MODULES
from jwp_formats.reader import read_problem
from jwp_formats.wcnf import write_wcnf
from test_cases import SOLVED

BACKENDS = [
    pytest.param(name, marks=pytest.mark.skipif(not find_spec(module), reason="its extra is not installed"))
    for name, module in BACKEND_MODULES.items()
]


def solve(path, *options):
    ran = jwp("solve", path, "--report", report := path.with_name("report.json"), *options)
    return ran, json.loads(report.read_bytes())


def routes(report):
    return {part["route"]: part for part in report["parts"]}


@pytest.mark.parametrize(
    ("family", "size", "route"),
    [
        ("nested", 3000, "jwp"),
        ("assignment", 40, "cross-free"),
        ("matching", 2000, "cross-free"),
        ("pigeons", 40, "cross-free"),
    ],
)
def test_structure_needs_no_back_end(put, family, size, route):
    text, optimum = generators.generate(family, size, seed=5)
    ran, report = solve(put("a.wcnf", text), "--backend", "none")
    assert ran.proved == (inf if optimum == generators.UNSATISFIABLE else optimum) and route in routes(report)
    assert ran.proved == inf or cost_in(text, ran.model) == optimum


def test_the_exchange_engine(put):
    text, optimum = generators.generate("assignment", 5)
    assert jwp("solve", put("a.wcnf", text), "--engine", "exchange").proved == optimum


def test_nearly_a_flow_is_proved_by_branching(put):
    pytest.importorskip("ortools")
    path = put("a.wcnf", write_wcnf(read_problem(generators.generate("near", 20)[0]), "old"))
    ran, report = solve(path, "--backend", "none")
    peer = subprocess.check_output([sys.executable, generators.__file__.replace("generators", "peers"), "cpsat", path])
    assert ran.proved == int(peer.split()[1]) and "branch" in routes(report)


@pytest.mark.parametrize("backend", [*BACKENDS, "auto"])
def test_the_hard_part_goes_to_the_back_end(put, backend):
    text, optimum = mixed()
    ran, report = solve(put("a.wcnf", text), "--backend", backend)
    assert ran.proved == cost_in(text, ran.model) == report["cost"] == report["lower_bound"] == optimum
    assert routes(report)["jwp"]["variables"] == 200 and routes(report)["backend"]["variables"] <= 50
    assert backend in ("auto", routes(report)["backend"]["backend"])
    assert (report["schema"], report["instance"], report["status"]) == (1, "a.wcnf", "optimal")
    assert report["sha256"] == hashlib.sha256(text).hexdigest()


@pytest.mark.parametrize("backend", BACKENDS)
def test_back_ends_refute(put, backend):
    rng = np.random.default_rng(2)
    clauses = [(inf, ((rng.permutation(40)[:3] + 1) * rng.choice([-1, 1], 3)).tolist()) for _ in range(400)]
    assert (
        jwp("solve", put("a.wcnf", wcnf_text(clauses)), "--backend", backend, "--without", "elimination").proved == inf
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_costs_past_a_back_ends_range_are_never_rounded(put, backend):
    small = generators.generate("noise", 30)[0]
    clauses = [(int(weight), list(map(int, lits))) for weight, *lits, _ in map(bytes.split, small.splitlines())]
    text = wcnf_text([(weight * (2**53 + 1), literals) for weight, literals in clauses])
    ran = jwp("solve", put("a.wcnf", text), "--backend", backend, "--without", "elimination")
    assert ran.cost == cost_in(text, ran.model)
    assert ran.code == 10 if backend != "rc2" else ran.proved == jwp("solve", put("b.wcnf", small)).proved * (2**53 + 1)


def test_many_small_hard_parts_share_their_solver(put):
    part = [(1, [a * s, b * s]) for a, b in combinations(range(1, 6), 2) for s in (1, -1) if (a, b) != (1, 2)]
    clauses = [(w, [x + 5 * k * (x // abs(x)) for x in literals]) for k in range(1000) for w, literals in part]
    assert (
        jwp("solve", put("a.wcnf", wcnf_text(clauses)), "--backend", "rc2", "--without", "elimination").proved == 3000
    )


def test_without_a_back_end_the_rest_stays_open(put):
    ran, report = solve(put("a.wcnf", too_hard()), "--backend", "none")
    assert (ran.code, ran.status) == (10, "SATISFIABLE") and report["lower_bound"] < cost_in(
        too_hard(), ran.model
    ) == ran.cost


def test_soft_pigeons_under_a_time_limit_are_never_unsatisfiable(put):
    text = generators.generate("pigeons", 13)[0].replace(b"h", b"1")
    assert jwp("solve", put("a.wcnf", text), "--time-limit", 30).proved == 1


def test_the_time_limit_gives_the_best_model(put):
    ran, report = solve(put("a.wcnf", too_hard()), "--time-limit", 4)
    costs = [int(line[2:]) for line in ran.out.splitlines() if line.startswith("o")]
    assert ran.code == 10 and costs == sorted(set(costs), reverse=True) and costs[-1] == cost_in(too_hard(), ran.model)
    assert "time limit" in report["warnings"][0]


def test_the_time_limit_covers_reading():
    with subprocess.Popen(
        [*JWP, "solve", "-", "--time-limit", "0.3"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as run:
        assert (run.stdout.read(), run.wait()) == (b"s UNKNOWN\n", 0)


def test_the_memory_limit(put):
    ran, report = solve(put("a.wcnf", too_hard()), "--memory-limit", 10)
    assert ran.code in (0, 10) and "memory limit" in report["warnings"][0]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("whole_group", [False, True])
def test_a_signal_gives_the_best_model_and_leaves_no_process(put, number, whole_group):
    command = [*JWP, "solve", put("a.wcnf", too_hard())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, process_group=0) as run:
        first = run.stdout.readline()
        wait_until(lambda: len(psutil.Process(run.pid).children(recursive=True)) > 1)
        time.sleep(1)
        family = psutil.Process(run.pid).children(recursive=True)
        (os.killpg if whole_group else os.kill)(run.pid, number)
        ran = Ran(0, first + run.stdout.read(), "")
    if number != signal.SIGKILL:
        assert (run.returncode, ran.status, ran.cost) == (10, "SATISFIABLE", cost_in(too_hard(), ran.model))
    assert len(family) > 1
    wait_until(lambda: not any(map(is_alive, family)), 10)


def test_progress_shows_on_a_terminal_only(put):
    command = [*JWP, "solve", put("a.wcnf", too_hard()), "--time-limit", "3", "--backend", "rc2"]
    screen, terminal = pty.openpty()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal)
    assert b"s: searching, at least" in os.read(screen, 1 << 16)
    assert b"searching" not in subprocess.run(command, capture_output=True).stderr


@pytest.mark.parametrize(
    "words", [[], ["solve"], ["solve", "a", "--backend", "x"], ["solve", "a", "--time-limit", "0"]]
)
def test_wrong_usage(words):
    ran = jwp(*words)
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1)


def test_paths_that_cannot_be_used(put, tmp_path):
    path = put("a.wcnf", SOLVED["no-top.wcnf"][0])
    assert r"no\nsuch\x1b[31m: No such file" in jwp("solve", "no\nsuch\x1b[31m").refusal
    assert "directory" in jwp("solve", tmp_path).refusal
    assert "overwrite" in jwp("solve", path, "--report", path).refusal


def test_a_flow_imports_no_solver(put):
    path = put("a.wcnf", generators.generate("assignment", 4)[0])
    imports = jwp("solve", path, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).err
    assert "numpy" in imports
    assert not [name for name in ("pysat", "ortools", "matplotlib", "structlog", "watchdog", "dask") if name in imports]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("o 5 / v 10", None),
        ("o 4 / v 10", "states the cost 4, but its model costs 5"),
        ("o 0 / v 00", "falsifies clause 1"),
        ("o 5 / v 1", "1 bits for 2 variables"),
        ("s UNSATISFIABLE", "no model"),
    ],
)
def test_verify(put, answer, cause):
    ran = jwp("verify", put("a.wcnf", SOLVED["weighted-cover.wcnf"][0]), put("a.sol", answer))
    assert cause in ran.refusal if cause else ran.code == 0
