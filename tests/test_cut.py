"""Minimum cuts and roof duality, against brute force, a linear programme and RC2."""

import itertools
from collections import Counter
from math import ceil, inf
from random import Random

import numpy as np
import pytest
from ortools.linear_solver import pywraplp

from jwp_core.exact.cut import solve_by_cut
from jwp_core.exact.roof import apply_roof_duality
from jwp_core.model.normal import normalise
from jwp_core.model.technique import Budget
from jwp_core.model.undo import lift
from jwp_core.reduction import Reduction
from jwp_core.techniques import CUT, PROPAGATION, ROOF_DUALITY, Stage
from reference import Model, brute_points, from_clauses, one_hot_clauses, rc2_optimum, values_of, with_unary_costs


def monge_table(rng, height, width, bans):
    table = np.add.outer(*([rng.randint(0, 5) for _ in range(size)] for size in (height, width))).astype(object)
    for a, b in itertools.product(range(1, height), range(1, width)):
        table[a:, :b] += rng.choice([0, 0, 1, 3])
        table[:a, b:] += rng.choice([0, 0, 1, 2])
        if rng.random() < bans / width:
            table[a:, :b] = inf
        if rng.random() < bans / width:
            table[:a, b:] = inf
    if rng.random() < bans / 3:
        table[rng.randrange(height)] = inf
    return table


def random_monge(rng, *, variables=5, values=4, frustration=0.0, tables=2):
    """Some orders are reversed, and what a banned value costs in a table is arbitrary."""
    sizes = [rng.randint(2 - (values > 2), values) for _ in range(rng.randint(2, variables))]
    bans = rng.choice([0, 0, 0.3, 0.6])
    model, order = with_unary_costs(rng, sizes, bans / 10, 3), [rng.choice([1, -1]) for _ in sizes]
    banned = {point for scope, cost in model.terms if cost == inf for point in scope.items()}
    scopes = list(itertools.combinations(range(len(sizes)), 2))
    for scope in rng.sample(scopes, min(len(scopes), tables * len(sizes))):
        i, j = rng.sample(scope, 2)
        turn = -1 if rng.random() < frustration else 1
        table = monge_table(rng, sizes[i], sizes[j], bans)[:: order[i], :: order[j] * turn]
        for (a, b), cost in np.ndenumerate(table):
            model.terms.append(({i: a, j: b}, rng.randint(0, 9) if {(i, a), (j, b)} & banned else cost))
    total = sum(cost for _, cost in model.terms if cost < inf)
    if rng.random() < 0.3:
        unit = (2**64 - 2) // max(total, 1) >> rng.choice([0, 0, 3, 5, 7])
        model.terms = [(scope, cost * unit) for scope, cost in model.terms]
    return model


def random_max2sat(rng, variables, density, bans=0.1):
    def clause(size):
        return [v * rng.choice((1, -1)) for v in rng.sample(range(1, variables + 1), size)]

    clauses = [(inf if rng.random() < bans else rng.randint(1, 5), clause(2)) for _ in range(density * variables)]
    return from_clauses(variables, clauses + [(rng.randint(1, 5), clause(1)) for _ in range(variables // 2)])


def reduced_by(model, *techniques):
    return Reduction(model.instance()).run([Stage(techniques)])


def assert_right(model, reduction, optimum, seed):
    chosen, cost = brute_points(reduction.rest)
    assert cost == optimum and reduction.lower <= optimum, seed
    if cost < inf:
        assert model.cost(values_of(model.instance(), reduction.lift(chosen))) == optimum, seed


@pytest.mark.parametrize("values", [2, 4])
def test_monge_tables_are_solved_outright(values):
    feasible = Counter()
    for seed in range(400):
        model = random_monge(Random(seed), variables=7 if values == 2 else 4, values=values)
        reduction, optimum = reduced_by(model, CUT), model.optimum()
        assert reduction.finished, seed
        assert_right(model, reduction, optimum, seed)
        feasible[optimum < inf] += 1
    assert feasible[True] > 300 and feasible[False] > 2


def test_a_table_is_taken_just_if_it_is_submodular_in_some_direction():
    def submodular(table):
        rectangles = itertools.product(*(itertools.combinations(range(size), 2) for size in table.shape))
        return all(table[a, b] + table[c, d] <= table[a, d] + table[c, b] for (a, c), (b, d) in rectangles)

    verdicts = Counter()
    for seed in range(1200):
        rng = Random(seed)
        table = monge_table(rng, rng.randint(2, 5), rng.randint(2, 5), 0.7)[:, :: rng.choice([1, -1])]
        for _ in range(rng.randint(0, 2)):
            table[tuple(map(rng.randrange, table.shape))] = rng.choice([inf, 0, 4, 9])
        model = with_unary_costs(rng, list(table.shape), 0, 4)
        model.terms += [({0: a, 1: b}, cost) for (a, b), cost in np.ndenumerate(table)]
        reduction = reduced_by(model, CUT)
        assert reduction.finished == (submodular(table) or submodular(table[:, ::-1])), seed
        assert_right(model, reduction, model.optimum(), seed)
        verdicts[reduction.finished] += 1
    assert min(verdicts.values()) > 300


def test_clauses_on_one_pair_are_judged_together():
    ring = [(5, [-1, 2]), (5, [-2, 3]), (5, [-3, 1]), (2, [1]), (3, [-2])]
    assert reduced_by(from_clauses(3, [*ring, (4, [1, 2])]), CUT).finished
    assert reduced_by(from_clauses(3, [*ring, (5, [1, 2])]), CUT).finished
    assert not reduced_by(from_clauses(3, [*ring, (6, [1, 2])]), CUT).finished


def test_other_components_are_left_as_they_are():
    for seed in range(150):
        rng = Random(seed)
        model = random_monge(rng, variables=3, values=3)
        shift = len(model.sizes)
        model.sizes += [2] * 3
        for scope in [(0, 1), (1, 2), (0, 2)] if seed % 2 else [(0, 1, 2)]:
            model.terms += [
                ({shift + v: a for v in scope}, inf if seed % 2 and a else 0 if seed % 2 else inf) for a in (0, 1)
            ]
        reduction = reduced_by(model, CUT)
        assert reduction.rest.variable_count == 3 or model.optimum() == inf, seed
        assert_right(model, reduction, model.optimum(), seed)


def test_a_value_that_presolve_removes_need_not_be_monge():
    """Neighbours in a ring pay for their difference, but the value 1 of the first is dear, and out of line."""
    model = with_unary_costs(Random(1), [4] * 5, 0, 2)
    for v, a, b in itertools.product(range(5), range(4), range(4)):
        model.terms.append(({v: a, (v + 1) % 5: b}, 3 * abs(a - b) + 50 * ((v, a, b) == (0, 1, 1))))
    model.terms.append(({0: 1}, 500))
    assert not reduced_by(model, CUT).steps
    reduction = reduced_by(model, PROPAGATION, CUT)
    assert reduction.finished and reduction.variables["cut"]
    assert_right(model, reduction, model.optimum(), None)


def test_larger_cuts_match_rc2():
    for seed in range(25):
        model = random_monge(Random(seed), variables=14, values=3, tables=1)
        reduction = reduced_by(model, CUT)
        assert (inf if reduction.infeasible else reduction.rest.constant) == rc2_optimum(one_hot_clauses(model)), seed


def test_roof_duality_keeps_an_optimum_and_every_solution_of_its_rest_lifts():
    partly = 0
    for seed in range(600):
        rng = Random(seed)
        if seed % 2:
            model = random_max2sat(rng, rng.randint(5, 7), rng.randint(3, 5), 0.05)
        else:
            model = random_monge(rng, values=rng.choice([2, 3]), frustration=0.4)
        reduction = reduced_by(model, ROOF_DUALITY)
        assert_right(model, reduction, model.optimum(), seed)
        if reduction.steps and not reduction.finished:
            partly, rest = partly + 1, reduction.rest
            for values in itertools.product(*map(range, rest.sizes)):
                lifted = values_of(model.instance(), lift(reduction.steps, rest.first[:-1] + values))
                assert model.cost(lifted) == rest.cost(values), seed
    assert partly > 30


def local_polytope_bound(model):
    solver = pywraplp.Solver.CreateSolver("GLOP")
    share = {(point,): solver.NumVar(0, 1, "") for point in model.points()}
    for v in range(len(model.sizes)):
        solver.Add(share[(v, 0),] + share[(v, 1),] == 1)
    for i, j in {tuple(sorted(scope)) for scope, _ in model.terms if len(scope) == 2}:
        share |= {((i, a), (j, b)): solver.NumVar(0, 1, "") for a in (0, 1) for b in (0, 1)}
        for a in (0, 1):
            solver.Add(share[(i, a), (j, 0)] + share[(i, a), (j, 1)] == share[(i, a),])
            solver.Add(share[(i, 0), (j, a)] + share[(i, 1), (j, a)] == share[(j, a),])
    terms = [(share[tuple(sorted(scope.items()))], cost) for scope, cost in model.terms]
    solver.Add(sum(part for part, cost in terms if cost == inf) + share[(0, 0),] == share[(0, 0),])
    solver.Minimize(sum(part * cost for part, cost in terms if cost < inf))
    assert solver.Solve() == solver.OPTIMAL
    return solver.Objective().Value()


def test_the_bound_is_that_of_the_linear_programme():
    for seed in range(60):
        model = random_max2sat(Random(seed), 12, 6, 0.05)
        assert reduced_by(model, ROOF_DUALITY).lower == ceil(local_polytope_bound(model) - 1e-6), seed


def test_a_variable_is_fixed_even_if_only_some_optimum_agrees():
    """Nothing prefers a value anywhere, and the implications hang on a frustrated triangle."""
    triangle = [(1, [sign * x, sign * y]) for x, y in itertools.combinations((1, 2, 3), 2) for sign in (1, -1)]
    model = from_clauses(5, [*triangle, (2, [-1, 4]), (2, [-4, 5]), (2, [2, 5])])
    reduction = reduced_by(model, ROOF_DUALITY)
    assert (reduction.rest.variable_count, reduction.variables["cut"]) == (3, 2)


def test_work_that_runs_out_loses_no_truth():
    cut_short = 0
    for seed in range(60):
        model = random_max2sat(Random(seed), 7, 4, 0)
        instance, optimum = normalise(model.instance()), model.optimum()
        for work in (0, 1, 100):
            if reduced := apply_roof_duality(instance, Budget(work)):
                assert reduced.lower <= optimum == brute_points(reduced.rest)[1], seed
                cut_short += reduced.rest is instance
    assert cut_short > 30
    assert solve_by_cut(normalise(from_clauses(2, [(3, [1]), (2, [-1, 2]), (3, [-2])]).instance()), Budget(0)) is None


def test_a_huge_table_with_one_entry_is_not_written_out():
    model = Model([50_000] * 2, [({0: 49_999, 1: 0}, 1)])
    assert solve_by_cut(normalise(model.instance()), Budget(10**9)) is None


def test_a_bound_that_takes_every_cost_is_no_refutation():
    triangle = [(inf, list(pair)) for pair in itertools.combinations((1, 2, 3), 2)]
    model = from_clauses(4, [*triangle, (inf, [4, 1]), (inf, [4, -1]), (9, [-4])])
    reduction = reduced_by(model, ROOF_DUALITY)
    assert reduction.lower == 9
    assert_right(model, reduction, 9, None)
