"""What jwp writes reads back as what it meant."""

import io
import itertools
import random
from contextlib import suppress
from math import inf

import numpy as np
import pytest
from pysat.formula import WCNF

from commands import PYSAT_NEEDS_A_HEADER, optimum_of, wcnf_text
from jwp_core import Instance
from jwp_core.model.costs import BAN
from jwp_core.model.normal import normalise
from jwp_core.model.ragged import Ragged
from jwp_daemon.settings import Settings
from jwp_daemon.solving import reconstruction
from jwp_daemon.solving.backends import rc2
from jwp_daemon.solving.jobs import Job
from jwp_daemon.solving.pipeline import run_job
from jwp_formats.answers import read_answer
from jwp_formats.encoding import encode
from jwp_formats.maps import read_map, write_map
from jwp_formats.problem import InfeasibleError
from jwp_formats.reader import read_problem
from jwp_formats.report import answer_lines, new_report
from jwp_formats.wcnf import write_wcnf
from jwp_formats.wcsp_writer import write_wcsp
from keyword_files import EDGES, random_file, toulbar2_optima
from reference import from_clauses, random_model


def random_clauses(rng, variables=7):
    def literals():
        return [rng.randint(1, variables) * rng.choice((1, -1)) for _ in range(rng.choice([1, 2, 2, 2, 3, 3]))]

    return [(rng.choice([inf, 1, 2, 3, 5, 2**55 + 1]), literals()) for _ in range(rng.randint(1, 30))]


@pytest.mark.parametrize("dialect", ["new", "old"])
def test_wcnf(dialect):
    rng = random.Random(1)
    for _ in range(200):
        clauses = random_clauses(rng)
        text = write_wcnf(read_problem(wcnf_text(clauses), "a.wcnf"), dialect)
        ours = read_problem(text, "a.wcnf")
        assert not ours.warnings
        assert [*zip(ours.weights.tolist(), ours.clauses.tolist())] == [(min(w, BAN), lits) for w, lits in clauses]
        if PYSAT_NEEDS_A_HEADER:  # such a version also rounds weights
            continue
        theirs = WCNF(from_fp=io.StringIO(text.decode()))
        assert theirs.hard == [lits for w, lits in clauses if w == inf]
        assert [*zip(theirs.wght, theirs.soft)] == [clause for clause in clauses if clause[0] != inf]


def test_top_exceeds_the_sum_of_the_soft_weights():
    text = write_wcnf(read_problem(b"h 1 0\n2 -1 0\n2 -1 0\n", "a.wcnf"), "old")
    assert text.startswith(b"p wcnf 1 3 5\n") and optimum_of(read_problem(text)) == 4


def test_wcsp_and_the_encoding_keep_the_optimum():
    rng = random.Random(2)
    for _ in range(300):
        model = random_model(rng)
        instance = normalise(model.instance())
        if not instance.variable_count:
            continue
        assert optimum_of(read_problem(write_wcsp(instance, min(instance.bound, 2**62)), "a.wcsp")) == model.optimum()
        encoding = encode(instance)
        formula = encoding.formula
        assert formula.clauses.sizes.all() and formula.weights.all() and (formula.weights != BAN).any()
        truth, cost = rc2.solve(formula)
        total = inf if truth is None or encoding.offset + cost >= model.bound else encoding.offset + cost
        assert total == model.optimum()


def test_a_price_on_any_of_a_set_is_paid_just_when_one_is_chosen():
    """Without the reverse implication, a model could pay for nothing."""
    sets, tables = Ragged.of([[1, 3, 5]]), Ragged.of([[0, 4, 4, 4]], np.uint64)
    formula = encode(Instance(np.int32([0, 2, 4, 6]), np.zeros(6, np.uint64), sets=sets, tables=tables)).formula
    costs = {}
    for values in itertools.product((0, 1), repeat=formula.variable_count):
        with suppress(InfeasibleError):
            costs.setdefault(values[:3], set()).add(formula.cost(np.array(values)))
    assert costs == {values: {4 * any(values)} for values in itertools.product((0, 1), repeat=3)}


def test_toulbar2_reads_our_wcsp_as_we_mean_it(tmp_path):
    pytest.importorskip("pytoulbar2")
    rng = random.Random(4)
    instances = [random_model(rng, values=4, arity=5, counts=4).instance() for _ in range(150)]
    for edge in EDGES:
        for name in ("salldiff", "sgcc", "wamong", "knapsackp", "wsum", "wregular"):
            instances.append(read_problem(random_file(rng, name, edge), "a.wcsp").instance())
    pieces = [piece for piece in map(normalise, instances) if piece.variable_count and piece.ceiling() < 2**53]
    texts = [write_wcsp(piece, min(piece.bound, piece.ceiling() + 1)) for piece in pieces]
    assert len(texts) > 150
    for text, theirs in zip(texts, toulbar2_optima(texts, tmp_path), strict=True):
        ours = read_problem(text, "a.wcsp")
        assert not ours.warnings and optimum_of(ours) == theirs, text


def test_answers():
    problem = read_problem(b"1 9 0\n", "a.wcnf")
    for seed in range(50):
        values = np.random.default_rng(seed).integers(0, 2, 9)
        report = new_report("a") | {"status": "satisfiable", "cost": problem.cost(values)}
        answer = read_answer(answer_lines(report, problem.model_line(values)).encode(), problem)
        assert (answer.status, answer.cost, answer.model().tolist()) == ("satisfiable", report["cost"], values.tolist())


def test_a_map_and_an_answer_for_the_rest_give_the_optimum(monkeypatch):
    monkeypatch.setattr(reconstruction, "CHALLENGE_WORK", 1000)
    rng, forwarded = random.Random(3), 0
    for _ in range(150):
        clauses = random_clauses(rng)
        result = run_job(
            Job("a.wcnf", wcnf_text(clauses), Settings(without=("elimination", "cut", "presolve")), "preprocess")
        )
        plan, rest = read_map(result.forwarded.map), read_problem(result.forwarded.rest, "rest.wcnf")
        assert write_map(plan) == result.forwarded.map
        truth, cost = rc2.solve(rest)
        output = "s UNSATISFIABLE" if truth is None else f"o {cost}\ns OPTIMUM FOUND\nv {rest.model_line(truth)}"
        final = run_job(Job("a.wcnf", result.forwarded.map, Settings(), "reconstruct", output.encode() + b"\n")).report
        assert {"optimal": final.get("cost"), "unsatisfiable": inf}[final["status"]] == from_clauses(
            7, clauses
        ).optimum()
        forwarded += result.report["status"] == "forwarded"
    assert forwarded > 20
