""".cfn, WCNF+ and CNF+ through every command and call, in the file's own units and names."""

import csv
import gzip
import itertools
import json
import lzma
import re
import shlex
from decimal import Decimal
from random import Random
from typing import NamedTuple

import pytest
from pysat.examples.rc2 import RC2 as Solver
from pysat.formula import WCNFPlus

import jwp as api
from cfn_files import WIDE, WIDE_NETWORK, all_values, network_of, text_of, total_of
from commands import RC2, jwp, lines, rc2_output
from harness import wait_until

OPEN = ("--without", "elimination,presolve,cut,branch")  # so that something is left for a back end


class Sample(NamedTuple):
    name: str
    content: bytes
    optimum: Decimal | int
    bound_key: str = "lower_bound"


def _cfn(name, pack, maximise):
    network = WIDE_NETWORK | {"problem": {"name": "t", "mustbe": ">-100.00" if maximise else "<100.00"}}
    best = (max if maximise else min)(total_of(network, values) for values in all_values(network))
    key = "upper_bound" if maximise else "lower_bound"
    return Sample(name, pack(text_of(network)), Decimal(int(best * 100)).scaleb(-2), key)


def _plus(name, pack, weighted, constraints=True):
    rng = Random(3)
    clauses = [[v * rng.choice((1, -1)) for v in rng.sample(range(1, 9), 2)] for _ in range(50)]
    weights = [rng.randint(1, 9) if weighted else 1 for _ in clauses]
    rows = [f"{f'{w} ' * weighted}{a} {b} 0" for w, (a, b) in zip(weights, clauses)]
    rows += [f"{'h ' * weighted}{row}" for row in ("1 2 3 4 <= 1", "w 2*5 3*6 4*-7 5*8 >= 8")] * constraints

    def allowed(x):
        return not constraints or (sum(x[:4]) <= 1 and 2 * x[4] + 3 * x[5] + 4 * (1 - x[6]) + 5 * x[7] >= 8)

    def cost(x):
        return sum(w for w, clause in zip(weights, clauses) if all(x[abs(v) - 1] != (v > 0) for v in clause))

    optimum = min(map(cost, filter(allowed, itertools.product((0, 1), repeat=8))))
    return Sample(name, pack(lines(" / ".join(rows))), optimum)


SAMPLES = [
    _cfn("max.cfn.gz", gzip.compress, maximise=True),
    _cfn("min.cfn", bytes, maximise=False),
    _plus("a.wcnf.xz", lzma.compress, weighted=True),
    _plus("b.cnf", bytes, weighted=False),
    _plus("c.cnf+", bytes, weighted=False, constraints=False),  # only its name says that it has no weights
]
each_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)


def costs_of(output):
    return [Decimal(cost) for cost in re.findall(r"(?m)^o (.*)$", output)]


def exact(path):
    return json.loads(path.read_bytes(), parse_float=Decimal)


def assert_proved(report, sample):
    assert (report["status"], report["cost"], report[sample.bound_key]) == ("optimal", sample.optimum, sample.optimum)
    assert report.get("maximise", False) == (sample.bound_key == "upper_bound")


@each_sample
def test_solve_and_verify(sample, put, tmp_path):
    file = put(sample.name, sample.content)
    for options in (OPEN, (*OPEN, "--solver-cmd", shlex.join([*RC2, "{}"]))):
        ran = jwp("solve", file, *options, "--report", tmp_path / "report")
        costs = costs_of(ran.out)
        assert costs == sorted(set(costs), reverse=sample.bound_key == "lower_bound") and costs[-1] == sample.optimum
        assert_proved(exact(tmp_path / "report"), sample)
    assert jwp("verify", file, "-", stdin=ran.out.encode()).out.split()[-1] == str(sample.optimum)
    wrong = ran.out.replace(f"o {sample.optimum}", f"o {sample.optimum + 1}")
    assert f"its model costs {sample.optimum}" in jwp("verify", file, "-", stdin=wrong.encode()).refusal


@each_sample
def test_preprocess_and_reconstruct(sample, put, tmp_path):
    rest, plan = tmp_path / "rest.wcnf", tmp_path / "map"
    assert jwp("preprocess", put(sample.name, sample.content), "-o", rest, "--map", plan, *OPEN).code == 0
    jwp("reconstruct", plan, "-", "--report", tmp_path / "report", stdin=rc2_output(rest))
    assert_proved(report := exact(tmp_path / "report"), sample)
    assert report["parts"][-1]["backend"] == "external"
    side, bound = re.search(
        r"proved (\w+) bound is (.*)", jwp("reconstruct", plan, "-", stdin=b"s UNKNOWN\n").out
    ).groups()
    assert f"{side}_bound" == sample.bound_key
    assert Decimal(bound) > sample.optimum if side == "upper" else Decimal(bound) < sample.optimum


@pytest.mark.parametrize("forwards", [False, True])
def test_the_daemon(forwards, spool):
    for sample in SAMPLES:
        spool.drop(sample.name, sample.content)
    assert jwp("watch", spool.root, "--once", *OPEN, *["--forward"] * forwards).code == 0
    if forwards:
        for sample in SAMPLES:
            output = rc2_output(spool.root / "forward" / f"{sample.name}.wcnf")
            spool.drop(f"{sample.name}.out", output, "forward")
        assert jwp("watch", spool.root, "--once", "--forward").code == 0
    for sample in SAMPLES:
        assert_proved(exact(spool.results / f"{sample.name}.json"), sample)
        assert costs_of((spool.results / f"{sample.name}.sol").read_text()) == [sample.optimum]


def test_a_job_that_maximises_keeps_its_best_across_a_restart_and_a_cancel(spool):
    rng, variables = Random(1), {f"n{v}": 4 for v in range(70)}
    pairs = rng.sample(list(itertools.combinations(variables, 2)), 700)
    tables = {a + b: {"scope": [a, b], "costs": [rng.randint(-999, 999) / 100 for _ in range(16)]} for a, b in pairs}
    spool.drop("hard.cfn", text_of(network_of(">-10000.00", variables, tables)))

    def running():
        jobs = spool.status()["running"]
        return jobs and None not in (jobs[0]["cost"], jobs[0].get("upper_bound")) and jobs[0]

    with spool.watch("--workers", 1) as daemon:
        earlier = wait_until(running)
        assert earlier["cost"] < earlier["upper_bound"] and earlier["lower_bound"] is None
        daemon.stop()
    with spool.watch("--workers", 1):
        wait_until(running)
        assert jwp("cancel", spool.root, "hard.cfn").code == 0
        report = spool.report("hard.cfn")
    assert earlier["cost"] <= report["cost"] < report["upper_bound"] <= earlier["upper_bound"]
    assert jwp("verify", spool.root / "done" / "hard.cfn", spool.results / "hard.cfn.sol").code == 0


def test_batch(put, tmp_path):
    for sample in SAMPLES:
        put(sample.name, sample.content)
    rows = csv.DictReader(jwp("batch", ".", "--csv", "-", cwd=tmp_path).out.splitlines())
    found = {row["file"].removeprefix("./"): row for row in rows}
    for sample in SAMPLES:
        assert found[sample.name]["cost"] == found[sample.name][sample.bound_key] == str(sample.optimum)


@each_sample
def test_python(sample, put):
    file = put(sample.name, sample.content)
    rest = api.preprocess(file, without=OPEN[1])
    with Solver(rest.wcnf) as solver:
        answers = [api.solve(file), rest.reconstruct(solver.compute(), optimal=True)]
    for answer in answers:
        assert_proved(answer.report, sample)
        assert answer.cost == getattr(answer, sample.bound_key) == sample.optimum
        assert (answer.model is None) == (".cfn" in sample.name)
    assert api.detect(file)["variables"] == len(answer.values)


def test_a_formula_with_constraints_gives_what_its_file_gives(put):
    sample = SAMPLES[2]
    formula, file = WCNFPlus(from_string=lzma.decompress(sample.content).decode()), put(sample.name, sample.content)
    rest = api.preprocess(formula, without=OPEN[1])
    with Solver(rest.wcnf) as solver:
        assert rest.reconstruct(solver.compute(), optimal=True).cost == api.solve(formula).cost == sample.optimum
    assert api.detect(formula)["helpers"] == api.detect(file)["helpers"] > 0


def test_names_in_reports_and_in_detect(put):
    answer = api.solve(file := put("a.cfn", WIDE))
    assert answer.assignment == {f"n{v}": ["lo", "mid", "hi"][value] for v, value in enumerate(answer.values)}
    assert re.search(r"negated and raised.*\n.* n\d=(lo|mid|hi) with", jwp("detect", file).out)
    crowd = "{ { t <9 } { ann [day night] bob [day night] cy [day night] } { { [ann bob cy] salldiff [var inf] } } }"
    assert ["bob", "night"] in itertools.chain(*api.solve(put("b.cfn", crowd)).report["conflict"]["at_most"])


def test_detect_tells_helpers_from_the_variables_of_the_file(put):
    shown = jwp("detect", put("a.wcnf", "h 1 0 / h 2 0 / 3 3 0 / 2 -1 -3 0 / h w 2*1 3*2 1*3 <= 4")).out
    assert "1 helper variable more, numbered from 4" in shown and "x4=1" in shown and "The clause" not in shown
    assert "helper variable" not in jwp("detect", put("b.wcnf", "p wcnf+ 9000 2 9 / 1 1 0 / 9 1 2 <= 1")).out
