"""The route `elimination` as users see it: reports, maps, the racer and `detect`."""

import json
from functools import cache
from math import inf
from random import Random

import numpy as np
import pytest

from commands import jwp, rc2_output, wcnf_text
from jwp_core.exact.lookups import Lookups
from jwp_formats.maps import read_map
from narrow import band, core_with_a_fringe
from reference import rc2_optimum


def solve(put, text, *options):
    path = put("a.wcnf", text)
    ran = jwp("solve", path, "--report", path.with_suffix(".json"), *options)
    parts = json.loads(path.with_suffix(".json").read_bytes())["parts"]
    return ran, [(part["route"], part["variables"]) for part in parts]


@cache
def dear(hard=False):
    """A band of width 19 that is over the budget up front, and its optimum by a sweep of tables."""
    clauses = band(Random(1), 250, 19, per_variable=16)
    if hard:
        return wcnf_text([(inf, literals) for _, literals in clauses]), inf
    table = np.zeros((2,) * 19, np.int16)
    for v in range(20, 251):
        table = np.stack([table, table])
        for weight, literals in clauses[16 * (v - 20) : 16 * (v - 19)]:
            falsifying = {v - abs(x): int(x < 0) for x in literals}
            table[tuple(falsifying.get(back, slice(None)) for back in range(20))] += weight
        table = np.minimum(table[..., 0], table[..., 1])
    return wcnf_text(clauses), int(table.min())


def test_a_band_needs_no_back_end(put):
    clauses = band(Random(1), 40, 4, per_variable=6)
    ran, parts = solve(put, wcnf_text(clauses), "--backend", "none", "--without", "presolve")
    assert (ran.proved, parts) == (rc2_optimum(clauses), [("elimination", 40)])
    found = json.loads(jwp("detect", put("a.wcnf", wcnf_text(clauses)), "--json").out)
    assert (found["width"], found["parts"][-1]["route"]) == (0, "elimination")


def test_a_fringe_comes_back_through_the_map(put, tmp_path):
    clauses, rest, plan = core_with_a_fringe(Random(1)), tmp_path / "rest.wcnf", tmp_path / "map"
    jwp("preprocess", put("a.wcnf", wcnf_text(clauses)), "-o", rest, "--map", plan)
    assert Lookups in map(type, read_map(plan.read_bytes()).steps)
    assert jwp("reconstruct", plan, put("out", rc2_output(rest))).proved == rc2_optimum(clauses)


def test_the_racer_takes_what_is_too_dear_up_front(put):
    text, optimum = dear()
    small = band(Random(2), 30, 4, 250, 6)
    ran, parts = solve(put, text + wcnf_text(small), "--backend", "none", "--without", "presolve")
    assert (ran.proved, parts) == (optimum + rc2_optimum(small), [("elimination", 280)])
    found = json.loads(jwp("detect", put("a.wcnf", text), "--json").out)
    assert found["width"] == 19 and found["elimination"]["steps"] > 5e8
    assert "Width: 19. Elimination needs" in jwp("detect", put("a.wcnf", text)).out


def test_the_racer_refutes(put):
    ran, parts = solve(put, dear(hard=True)[0], "--backend", "none", "--without", "presolve")
    assert (ran.proved, parts) == (inf, [("elimination", 250)])


@pytest.mark.parametrize("option", [("--without", "elimination"), ("--memory-limit", 300)])
def test_the_racer_stays_out(put, option):
    """At width 23, the tables are over a quarter of that limit."""
    text = wcnf_text(band(Random(1), 40, 23, per_variable=40)) if "--memory-limit" in option else dear()[0]
    ran, parts = solve(put, text, "--backend", "none", *option)
    assert (ran.status, parts[-1][0], ran.err) == ("SATISFIABLE", "backend", "")


@pytest.mark.parametrize(("size", "width", "line"), [(60, 59, "59, which is too large"), (230, None, "cut off")])
def test_detect_says_why_not(put, size, width, line):
    rng = Random(1)
    pairs = [(a, b) for a in range(2, size + 1) for b in range(1, a)]
    path = put("a.wcnf", wcnf_text((rng.randint(1, 9), [x * rng.choice((1, -1)) for x in pair]) for pair in pairs))
    assert json.loads(jwp("detect", path, "--json").out)["width"] == width
    assert line in jwp("detect", path).out
