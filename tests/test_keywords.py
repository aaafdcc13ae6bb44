"""Every .wcsp keyword: its definition against toulbar2, and what it is solved as against its definition."""

import itertools
import json
import random
import subprocess
import sys
from math import inf

import numpy as np
import pytest

from commands import optimum_of
from jwp_core.reduction import Reduction
from jwp_formats.keywords import READERS
from jwp_formats.problem import InfeasibleError
from jwp_formats.reader import read_problem

BOUND = 1000
BINARY = (">=", ">", "<=", "<", "=", "disj", "sdisj")
TOULBAR2 = """
import json, os, sys, pytoulbar2
answers = []
for path in sys.argv[2:]:
    reading, writing = os.pipe()
    if not os.fork():
        try:
            network = pytoulbar2.CFN()
            try:
                network.Read(path)
                result = network.Solve()
            except network.Contradiction:
                result = None
            os.write(writing, b"%r" % (round(result[1]) if result else -1))
        finally:
            os._exit(0)
    os.close(writing)
    answers.append(int(os.read(reading, 99) or -2))
    os.close(reading)
    os.wait()
json.dump(answers, open(sys.argv[1], "w"))
"""


def parameters(rng, name, arity, size):
    cost, penalty = rng.randint(1, 9), [rng.choice(["hard", "lin", "quad"]), rng.choice([2, 5, BOUND])]
    some = lambda: rng.sample(range(size), rng.randint(1, size - 1))  # noqa: E731
    listed = lambda rows: [len(rows), *rows]  # noqa: E731
    low = rng.randint(0, 2)
    span = [low, rng.randint(low, arity)]
    quotas = [[value, least := rng.randint(0, 1), least + rng.randint(0, 2)] for value in some()]
    weight = lambda: rng.randint(-9, 9)  # noqa: E731
    if name in BINARY:
        lengths = [rng.randint(1, 2), rng.randint(1, 2)]
        special = {"disj": [*lengths, rng.choice([cost, BOUND])], "sdisj": [*lengths, size - 1, size - 1, cost, 3]}
        return special.get(name, [rng.randint(-1, 1), rng.randint(0, 3)])
    if name == "sgcc":
        mode = rng.choice(["var", "dec", "wdec"])
        return [
            mode,
            cost,
            listed([quota + [rng.randint(1, 5), rng.randint(1, 5)] * (mode == "wdec") for quota in quotas]),
        ]
    if name == "wregular":
        moves = [[state, value, rng.randrange(3), rng.randint(0, 4)] for state in range(3) for value in range(size)]
        return [
            3,
            1,
            0,
            1,
            listed([[state, rng.randint(0, 3)] for state in (0, 2)]),
            listed(rng.sample(moves, len(moves) - 1)),
        ]
    return {
        "salldiff": [rng.choice(["var", "dec", "decbi"]), cost],
        "salldiffdp": ["var", cost],
        "salldiffkp": ["hard", BOUND],
        "alldiff": [listed(some()[: rng.randint(0, 1)]), 0],
        "walldiff": penalty,
        "walldifferent": penalty,
        "sgccdp": ["var", cost, listed(quotas)],
        "sgcckp": ["hard", BOUND, listed(quotas)],
        "gcc": [listed(quotas), 0],
        "wgcc": [penalty, listed(quotas)],
        "samong": ["var", cost, span, listed(some())],
        "samongdp": ["var", cost, span, listed(some())],
        "wamong": [penalty, listed(some()), span],
        "clique": [1, [listed(some()) for _ in range(arity)]],
        "knapsack": [weight(), [weight() for _ in range(arity)]],
        "knapsackp": [weight(), [listed([[value, weight()] for value in some()]) for _ in range(arity)]],
        "knapsackv": [weight(), listed([[v, value, weight()] for v in range(arity) for value in some()])],
        "wsum": [penalty, rng.choice(["==", "!=", "<=", "<", ">=", ">"]), rng.randint(1, 6)],
    }[name]


def words(tree):
    return " ".join(map(words, tree)) if isinstance(tree, list) else str(tree)


def random_file(rng, name, pinned=False):
    """With `pinned`, unary costs of the bound leave one assignment."""
    arity, size = 2 if name in BINARY else 4, 2 if name == "knapsack" else rng.randint(3, 4)
    size = 4 if "alldiff" in name and name[0] != "w" and pinned is not None else size
    rows = [["t", arity, size, arity + 1, BOUND], [size] * arity]
    rows.append([arity, list(range(arity)), -1, name, parameters(rng, name, arity, size)])
    for v in range(arity):
        kept = [rng.randrange(size)] if pinned else range(size)
        rows.append([1, v, BOUND, len(kept), [[value, rng.randint(0, 9)] for value in kept]])
    return ("\n".join(map(words, rows)) + "\n").encode()


def by_definition(problem):
    def cost(values):
        try:
            return problem.cost(np.array(values))
        except InfeasibleError:
            return inf

    return min(map(cost, itertools.product(*map(range, problem.sizes))))


@pytest.mark.parametrize("name", READERS)
def test_solved_as_defined(name):
    rng = random.Random(name)
    for pinned in (None, False, True) * 6:
        text = random_file(rng, name, pinned)
        problem = read_problem(text, "a.wcsp")
        assert optimum_of(problem) == by_definition(problem), text


@pytest.mark.parametrize("name", READERS)
def test_defined_as_in_toulbar2(name, tmp_path):
    pytest.importorskip("pytoulbar2")
    rng = random.Random(name)
    texts = [random_file(rng, name, pinned) for pinned in (False, True, True) * 8]
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.wcsp").write_bytes(text)
    paths = [tmp_path / f"{number}.wcsp" for number in range(len(texts))]
    subprocess.run([sys.executable, "-c", TOULBAR2, tmp_path / "answers", *paths], capture_output=True, check=True)
    for text, theirs in zip(texts, json.loads((tmp_path / "answers").read_text()), strict=True):
        assert by_definition(read_problem(text, "a.wcsp")) == (inf if theirs == -1 else theirs), text


def test_a_knapsack_too_large_for_a_diagram(monkeypatch):
    monkeypatch.setattr("jwp_formats.keywords.sums.LARGEST_DIAGRAM", 0)
    rng = random.Random(1)
    for name in ("knapsack", "knapsackp") * 20:
        problem = read_problem(random_file(rng, name), "a.wcsp")
        assert optimum_of(problem) == by_definition(problem)


def test_a_large_all_different_is_a_flow_without_pairs():
    size = 600
    scope = " ".join(map(str, range(size)))
    problem = read_problem(
        f"t {size} 500 1 9999\n{'500 ' * size}\n{size} {scope} -1 salldiff var 7\n".encode(), "a.wcsp"
    )
    assert not len(problem.instance().pairs) and not len(problem.instance().nogoods)
    reduction = Reduction(problem.instance()).run()
    assert (reduction.variables["cross-free"], reduction.rest.constant) == (size, 700)
