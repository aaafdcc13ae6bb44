"""Techniques that achieve nothing are paused, and go on beside the race."""

import itertools
import json
import pickle
import subprocess
import sys
from random import Random

import pytest

import generators
from commands import RC2, Ran, mixed, stub
from jwp_core import reduction as driver
from jwp_core.reduction import Reduction
from jwp_core.techniques import SHRINKING, STAGES
from jwp_formats.reader import read_problem
from reference import random_model
from test_reduction import assert_equivalent

# The command, with no patience at all, so that small files take the way of large ones.
_IMPATIENT = """
import jwp_daemon.solving.patience as patience
patience.before_the_race = patience.before_back_ends = lambda _: 0
from jwp_daemon.cli import run
run()
"""
_BE_RC2 = f"os.execv({RC2[0]!r}, {RC2!r} + sys.argv[1:])"


def impatient(folder, text, *options):
    (path := folder / "a.wcnf").write_bytes(text)
    words = [sys.executable, "-c", _IMPATIENT, "solve", path, "--report", folder / "r.json", *options]
    done = subprocess.run(words, capture_output=True, text=True, timeout=120)
    return Ran(done.returncode, done.stdout, done.stderr), json.loads((folder / "r.json").read_text())


@pytest.mark.parametrize("stages", [STAGES, SHRINKING], ids=["stages", "shrinking"])
def test_a_pause_at_any_technique_keeps_the_optimum(monkeypatch, stages):
    monkeypatch.setattr(driver.time, "process_time", itertools.count().__next__)
    pauses = 0
    for seed in range(400):
        model = random_model(Random(seed), variables=5, counts=seed % 2)
        reduction = Reduction(model.instance(), without=["elimination"] * (seed % 3 > 0)).run(stages, seed % 12)
        pauses += reduction.paused
        assert_equivalent(model, reduction.rest, reduction.steps, model.optimum(), seed)
        reduction = pickle.loads(pickle.dumps(reduction.run(stages)))
        assert not reduction.paused
        assert_equivalent(model, reduction.rest, reduction.steps, model.optimum(), seed)
    assert pauses > 50


def test_time_that_shrinks_the_rest_is_free(monkeypatch):
    monkeypatch.setattr(driver.time, "process_time", itertools.count().__next__)
    instance = read_problem(mixed()[0]).instance()
    assert list(Reduction(instance).run(patience=0.5).records) == ["jwp", "cross-free"]


@pytest.mark.parametrize("script", ["time.sleep(600)", "sys.exit(3)"], ids=["hangs", "crashes"])
@pytest.mark.parametrize("family", ["assignment", "pigeons"])
def test_paused_techniques_still_answer(tmp_path, family, script):
    text, optimum = generators.generate(family, 14)
    ran, report = impatient(tmp_path, text, "--solver-cmd", stub(script), "--without", "branch")
    assert ran.proved == (optimum if family == "assignment" else float("inf"))
    assert [part["route"] for part in report["parts"]] in (["cross-free"], ["jwp"], [])
    assert bool(report["conflict"]) == (family == "pigeons")


def test_the_solver_starts_again_on_a_much_smaller_rest(tmp_path):
    text, optimum = mixed()
    script = f"if os.path.getsize(sys.argv[1]) > {len(text) // 2}: time.sleep(600)\n{_BE_RC2}"
    ran, report = impatient(tmp_path, text, "--solver-cmd", stub(script), "--without", "elimination,branch")
    assert ran.proved == optimum
    assert {part["route"]: part["variables"] for part in report["parts"]} == {"jwp": 200, "backend": 50}


def test_the_solver_is_left_alone_where_the_techniques_find_nothing(tmp_path):
    text = b"".join(line for line in mixed()[0].splitlines(True) if len(line.split()) == 5)
    starts = tmp_path / "starts"
    script = f"open({str(starts)!r}, 'a').write('x'); time.sleep(1); {_BE_RC2}"
    ran, _ = impatient(tmp_path, text, "--solver-cmd", stub(script), "--without", "elimination,branch")
    assert ran.code == 30 and starts.read_text() == "x"
