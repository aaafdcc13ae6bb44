"""`jwp preprocess` and the racers on shrunk rests: sizes, any model lifts, the time limit and SIGTERM."""

import mmap
import os
import re
import signal
from itertools import combinations, product
from math import inf
from random import Random

import numpy as np
import pytest
from pysat.card import CardEnc, EncType
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from pysat.solvers import Glucose3

from commands import jwp, rc2_output, wcnf_text
from encoders import ENCODERS, highest
from jwp_core import Instance
from jwp_core.model.costs import BAN
from jwp_core.model.normal import normalise
from jwp_core.reduction import Reduction
from jwp_daemon import cli
from jwp_daemon.settings import Settings
from jwp_daemon.solving import reconstruction, rests
from jwp_daemon.solving.backends import Task, rc2
from jwp_daemon.solving.jobs import Job
from jwp_daemon.solving.pipeline import run_job
from jwp_daemon.system import aside
from jwp_formats.reader import read_problem
from reference import random_model, rc2_optimum, values_of

NO_EXACT_ROUTES = ("jwp", "cross-free", "cut", "elimination")


def circuit(seed, inputs=12, gates=60):
    """Random and-gates, and prices on the inputs and on the last outputs."""
    rng, clauses = Random(seed), []
    for gate in range(inputs + 1, inputs + gates + 1):
        a, b = (x * rng.choice((1, -1)) for x in rng.sample(range(1, gate), 2))
        clauses += [(inf, [-gate, a]), (inf, [-gate, b]), (inf, [gate, -a, -b])]
    priced = [*range(1, inputs + 1), *range(inputs + gates - 14, inputs + gates + 1)]
    return clauses + [(rng.randint(1, 9), [x]) for x in priced]


def test_it_says_what_it_removed_and_the_rest_gives_the_optimum(put, tmp_path):
    clauses, rest, plan = circuit(1), tmp_path / "rest.wcnf", tmp_path / "map"
    ran = jwp("preprocess", put("a.wcnf", wcnf_text(clauses)), "--without", "elimination", "-o", rest, "--map", plan)
    formula = read_problem(rest.read_bytes(), "rest.wcnf")
    left = f"{formula.variable_count} variables and {formula.term_count} clauses are left"
    assert re.fullmatch(f"jwp: of 72 variables and 207 clauses, {left}; most were removed by .*resolution.*\n", ran.err)
    assert formula.term_count < 80
    assert jwp("reconstruct", plan, "-", stdin=rc2_output(rest)).proved == rc2_optimum(clauses)


def test_any_model_of_the_rest_reconstructs_at_no_higher_cost():
    for seed in range(15):
        rng = Random(seed)
        record = run_job(Job("a.wcnf", wcnf_text(circuit(seed)), Settings(without=NO_EXACT_ROUTES), "preprocess"))
        plan = reconstruction.open_map(record.forwarded.map)
        formula = plan.encoding.formula
        with Glucose3(formula.clauses.take(formula.weights == BAN).tolist()) as solver:
            for _ in range(4):
                solver.set_phases([rng.choice((v, -v)) for v in range(1, formula.variable_count + 1)])
                assert solver.solve()
                truth = np.zeros(formula.variable_count, bool)
                truth[[x - 1 for x in solver.get_model() if x > 0]] = True
                output = f"s SATISFIABLE\nv {formula.model_line(truth)}\n".encode()
                report = run_job(Job("a.wcnf", record.forwarded.map, Settings(), "reconstruct", output)).report
                assert report["cost"] <= plan.encoding.offset + formula.cost(truth), seed


def test_a_wcsp_is_shrunk_as_clauses_and_reported_in_its_own_variables():
    rng, lines = Random(1), ["a 4 3 6 999", "3 3 3 3"]
    tables = {(i, j): [rng.randint(0, 5) for _ in range(9)] for i in range(4) for j in range(i)}
    for (i, j), table in tables.items():
        lines += [f"2 {i} {j} 0 9", *(f"{k // 3} {k % 3} {cost}" for k, cost in enumerate(table))]
    job = Job("a.wcsp", "\n".join([*lines, ""]).encode(), Settings(without=NO_EXACT_ROUTES), "preprocess")
    record = run_job(job)
    assert (
        sum(part["variables"] for part in record.report["parts"]) == 4 and "resolution" in record.report["techniques"]
    )
    rest = read_problem(record.forwarded.rest, "rest.wcnf")
    output = f"s OPTIMUM FOUND\nv {rest.model_line(rc2.solve(rest)[0])}\n".encode()
    report = run_job(Job("a.wcsp", record.forwarded.map, Settings(), "reconstruct", output)).report
    costs = (sum(table[3 * x[i] + x[j]] for (i, j), table in tables.items()) for x in product(range(3), repeat=4))
    assert (report["status"], report["cost"]) == ("optimal", min(costs))


def test_rc2_races_on_a_shrunk_piece(tmp_path):
    for seed in range(150):
        model, claims = random_model(Random(seed)), []
        piece = normalise(model.instance())
        if piece.variable_count and piece.constant < piece.bound:
            task = Task([piece], mmap.mmap(-1, 1), Settings(without=NO_EXACT_ROUTES), str(tmp_path), alone=False)
            rc2.race(task, claims.append)
            last = claims[-1]
            assert (last.lower if last.lower < piece.bound else inf) == model.optimum(), seed
            assert last.chosen is None or model.cost(values_of(piece, last.chosen)) == model.optimum(), seed


def test_a_time_limit_that_has_passed_still_gives_a_rest(put, tmp_path):
    clauses, rest, plan = circuit(2), tmp_path / "rest.wcnf", tmp_path / "map"
    ran = jwp("preprocess", put("a.wcnf", wcnf_text(clauses)), "--time-limit", "0.000001", "-o", rest, "--map", plan)
    assert (ran.code, ran.err.partition(", ")[2]) == (0, "72 variables and 207 clauses are left; it stopped early\n")
    assert jwp("reconstruct", plan, "-", stdin=rc2_output(rest)).proved == rc2_optimum(clauses)


@pytest.mark.parametrize("step", ["Reduction", "shrink_as_clauses"])
def test_sigterm_gives_the_rest_as_it_is(put, tmp_path, monkeypatch, capsys, step):
    clauses, rest, plan, original = circuit(3), tmp_path / "rest.wcnf", tmp_path / "map", getattr(rests, step)
    command = os.getpid()
    monkeypatch.setattr(
        rests, step, lambda *given, **more: os.kill(command, signal.SIGTERM) or original(*given, **more)
    )
    words = ["preprocess", put("a.wcnf", wcnf_text(clauses)), "--without", "elimination", "-o", rest, "--map", plan]
    assert cli.main(list(map(str, words))) == 0 and capsys.readouterr().err.endswith("it stopped early\n")
    assert jwp("reconstruct", plan, "-", stdin=rc2_output(rest)).proved == rc2_optimum(clauses)


def test_a_rest_that_swells_is_made_again_without_counts(monkeypatch):
    """The first rest stands in for counts that take more clauses than the file's own encodings did."""
    swollen, original = normalise(Instance.from_clauses(circuit(5, gates=900))), rests.shrink_as_clauses

    def shrink(reduction, limits):
        original(reduction, limits)
        reduction.rest = reduction.rest if "counts" in reduction.without else swollen

    monkeypatch.setattr(rests, "shrink_as_clauses", shrink)
    record = run_job(Job("a.wcnf", wcnf_text(circuit(4)), Settings(without=NO_EXACT_ROUTES), "preprocess"))
    assert 1 < read_problem(record.forwarded.rest, "rest.wcnf").term_count < 207


def matching_beside_a_circuit(pigeons, holes):
    """The clauses, and the optimum if each pigeon may go without a hole at a cost of 1."""
    clauses, top = circuit(6, gates=300), 312 + pigeons * holes
    optimum = rc2_optimum(clauses) + max(0, pigeons - holes)
    grid = np.arange(313, top + 1).reshape(pigeons, holes)
    for line in [*grid.tolist(), *grid.T.tolist()]:
        encoded = ENCODERS["totalizer"](line, 0, 1, top)
        top, clauses = highest(encoded, top), clauses + [(inf, clause) for clause in encoded]
    return clauses + [(1, row) for row in grid.tolist()], optimum


def refuse_to_fork():
    raise BlockingIOError


@pytest.mark.parametrize("way", ["beside", "too large", "no fork", "the child dies"])
def test_counts_that_make_a_flow_are_settled_however_the_search_runs(monkeypatch, way):
    clauses, optimum = matching_beside_a_circuit(14, 12)
    job = Job("a.wcnf", wcnf_text(clauses), Settings(without=("elimination",)), "preprocess")
    usual = run_job(job).forwarded.rest
    if way == "too large":
        monkeypatch.setattr(rests, "LARGEST_BESIDE", 0)
    elif way == "no fork":
        monkeypatch.setattr(os, "fork", refuse_to_fork)
    elif way == "the child dies":
        monkeypatch.setattr(aside, "send", lambda *_: os._exit(1))
    record = run_job(job)
    assert record.forwarded.rest == usual and record.report["techniques"]["encodings"]["did"]["counts"] == 26
    plan = reconstruction.open_map(record.forwarded.map)
    with RC2(WCNF(from_string=usual.decode())) as solver:
        solver.compute()
        assert plan.encoding.offset + solver.cost == optimum


def test_the_flows_bound_is_reported_though_the_rest_is_shrunk_without_it():
    clauses = [(inf, [-a, -b]) for a, b in combinations(range(1, 11), 2)] + [(1, [x]) for x in range(1, 11)]
    clauses += [(1, triple) for triple in map(list, combinations(range(1, 8), 3))]
    settings = Settings(without=("elimination", "presolve"))
    report = run_job(Job("a.wcnf", wcnf_text(clauses), settings, "preprocess")).report
    assert report["status"] == "forwarded" and 9 <= report["lower_bound"] <= rc2_optimum(clauses)


def test_a_small_file_keeps_its_own_encodings_if_ours_are_no_smaller():
    rng, top, clauses = Random(1), 60, [(1, [v]) for v in range(1, 61)]
    for _ in range(8):
        encoded = CardEnc.atmost(rng.sample(range(1, 61), 20), 4, top_id=top, encoding=EncType.totalizer)
        top, clauses = encoded.nv, clauses + [(inf, clause) for clause in encoded.clauses]
    clauses += [(2, [rng.choice([-v, v]) for v in rng.sample(range(1, 61), 4)]) for _ in range(2000)]
    text = wcnf_text(clauses)
    assert len(Reduction(Instance.from_clauses(clauses)).run().rest.sets) == 8
    assert "encodings" not in run_job(Job("a.wcnf", text, Settings(), "preprocess")).report["techniques"]
