"""The route `cut` as users see it: in answers, reports, maps and `jwp detect`."""

import json
from random import Random

import numpy as np
import pytest

import cuts
from commands import jwp
from jwp_core.recognise.frustration import obstacle_to_cut
from jwp_core.techniques import CUT, SWITCHES
from reference import Model
from test_cut import random_max2sat, reduced_by


def solve(path, *options):
    ran = jwp("solve", path, "--report", path.with_suffix(".json"), *options)
    return ran, json.loads(path.with_suffix(".json").read_bytes())


def planted(shape, size, frustration=0):
    rng = np.random.default_rng(1)
    clauses = cuts.as_clauses(cuts.SHAPES[shape](size, rng), rng, frustration)
    return clauses.text(rng), clauses.optimum


@pytest.mark.parametrize("shape", ["picture", "closure"])
def test_a_disguised_cut_needs_no_back_end(put, shape):
    text, optimum = planted(shape, 2500)
    ran, report = solve(put("a.wcnf", text), "--backend", "none")
    assert ran.proved == optimum and report["techniques"]["cut"]["variables"] > 2400


def test_monge_tables_need_no_back_end(put):
    text, optimum = cuts.stereo(20, np.random.default_rng(1))
    ran, report = solve(put("a.wcsp", text), "--backend", "none")
    assert (ran.proved, report["parts"]) == (optimum, [{"route": "cut", "components": 1, "variables": 400}])


def test_roof_duality_agrees_with_rc2_alone(put):
    path = put("a.wcnf", planted("sparse", 150, 0.1)[0])
    ran, report = solve(path, "--backend", "rc2")
    alone, plain = solve(path, "--backend", "rc2", "--without", "cut")
    assert ran.proved == alone.proved and report["techniques"]["roof-duality"]["variables"]
    assert not {"cut", "roof-duality"} & set(plain["techniques"])


def covering():
    """A vertex cover of an odd ring with chords. Its roof dual, 7.5, fixes nothing and rounds up to the optimum."""
    edges = [(v, v % 15 + 1) for v in range(1, 16)] + [(v, (v + 2) % 15 + 1) for v in range(1, 13)]
    return " / ".join([f"1 -{v} 0" for v in range(1, 16)] + [f"h {a} {b} 0" for a, b in edges])


def test_a_model_that_meets_the_bound_ends_the_race(put):
    path = put("a.wcnf", covering())
    others = ",".join(name for name in SWITCHES if name not in ("cut", "roof-duality"))
    ran, report = solve(path, "--backend", "none", "--without", others)
    assert (ran.proved, report["lower_bound"]) == (8, 8)
    assert report["parts"] == [{"route": "cut", "components": 1, "variables": 15}]
    assert report["techniques"]["roof-duality"]["variables"] == 0
    assert json.loads(jwp("detect", path, "--json", "--without", others).out)["rest"]["lower_bound"] == 8


@pytest.mark.parametrize(
    ("name", "text", "kind", "variables", "words"),
    [
        ("a.wcnf", "1 -1 2 0 / 1 -2 3 0 / h -3 1 0", None, None, "yes"),
        ("a.wcnf", "1 1 5 0 / 1 5 900 0 / h 900 7 0 / 1 7 5 0", "frustrated-cycle", [5, 7, 900], "cycle of 3"),
        ("a.wcnf", "1 2 4 6 0", "higher-arity", [2, 4, 6], "2, 4, 6"),
        ("a.wcsp", "a 3 3 1 9 / 2 3 3 / 2 1 2 0 1 / 1 1 4", "not-monge", [1, 2], "1, 2 is not Monge"),
    ],
)
def test_detect_says_why_not(put, name, text, kind, variables, words):
    path = put(name, text)
    found = json.loads(jwp("detect", path, "--json").out)
    witness = found["cut_witness"] or {}
    assert (found["cut"], witness.get("kind"), sorted(witness.get("variables", [])) or None) == (
        not kind,
        kind,
        variables,
    )
    (line,) = [line for line in jwp("detect", path).out.splitlines() if line.startswith("Minimum cut")]
    assert words in line


def test_a_cycle_that_is_named_is_frustrated():
    named = 0
    for seed in range(200):
        model = random_max2sat(Random(seed), 4 + seed % 20, 1 + seed % 2, 0)
        obstacle = obstacle_to_cut(model.instance())
        assert (obstacle is None) == reduced_by(model, CUT).finished, seed
        if obstacle:
            ring, named = obstacle.variables, named + 1
            gains = [
                sum((-1) ** (a + b) * model.pair_cost((i, a), (j, b)) for a in (0, 1) for b in (0, 1))
                for i, j in zip(ring, ring[1:] + ring[:1])
            ]
            assert len(set(ring)) == len(ring) and all(gains) and sum(gain > 0 for gain in gains) % 2, seed
    assert named > 80


def test_odd_instances_are_judged_too():
    assert obstacle_to_cut(Model([]).instance()) is None
    assert obstacle_to_cut(Model([50_000] * 2, [({0: 49_999, 1: 0}, 1)]).instance()) == ("too-large", (0, 1))
    assert obstacle_to_cut(Model([2, 2], counts=[([(0, 1), (1, 1)], [1, 0, 1])]).instance()) == ("count", (0, 1))
