"""`import jwp`: its sources against brute force, its answers and its errors."""

import copy
import json
import pickle
import random
import re
from decimal import Decimal
from itertools import product
from math import inf
from pathlib import Path

import numpy as np
import pytest
from pysat.examples.rc2 import RC2
from pysat.formula import CNF, WCNF, WCNFPlus

import commands
import jwp
import jwp_core
from racing import AS_WRITTEN, small_noise
from reference import random_model

ROOT = Path(__file__).parents[1]
NO_TECHNIQUE = AS_WRITTEN[1]


def random_formula(rng, *, counts):
    formula, literal = WCNFPlus() if counts else WCNF(), lambda: rng.randint(1, 7) * rng.choice((1, -1))
    for _ in range(rng.randint(0, 25)):
        formula.append([literal() for _ in range(rng.randint(1, 3))], weight=rng.choice([None, *range(1, 9)]))
    for _ in range(rng.randint(1, 3) * counts):
        literals = [literal() for _ in range(rng.randint(0, 7))]
        weights = [rng.randint(-2, 9) for _ in literals]
        formula.atms.append(rng.choice([[literals, rng.randint(-1, 5)], [literals, rng.randint(0, 25), weights]]))
    formula.nv = 7
    return formula


def cost_of(formula, model):
    true = set(model)
    for literals, bound, *weights in getattr(formula, "atms", ()):
        if sum(w for x, w in zip(literals, weights[0] if weights else [1] * len(literals)) if x in true) > bound:
            return inf
    if any(true.isdisjoint(clause) for clause in formula.hard):
        return inf
    return sum(weight for clause, weight in zip(formula.soft, formula.wght) if true.isdisjoint(clause))


def proved(answer):
    assert answer.status in ("optimal", "unsatisfiable") and answer.lower_bound == answer.cost, answer
    return inf if answer.cost is None else answer.cost


def through_rc2(source, **options):
    rest = jwp.preprocess(source, **options)
    with RC2(rest.wcnf) as solver:
        return rest.reconstruct(solver.compute(), optimal=True)


def formula_of(hard=(), soft=(), wght=(), nv=0, atms=None):
    formula = WCNFPlus()
    formula.hard, formula.soft, formula.wght, formula.nv, formula.atms = hard, soft, wght, nv, atms or []
    return formula


@pytest.mark.parametrize("counts", [False, True])
def test_formulas_against_brute_force(counts):
    rng = random.Random(counts)
    for trial in range(80):
        formula = random_formula(rng, counts=counts)
        before, options = copy.deepcopy(vars(formula)), {"without": NO_TECHNIQUE} if trial % 2 else {}
        optimum = min(cost_of(formula, model) for model in product(*[(v, -v) for v in range(1, 8)]))
        for answer in [jwp.solve(formula, **options), *([through_rc2(formula, **options)] if trial % 10 < 2 else [])]:
            assert proved(answer) == optimum
            assert (
                answer.model is answer.values is None if optimum == inf else cost_of(formula, answer.model) == optimum
            )
            assert optimum == inf or answer.values == [int(literal > 0) for literal in answer.model]
        found = jwp.detect(formula)
        assert found["variables"] == 7 and (optimum == inf or not found["infeasible"]) and vars(formula) == before


def test_instances_against_brute_force():
    rng = random.Random(4)
    for trial in range(60):
        instance = (model := random_model(rng)).instance()
        before = pickle.dumps([instance.unary, instance.weights, instance.tables.items])
        for answer in [jwp.solve(instance), *([through_rc2(instance)] if trial % 6 == 0 else [])]:
            assert proved(answer) == model.optimum() and answer.model is None
            assert answer.cost is None or instance.cost(answer.values) == answer.cost
        assert jwp.detect(instance)["variables"] == instance.variable_count
        assert before == pickle.dumps([instance.unary, instance.weights, instance.tables.items])


def test_a_builder_s_instance():
    instance = jwp_core.all_different(np.random.default_rng(0).integers(0, 99, (30, 30)))
    assert proved(jwp.solve(instance)) == jwp_core.minimize(instance).cost and jwp.detect(instance)["jwp"]


def test_a_path_gives_what_the_command_gives(put, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = put("-", small_noise())
    ran, answer = commands.jwp("solve", path, "--report", "theirs"), jwp.solve("-", report="ours")
    theirs = json.loads(Path("theirs").read_bytes())
    assert proved(answer) == ran.proved == commands.cost_in(small_noise(), "".join(map(str, answer.values)))
    assert answer.report.keys() == theirs.keys() and answer.report["sha256"] == theirs["sha256"]
    assert json.loads(Path("ours").read_bytes()) == answer.report and proved(through_rc2(path)) == ran.proved
    untimed = {"techniques": None}
    assert jwp.detect(path) | untimed == json.loads(commands.jwp("detect", path, "--json").out) | untimed
    with open(path) as stream:
        assert jwp.solve(f"/dev/fd/{stream.fileno()}").cost == ran.cost
    network = jwp.solve(put("a.wcsp", "one 1 12 1 9 / 12 / 1 0 3 1 / 11 2"))
    assert (network.values, network.model, network.cost) == ([11], None, 2)


@pytest.mark.parametrize(
    ("formula", "cost", "model"),
    [
        (WCNF(), 0, []),
        (formula_of(hard=[[]]), None, None),
        (formula_of(hard=[[1]], soft=[[], [-1]], wght=[4, 0]), 4, [1]),
        (formula_of(hard=[[1], [2]], nv=1), 0, [1, 2]),
        (formula_of(soft=[[1], [-1]], wght=[2**63 + 1, 2**62]), 2**62, [1]),
        (formula_of(soft=[(1,), np.array([-1], np.int8)], wght=[Decimal(2), np.float32(3)]), 2, [-1]),
        (formula_of(soft=[[1], [2]], wght=[2, 3], atms=[([1, 1, 2], 2)]), 2, [-1, 2]),
        (WCNFPlus(from_string="p wcnf+ 2 3 9\n1 -1 0\n2 -2 0\n9 w 3*1 2*2 >= 3\n"), 1, [1, -2]),
    ],
)
def test_pysat_s_corners(formula, cost, model):
    answer = jwp.solve(formula)
    assert (answer.cost, answer.model) == (cost, model)


def test_unused_variables_get_a_value():
    assert [abs(literal) for literal in jwp.solve(formula_of(hard=[[2]], nv=5000)).model] == list(range(1, 5001))


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        (formula_of(soft=[[1]], wght=[-3]), "wght[0] is negative"),
        (formula_of(soft=[[1], [2]], wght=[1, Decimal("1.5")]), "wght[1] has Decimal('1.5')"),
        (formula_of(soft=[[1]], wght=[inf]), "not a whole number"),
        (formula_of(soft=[[1]], wght=[2**70]), "2^64"),
        (formula_of(soft=[[1]]), "1 soft clauses, but 0 weights"),
        (formula_of(hard=[[1], [2, 0]]), "hard[1] has the literal 0"),
        (formula_of(hard=[[1.5]]), "hard[0] has 1.5"),
        (formula_of(hard=[[2**32 + 1]]), "--max-variables"),
        (formula_of(hard=[[-(2**80)]]), "--max-variables"),
        (formula_of(hard=[1, 2]), "list of lists"),
        (formula_of(atms=[[1, 2]]), "atms[0] is not"),
        (formula_of(atms=[[[1, 2], 1, [3]]]), "2 literals, but 1 weights"),
    ],
)
def test_a_bad_formula(formula, cause):
    with pytest.raises(jwp.InputError, match=re.escape(cause)):
        jwp.solve(formula)


@pytest.mark.parametrize("call", [jwp.solve, jwp.detect, jwp.preprocess])
def test_a_bad_file_has_the_command_s_message(put, tmp_path, call):
    for path in (put("a.wcnf", "h 1 x 0"), tmp_path / "absent"):
        with pytest.raises(jwp.InputError) as raised:
            call(path)
        assert isinstance(raised.value, ValueError) and f"jwp: {raised.value}" == commands.jwp("solve", path).refusal


def test_bad_calls():
    for options in ({"time_limit": 0}, {"backend": ["x"]}, {"without": "x"}, {"solver_cmd": ["no such", "{}"]}):
        with pytest.raises(jwp.InputError):
            jwp.solve(WCNF(), **options)
    with pytest.raises(TypeError, match="time_limit"):
        jwp.solve(WCNF(), timeout=3)
    with pytest.raises(TypeError, match="weighted"):
        jwp.solve(CNF())


def test_reconstruct_believes_only_what_it_is_told_and_cannot_contradict(put):
    rest = jwp.preprocess(put("a.wcnf", b"h 1 2 0\n" + small_noise()), without=NO_TECHNIQUE)
    best, poor = RC2(rest.wcnf).compute(), list(range(1, rest.wcnf.nv + 1))
    assert [rest.reconstruct(model).status for model in (best, None)] == ["satisfiable", "unknown"]
    assert [rest.reconstruct(model, optimal=True).status for model in (poor, None)] == ["satisfiable"] * 2
    assert pickle.loads(pickle.dumps(rest)).reconstruct([*best, 999], optimal=True).status == "optimal"
    for model, cause in ((best[1:], "no value"), ([*best, -best[0]], "both"), ([-x for x in poor], "hard clause")):
        with pytest.raises(jwp.InputError, match=cause):
            rest.reconstruct(model)


def test_the_switch_in_the_readme():
    (diff,) = re.findall(r"(?s)```diff\n(.*?)```", (ROOT / "README.md").read_text())
    costs = []
    for other in "+-":
        script = [line[1:] for line in diff.splitlines() if not line.startswith(other)]
        exec("\n".join(script).replace("examples/", f"{ROOT}/examples/"), names := {})
        costs.append(cost_of(WCNF(from_file=str(ROOT / "examples" / "assignment.wcnf")), names["model"]))
    assert costs == [13, 13] and len(re.findall(r"(?m)^\+", diff)) == 2
