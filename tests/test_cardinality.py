"""WCNF+ and CNF+ against the definition and PySAT, and at their edges."""

import io
import itertools
import random
from math import inf

import numpy as np
import pytest
from pysat.examples.rc2 import RC2
from pysat.formula import CNFPlus, WCNFPlus

from cardinality_files import cost_of, random_formula, text_of
from commands import lines, optimum_of
from jwp_core.reduction import Reduction
from jwp_formats.errors import InputError
from jwp_formats.limits import Limits
from jwp_formats.problem import InfeasibleError
from jwp_formats.reader import read_problem
from reading import as_wcnf_plus, planted_assignment


def saved(formula):
    formula.to_fp(stream := io.StringIO())
    return stream.getvalue().encode()


def cost_in(problem, truth):
    try:
        return problem.cost(np.array(truth[: problem.variable_count]))
    except InfeasibleError:
        return inf


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("weighted", [True, False])
def test_against_the_definition(weighted, header):
    rng = random.Random(2 * weighted + header)
    for _ in range(50):
        formula = random_formula(rng, weighted)
        problem = read_problem(text := text_of(formula, weighted, header=header), "a.wcnf" if weighted else "a.cnf")
        truths = list(itertools.product((0, 1), repeat=formula[0]))
        costs = [cost_of(formula, truth) for truth in truths]
        assert [cost_in(problem, truth) for truth in truths] == costs, text
        assert (optimum_of(problem), problem.warnings) == (min(costs), []), text


def test_against_pysat_on_what_it_saves():
    rng = random.Random(1)
    for _ in range(40):
        wcnf, cnf = WCNFPlus(), CNFPlus()
        for _ in range(25):
            clause = [x * rng.choice((1, -1)) for x in rng.sample(range(1, 13), rng.randint(1, 3))]
            wcnf.append(clause, weight=1)
            cnf.append(clause)
        for _ in range(3):
            constraint = [[x * rng.choice((1, -1)) for x in rng.sample(range(1, 13), 6)], rng.randint(1, 4)]
            wcnf.append(constraint, is_atmost=True)
            cnf.append(constraint, is_atmost=True)
        texts = saved(wcnf), saved(cnf)
        with RC2(wcnf, solver="mc") as solver:
            expected = inf if solver.compute() is None else solver.cost
        assert [optimum_of(read_problem(text)) for text in texts] == [expected] * 2, texts


@pytest.mark.parametrize(
    ("name", "text", "optimum", "warning"),
    [
        ("a", "2 1 0 / 3 2 0 / h 1 2 <= 0", 5, None),
        ("a", "2 1 0 / h  <= -1", inf, None),
        ("a", "c x <= y / 2 1 0 c a<b / H W 3.0*1 +2*2 <= 2 c fits", 2, None),
        ("a", "2 1 0 / 3 2 0 / 9 w 1*1 1*2 <= 1", 2, None),
        ("a", "1 0 / 2 0 / -1 -2 >= 1", 1, None),
        ("a", "1 0 / 2 0 / w 2*1 3*2 <= 1", 2, None),
        ("a.cnf", "1 0 / 2 0 / 1 2 <= 1", 1, None),
        ("a.cnf+", "1 0 / -1 0", 1, None),
        ("a.wcnf", "1 0 / 2 0 / 1 2 <= 1", 3, None),
        ("a.wcnf", "1 0 / 2 0 / -1 -2 >= 1", 1, "read as CNF+"),
        ("a", "p wcnf+ 2 3 9 / 2 1 0 / 3 2 0 / 1 1 2 <= 1", 2, "hard all the same"),
        ("a", "p cnf+ 1 2 / 1 0 / 1 2 <= 1", 0, "variable 2, but the header says 1"),
        ("a", "2 5 0 / 3 90000000 0 / 4 7 0 / h w 2*5 3*90000000 4*7 <= 6", 3, None),
    ],
)
def test_edges(name, text, optimum, warning):
    problem = read_problem(lines(text), name)
    assert optimum_of(problem) == optimum
    assert [warning in text for text in problem.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        ("1 0 / 2 0 / 1 2 <= 1", r"--format wcnf\+ or --format cnf\+", 3),
        ("h 1 2 = 1", "one line with '<=' and one with '>='", 1),
        ("h 1 2 < 1", "not '<'", 1),
        ("h 1 2 <=", "truncated", 1),
        ("h 1 2 <= 1 0", "ends with its bound", 1),
        ("h 1 2 <= 1.5", "fractional", 1),
        ("h 1 0 3 1 2 <= 1", "line of its own", 1),
        ("h 1 2 / 3 4 <= 1 / 5 0", "the clause of line 1 lacks its 0", 2),
        ("h w 1*2 3 <= 1", r"WEIGHT\*LITERAL", 1),
        *((f"h 1 {x} <= 1", "--max-variables", 1) for x in (2_000_000_000, 200_000_000, -200_000_000)),
        ("p wcnf+ 2 3 9 / 1 1 0 / 9 1 2 <= 1", "promises 3 clauses, but the file has 2", 3),
    ],
)
def test_refusals(text, cause, line):
    with pytest.raises(InputError, match=cause) as caught:
        read_problem(lines(text))
    assert caught.value.line == line


def test_a_weighted_sum_is_limited():
    text = "h w " + " ".join(f"{x}*{x}" for x in range(1, 40)) + " <= 300"
    with pytest.raises(InputError, match="--max-expansion"):
        read_problem(lines(text), limits=Limits(max_expansion=1000))


def test_an_assignment_is_a_flow():
    costs, least = planted_assignment(20, 1, np.random.default_rng(1))
    reduction = Reduction(read_problem(saved(as_wcnf_plus(costs))).instance()).run()
    assert reduction.finished and +reduction.variables == {"cross-free": 400}
    assert reduction.rest.constant == least
