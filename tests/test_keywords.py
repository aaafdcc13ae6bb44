"""Every .wcsp keyword: its definition against toulbar2, and what it is solved as against its definition."""

import itertools
import random
from math import inf

import numpy as np
import pytest

from commands import lines, optimum_of
from jwp_core.reduction import Reduction
from jwp_formats.errors import InputError
from jwp_formats.keywords import READERS
from jwp_formats.problem import InfeasibleError
from jwp_formats.reader import read_problem
from keyword_files import BINARY, EDGES, random_file, toulbar2_optima


def cost_of(problem, values):
    try:
        return problem.cost(np.array(values, int))
    except InfeasibleError:
        return inf


def by_definition(problem):
    return min(cost_of(problem, values) for values in itertools.product(*map(range, problem.sizes)))


def files_at_the_edges(name, each):
    """Each as edge, text and problem. What jwp refuses is left out, and is never an ordinary file."""
    rng = random.Random(name)
    for edge, number in itertools.product(EDGES, range(each)):
        if edge.startswith("arity") and name in BINARY:
            continue
        text = random_file(rng, name, edge, pinned=number % 2)
        try:
            yield edge, text, read_problem(text, "a.wcsp")
        except InputError as error:
            assert "twice" in error.cause or "tolerance is negative" in error.cause, text


@pytest.mark.parametrize("name", READERS)
def test_solved_as_defined(name):
    for _, text, problem in files_at_the_edges(name, 2):
        assert optimum_of(problem) == by_definition(problem), text


@pytest.mark.parametrize("name", READERS)
def test_defined_as_in_toulbar2_unless_a_warning_says_otherwise(name, tmp_path):
    pytest.importorskip("pytoulbar2")
    files = [
        (text, problem)
        for edge, text, problem in files_at_the_edges(name, 2)
        if (edge != "intervals" or name in BINARY) and not any("where toulbar2" in w for w in problem.warnings)
    ]
    optima = toulbar2_optima([text for text, _ in files], tmp_path)
    compared = [(*file, theirs) for file, theirs in zip(files, optima, strict=True) if theirs is not None]
    assert len(compared) >= 16
    for text, problem, theirs in compared:
        assert by_definition(problem) == theirs, text


@pytest.mark.parametrize(
    ("sizes", "function", "values", "cost", "warning"),
    [
        ("3 3", "knapsack 2 1 1", [2, 0], inf, "only the value 1"),
        ("3 3", "knapsack 0 -1 -1", [2, 2], 0, "only the value 1"),
        ("2 2", "wregular 2 0 1 1 0 2 0 0 1 1 1 0 1 2", [0, 0], 3, "every state is one"),
        ("2 2", "wgcc lin 1 1 0 3 0", [0, 1], 2, "never met"),
        ("2 2", "sgcc dec 1 1 0 2 1", [0, 1], inf, "never met"),
        ("2 2", "sgcc dec 5 2 0 0 0 0 0 1", [0, 0], 5, "the last bounds count"),
        ("2 2", "sgccdp var 5 2 0 0 0 0 0 1", [0, 0], 15, None),
        ("2 2", "samong var 5 -1 0 2 -1 1", [1, 1], 10, None),
        ("2 2", "wsum var 5 == 0", [1, 1], 10, None),
        ("2 2", "wamong hard 5 1 0 -1 2", [1, 1], 0, "counts as 0"),
        ("2 2", "salldiffkp hardeq 99", [1, 1], inf, None),
        ("2 2", "salldiffkp hard 5", [1, 1], inf, "hard all the same"),
        ("2 2", "gcc 1 2 1 1 0", [1, 1], inf, "none of its variables has"),
        ("2 2", "gcc 1 0 0 0 0", [1, 1], 0, "no room"),
        ("2 2", "clique 1 2 0 0 1 0", [0, 1], 0, "counts once"),
        ("2 2 2", "clique 1 1 0 1 0 1 0", [0, 0, 1], inf, "enforced"),
        ("", "wsum lin 5 == 2", [], 10, "no variables"),
    ],
)
def test_edges(sizes, function, values, cost, warning):
    count = len(values)
    scope = " ".join(map(str, range(count)))
    problem = read_problem(lines(f"t {count} 3 1 99 / {sizes} / {count} {scope} -1 {function}"), "a.wcsp")
    assert cost_of(problem, values) == cost
    assert [warning in text for text in problem.warnings] == [True] * bool(warning)


def test_a_function_on_the_line_of_a_knapsack_is_read_with_a_warning():
    problem = read_problem(lines("t 1 2 2 99 / 2 / 1 0 -1 knapsack 1 1 1 0 7 0"), "a.wcsp")
    assert optimum_of(problem) == 7 and "shares its line" in problem.warnings[0]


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
