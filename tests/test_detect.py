"""`jwp detect`, in words and as JSON."""

import json

import generators
from commands import jwp
from test_cases import SOLVED


def detect(put, name, text):
    return json.loads(jwp("detect", put(name, text), "--json").out)


def test_a_flow_in_users_terms(put):
    out = jwp("detect", put("a.wcnf", generators.generate("pigeons", 60)[0])).out
    assert "61 at-least-one sets, 60 at-most-one sets: a flow" in out
    assert "these 61 clauses need 61 true literals and these 60 sets allow 60" in out


def test_a_broken_triangle_in_the_files_own_numbers(put):
    found = detect(put, "a.wcnf", "5 -1 70000 0 / h 70000 3 0 / 2 3 -1 0")
    witness = found["witness"]
    assert (found["jwp"], found["z_free"], sorted(witness["weak_clause"]), witness["needs_weight"]) == (
        False,
        None,
        [-1, 3],
        5,
    )
    assert {tuple(entry.values()) for entry in witness["assignments"]} == {(1, 1), (70000, 0), (3, 0)}
    assert set(witness["costs"]) == {5, "inf", 2}


def test_the_instance_is_judged_as_written(put):
    found = detect(put, "a.wcnf", "h 1 0 / 4 1 2 3 0")
    assert (found["jwp"], found["witness"]) == (False, {"kind": "higher-arity", "variables": [1, 2, 3]})


def test_jwp_with_and_without_a_z_configuration(put):
    found = detect(put, "a.wcsp", SOLVED["z-configuration.wcsp"][0])
    assert (found["jwp"], found["z_free"], len(found["z_witness"]["assignments"])) == (True, False, 4)
    found = detect(put, "a.wcnf", generators.generate("nested", 100)[0])
    assert (found["jwp"], found["z_free"], found["witness"]) == (True, True, None)


def test_coverage_and_what_is_left_out(put):
    rest = detect(put, "a.wcnf", generators.generate("near", 20)[0])["rest"]
    assert 0.98 < rest["coverage"] < 1 and 0 < sum(rest["left_out_sets"].values()) <= 20 and rest["left_out_examples"]
