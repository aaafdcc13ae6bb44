"""The rules that shrink a rest keep its optimum, and any solution of what they leave lifts at no higher cost."""

import itertools
from collections import Counter
from dataclasses import replace
from math import inf
from random import Random

import numpy as np
import pytest
from pysat.solvers import Glucose3

from jwp_core import Instance
from jwp_core.model.costs import BAN
from jwp_core.model.decoding import Decoding
from jwp_core.model.normal import normalise
from jwp_core.model.technique import Budget
from jwp_core.model.undo import lift
from jwp_core.presolve.repairs import Repairs
from jwp_core.reduction import Reduction
from jwp_core.techniques import SHRINKING, TECHNIQUES, load
from jwp_formats.encoding import encode, shrink_as_clauses
from reference import Model, from_clauses, random_model, rc2_optimum, values_of

RULES = {
    "hardening": {"hardened_clauses"},
    "strengthening": {"subsumed_clauses", "strengthened_clauses"},
    "blocked": {"blocked_clauses"},
    "dominance": {"dominated_soft_literals"},
    "resolution": {"resolved_variables", "subsumed_clauses", "strengthened_clauses"},
    "probing": {"probed_variables", "probed_equivalences"},
    "vivification": {"implied_soft_clauses", "strengthened_clauses"},
}


def rule(name):
    return load(next(technique.function for technique in TECHNIQUES if technique.name == name))


def random_clauses(rng, variables):
    """Gates, covers, near twins and plain clauses, hard and soft in changing shares."""
    hard, unit = rng.choice([0.3, 0.8, 1]), rng.choice([1, 1, 2**52 + 1])
    negated = rng.choice([0, 0.5, 0.5])

    def soft():
        return rng.choice([1, 1, 2, 3, 40]) * unit

    def literals(size):
        return [-v if rng.random() < negated else v for v in rng.sample(range(1, variables + 1), size)]

    rows = []
    for _ in range(rng.randint(variables // 2, 2 * variables)):
        first, *others = literals(rng.choice([2, 2, 3, 3, 4]))
        kind = rng.random() if negated else 1
        if kind < 0.2:
            rows += [[first, *others], *([-first, -other] for other in others)]
        elif kind < 0.3:
            rows += [[first, *others], [-first, *others]]
        else:
            rows.append([first, *others])
    clauses = [(inf if rng.random() < hard else soft(), row) for row in rows]
    clauses += [(soft(), [-x]) for x in literals(rng.randint(0, variables))]
    return clauses + [(inf, literals(1))] * (rng.random() < 0.1)


def all_costs(variables, clauses):
    """By the definition. Bit v - 1 of the index is variable v."""
    rows, costs = np.arange(2**variables), np.zeros(2**variables, object)
    for weight, literals in clauses:
        costs[np.all([(rows >> abs(x) - 1 & 1) != (x > 0) for x in literals], axis=0)] += weight
    return costs


def assert_every_solution_lifts(costs, rest, steps, seed):
    nogoods, weights = rest.all_nogoods()
    terms = [*zip(weights.tolist(), nogoods.tolist()), *((w, [p]) for p, w in enumerate(rest.unary.tolist()))]
    clauses = [(inf if w == BAN else w, [(p // 2 + 1) * (1 - p % 2 * 2) for p in row]) for w, row in terms]
    left = all_costs(rest.variable_count, clauses) + (inf if rest.constant == BAN else rest.constant)
    assert left.min() == costs.min(), seed
    for row in np.flatnonzero(left < inf):
        lifted = lift(steps, rest.first[:-1] + (row >> np.arange(rest.variable_count) & 1))
        assert costs[(lifted % 2 << np.arange(len(lifted))).sum()] <= left[row], seed


@pytest.mark.parametrize("name", RULES)
def test_each_rule_with_any_budget(name):
    did = Counter()
    for seed in range(300):
        rng = Random(seed)
        variables = rng.randint(4, 7)
        clauses = random_clauses(rng, variables)
        instance = normalise(from_clauses(variables, clauses).instance())
        if reduced := rule(name)(instance, Budget(rng.choice([10**6, 10**6, rng.randrange(150)]))):
            assert_every_solution_lifts(all_costs(variables, clauses), reduced.rest, reduced.steps, seed)
            did.update(reduced.did)
    assert {what for what, count in did.items() if count >= 5} == RULES[name]


def test_the_rules_in_any_order():
    for seed in range(300):
        rng = Random(seed)
        clauses, steps = random_clauses(rng, 8), []
        rest = normalise(from_clauses(8, clauses).instance())
        for name in rng.choices(list(RULES), k=4):
            if rest.variable_count and (reduced := rule(name)(rest, Budget(rng.choice([100, 400, 10**6])))):
                rest, steps = reduced.rest, [*steps, *reduced.steps]
        assert_every_solution_lifts(all_costs(8, clauses), rest, steps, seed)


def test_larger_formulas_match_rc2():
    left = 0
    for seed in range(120):
        rng = Random(seed)
        clauses = random_clauses(rng, variables := rng.randint(20, 50))
        model = from_clauses(variables, clauses)
        reduction = Reduction(model.instance(), without=["elimination"]).run(SHRINKING)
        encoding = encode(reduction.rest)
        weights = [inf if weight == BAN else weight for weight in encoding.formula.weights.tolist()]
        found = rc2_optimum(list(zip(weights, encoding.formula.clauses.tolist()))) + encoding.offset
        assert (inf if reduction.infeasible else found) == rc2_optimum(clauses), seed
        left += not reduction.finished
    assert left > 10


def test_counts_and_many_values_are_shrunk_as_clauses():
    decoded = 0
    for seed in range(400):
        rng = Random(seed)
        model = random_model(rng, variables=4)
        reduction = Reduction(model.instance(), without=rng.sample(list(RULES), 3))
        shrink_as_clauses(reduction)
        rest, best = reduction.rest, inf
        if rest.variable_count > 8:
            continue
        for values in itertools.product(*map(range, rest.sizes)):
            if (cost := rest.cost(values)) < inf:
                lifted = reduction.lift(rest.first[:-1] + np.array(values, np.int32))
                assert model.cost(values_of(model.instance(), lifted)) <= cost, seed
                best = min(best, cost)
        assert best == model.optimum(), seed
        decoded += any(isinstance(step, Decoding) for step in reduction.steps)
    assert decoded > 100


@pytest.mark.parametrize(("size", "low", "high"), [(40, 0, 11), (40, 13, 29), (40, 3, 37), (61, 30, 30), (300, 0, 150)])
def test_large_counts_are_exact_and_small_as_clauses(size, low, high):
    model = Model([2] * size, counts=[([(v, 1) for v in range(size)], [inf] * low + [0] * (high - low + 1))])
    formula, rng = encode(normalise(model.instance())).formula, Random(size)
    assert len(formula.clauses.items) < 100 * size
    with Glucose3(formula.clauses.take(formula.weights == BAN).tolist()) as solver:
        for count in [0, max(0, low - 1), low, high, high + 1, size] * 5:
            true = rng.sample(range(1, size + 1), count)
            assert solver.solve([x if x in true else -x for x in range(1, size + 1)]) == (low <= count <= high)


def test_a_few_blocked_clauses_stay():
    gate = [(inf, [-1, 2]), (inf, [-1, 3]), (inf, [1, -2, -3]), (1, [1]), (1, [-2]), (1, [-3])]
    chain = [(1, [sign * v, -sign * (v + 1)]) for v in range(4, 24) for sign in (1, -1)]
    chain += [(1, [4]), (1, [-24]), (1, [-4, 24]), (1, [4, -24])]
    assert rule("blocked")(normalise(Instance.from_clauses(gate)), Budget(10**6)).did["blocked_clauses"] == 1
    assert rule("blocked")(normalise(Instance.from_clauses(gate + chain)), Budget(10**6)) is None


def test_a_clause_that_costs_as_much_as_the_best_solution_stays_soft():
    instance = normalise(Instance.from_clauses([(2, [1, 2]), (1, [-1]), (1, [-2]), (inf, [-1, 2]), (inf, [1, -2])]))
    assert rule("hardening")(instance, Budget(10**6)) is None
    heavier = replace(instance, pair_weights=np.where(instance.pair_weights == 2, 3, instance.pair_weights))
    assert rule("hardening")(heavier, Budget(10**6)).did == {"hardened_clauses": 1}


def test_no_technique_starts_after_the_deadline():
    clauses = random_clauses(Random(3), 8)
    for allowed in range(12):
        clock = itertools.chain([60] * allowed, itertools.repeat(0))
        reduction = Reduction(from_clauses(8, clauses).instance(), seconds_left=clock.__next__).run(SHRINKING)
        assert sum(record.runs for record in reduction.records.values()) <= (allowed + 1) // 2
        assert reduction.cut_short or reduction.finished
        assert_every_solution_lifts(all_costs(8, clauses), reduction.rest, reduction.steps, allowed)


@pytest.mark.parametrize(
    ("kind", "arrays"),
    [
        (Repairs, [np.int64([0, 3]), np.int32([0, 2])]),
        (Repairs, [np.int64([0, 0, 2]), np.int32([0, 2])]),
        (Repairs, [np.int64([0, 2]), np.int32([0, -2])]),
        (Repairs, [np.int64([0, 2]), np.int32([0, 4])]),
        (Repairs, [np.int32([0, 2]), np.int32([0, 2])]),
        (Repairs, [np.int64([]), np.int32([])]),
        (Decoding, [np.int32([0, 1]), np.int32([0])]),
        (Decoding, [np.int32([0, -1]), np.int32([0, 0])]),
        (Decoding, [np.int32([1, 3]), np.int32([0, 0])]),
    ],
)
def test_damaged_steps_are_refused(kind, arrays):
    with pytest.raises(ValueError, match=r"do not fit|without a value"):
        kind.from_arrays(arrays).undo(np.int32([0, 2]))
