"""The table of techniques as users see it: `--without`, and what the report says of each."""

import json

import pytest

import generators
from commands import jwp
from jwp_core.techniques import SWITCHES


def solve(put, text, *options):
    path = put("a.wcnf", text)
    ran = jwp("solve", path, "--report", path.with_suffix(".json"), *options)
    return ran, json.loads(path.with_suffix(".json").read_bytes())


def test_the_report_says_what_each_did(put):
    _, report = solve(put, generators.generate("assignment", 5)[0])
    jwp_route, flow = report["techniques"]["jwp"], report["techniques"]["cross-free"]
    assert (jwp_route["runs"], jwp_route["variables"], flow["runs"], flow["variables"]) == (1, 0, 1, 25)
    assert 0 < flow["seconds"] <= report["seconds"]["total"]


@pytest.mark.parametrize(
    ("family", "without"), [("nested", "jwp"), ("assignment", "cross-free"), ("near", "branch,presolve")]
)
def test_what_is_switched_off_does_not_run(put, family, without):
    text = generators.generate(family, 20 if family == "nested" else 5)[0]
    ran, report = solve(put, text, "--without", without, "--backend", "rc2")
    assert ran.proved == solve(put, text)[0].proved
    assert not {*without.split(","), "propagation"} & {part["route"] for part in report["parts"]}
    assert not set(without.split(",")) & set(report["techniques"])


def test_with_all_switched_off_the_back_end_gets_everything(put):
    text, optimum = generators.generate("assignment", 4)
    ran, report = solve(put, text, "--without", ",".join(SWITCHES), "--backend", "rc2")
    assert (ran.proved, report["techniques"]) == (optimum, {})
    assert [(part["route"], part["variables"]) for part in report["parts"]] == [("backend", 16)]


@pytest.mark.parametrize("command", ["solve", "detect", "preprocess", "watch"])
def test_an_unknown_name_lists_the_known_ones(command):
    ran = jwp(command, "a", "--without", "jwp,magic")
    assert ran.code == 2 and "'magic'" in ran.err and all(name in ran.err for name in SWITCHES)
