"""Bucket elimination against brute force and RC2: whole components, chains, fringes, prices and the undo step."""

import itertools
import tracemalloc
from math import inf
from random import Random

import numpy as np
import pytest

from jwp_core import Instance
from jwp_core.exact import buckets, fringe, orders
from jwp_core.exact.elimination import quote, solve_narrow
from jwp_core.exact.lookups import Lookups
from jwp_core.model.normal import normalise
from jwp_core.model.technique import Budget
from jwp_core.model.undo import lift
from jwp_core.reduction import Reduction
from jwp_core.techniques import ELIMINATION, Stage
from narrow import band, clique
from reference import (
    Model,
    brute_points,
    disguise,
    from_clauses,
    one_hot_clauses,
    random_cost,
    random_model,
    random_table,
    rc2_optimum,
    values_of,
    with_unary_costs,
)

PLENTY = Budget(10**10)


def assert_solved(model, optimum, seed=None):
    reduction = Reduction(model.instance()).run([Stage((ELIMINATION,))])
    assert reduction.finished, seed
    assert (inf if reduction.infeasible else reduction.rest.constant) == optimum, seed
    if optimum < inf:
        assert model.cost(values_of(model.instance(), reduction.lift(np.zeros(0, np.int32)))) == optimum, seed


def normal(clauses):
    return normalise(Instance.from_clauses(clauses))


@pytest.mark.parametrize("chains", [False, True])
def test_small_instances_match_brute_force(monkeypatch, chains):
    if chains:
        monkeypatch.setattr(buckets, "LONG_TERM_BITS", [0])
        monkeypatch.setattr(buckets, "SHORTEST_CHAIN", 2)
    for seed in range(700):
        model = random_model(Random(seed), variables=5, values=4, arity=5, counts=3)
        assert_solved(model, model.optimum(), seed)


@pytest.mark.parametrize("rule", [orders.SWEEP, orders.FILL])
def test_every_rule_gives_a_sound_order(monkeypatch, rule):
    greedy = orders._greedy
    monkeypatch.setattr(orders, "_greedy", lambda graph, wanted, _, *rest: greedy(graph, wanted, rule, *rest))
    for seed in range(40):
        rng = Random(seed)
        clauses = band(rng, 20, 4, per_variable=2) + band(rng, 9, 2, 20) + [(inf, rng.sample(range(1, 21), 3))]
        clauses = disguise(rng, 29, clauses)
        assert_solved(from_clauses(29, clauses), rc2_optimum(clauses), seed)


@pytest.mark.parametrize("values", [3, 5, 17, 300])
def test_choices_of_every_bit_length(values):
    rng = Random(values)
    model = with_unary_costs(rng, [2, values, 3, values], bans=0, unit=5)
    for v in range(3):
        for _ in range(3 * values):
            scope = {u: rng.randrange(model.sizes[u]) for u in (v, v + 1)}
            model.terms.append((scope, random_cost(rng, 0.02, 7)))
    model.terms += [({v: a}, 30) for v in (1, 3) for a in range(values - 2)]
    assert_solved(model, rc2_optimum(one_hot_clauses(model)))


def test_costs_are_exact_up_to_the_last_bit():
    third = (2**64 - 2) // 3
    terms = [({0: 0}, third), ({0: 1}, inf), ({0: 0, 1: 0}, third), ({0: 0, 1: 1}, inf)]
    model = Model([2, 2, 2], [*terms, ({1: 0, 2: 1}, inf), ({0: 0, 1: 0, 2: 0}, third + 2)])
    assert_solved(model, 2**64 - 2)
    model.bound = 2**64 - 2
    assert_solved(model, inf)


def test_the_bound_holds_for_the_sum_of_components():
    model = Model([2] * 4, [({v: a, v + 1: b}, 5 + a + b) for v in (0, 2) for a in (0, 1) for b in (0, 1)], bound=11)
    assert_solved(model, 10)
    model.bound = 10
    assert_solved(model, inf)


def test_long_clauses_across_a_band_are_chains():
    for seed in range(10):
        rng = Random(seed)
        clauses = band(rng, 70, 3, per_variable=1) + [(9, [-v]) for v in range(1, 71)]
        clauses += [(rng.choice([inf, 12]), rng.sample(range(1, 71), 45)) for _ in range(3)]
        clauses = disguise(rng, 70, clauses)
        assert_solved(from_clauses(70, clauses), rc2_optimum(clauses), seed)


def test_many_clauses_that_barely_overlap_are_chains():
    clauses = [(inf, list(range(v, v + 22))) for v in range(1, 6301, 21)] + [(1, [-v]) for v in range(1, 6302)]
    assert_solved(from_clauses(6301, clauses), 150)


@pytest.mark.parametrize("convex", [False, True])
def test_a_count_over_a_whole_path(convex):
    for seed in range(8):
        rng = Random(seed)
        model = with_unary_costs(rng, [3] * 40, bans=0)
        tables = [[[rng.randint(0, 9) for _ in range(3)] for _ in range(3)] for _ in range(39)]
        model.terms += [({v: a, v + 1: b}, tables[v][a][b]) for v in range(39) for a in range(3) for b in range(3)]
        members, table = rng.sample(model.points(), 60), random_table(rng, 40, convex=convex)
        model.counts.append((members, table))
        unary = {(v, a): model.terms[3 * v + a][1] for v, a in model.points()}
        best = {(a, int((0, a) in members)): unary[0, a] for a in range(3)}
        for v in range(1, 40):
            earlier, best = best, {}
            for ((a, count), cost), b in itertools.product(earlier.items(), range(3)):
                key = b, count + ((v, b) in members)
                best[key] = min(best.get(key, inf), cost + tables[v - 1][a][b] + unary[v, b])
        assert_solved(model, min(cost + [*table, *[inf] * 41][count] for (_, count), cost in best.items()), seed)


def test_orders_find_the_width_of_shuffled_bands_and_grids():
    rng = Random(1)
    grid = [(1, [v, v + step]) for v in range(1, 1387) for step in (1, 14) if step > 1 or v % 14]
    for clauses, width in ((band(rng, 600, 14, per_variable=8), 14), (grid, 14)):
        plan = quote(normal(disguise(rng, 1400, clauses)), 2**30).plans[0]
        assert plan.width.max() <= width + 1


def test_a_minor_gives_a_wide_graph_away(monkeypatch):
    rng, seen, greedy = Random(1), [], orders._greedy
    monkeypatch.setattr(orders, "_greedy", lambda graph, *rest: seen.append(len(graph.sizes)) or greedy(graph, *rest))
    cycle = [(1, [v, v % 3000 + 1]) for v in range(1, 3001)]
    assert not quote(normal(cycle + [(1, rng.sample(range(1, 3001), 2)) for _ in range(3000)]), 2**30).plans
    assert max(seen) < 600


def test_a_narrow_component_goes_and_a_wide_one_stays():
    rng = Random(1)
    narrow = band(rng, 30, 3)
    reduced = solve_narrow(normal(narrow + clique(rng, range(31, 91))), PLENTY)
    assert (reduced.rest.variable_count, reduced.rest.constant) == (60, rc2_optimum(narrow))
    assert solve_narrow(reduced.rest, PLENTY) is None


def test_work_and_memory_are_priced_before_they_are_spent():
    instance = normal(clique(Random(1), range(1, 21)))
    offer = quote(instance, 2**30)
    work, memory = int(offer.work[0]), int(offer.memory[0])
    assert work > 2**20
    tracemalloc.start()
    try:
        assert solve_narrow(instance, Budget(work - 1, memory)) is None
        assert solve_narrow(instance, Budget(work + 1, memory - 1)) is None
        assert tracemalloc.get_traced_memory()[1] < memory / 10
        assert solve_narrow(instance, Budget(work + 1, memory)).rest.variable_count == 0
        assert memory / 2 < tracemalloc.get_traced_memory()[1] < 1.1 * memory
    finally:
        tracemalloc.stop()


def test_components_take_turns_when_they_do_not_fit_together():
    rng = Random(1)
    instance = normal([clause for k in range(5) for clause in clique(rng, range(1 + 9 * k, 10 + 9 * k))])
    tight = solve_narrow(instance, Budget(10**9, int(quote(instance, 2**30).memory.max())))
    assert (tight.rest.variable_count, tight.rest.constant) == (0, solve_narrow(instance, PLENTY).rest.constant)


def test_fringes_match_brute_force(monkeypatch):
    partial = 0
    for seed in range(900):
        rng = Random(seed)
        monkeypatch.setattr(fringe, "TABLE_BITS", rng.randint(2, 5))
        model = random_model(rng, counts=1)
        instance = normalise(model.instance())
        if instance.variable_count and (reduced := fringe.eliminate_fringe(instance, PLENTY)):
            chosen, cost = brute_points(reduced.rest)
            assert cost == model.optimum(), seed
            steps = [type(step).from_arrays(step.arrays()) for step in reduced.steps]
            assert cost == inf or model.cost(values_of(instance, lift(steps, chosen))) == cost, seed
            assert reduced.rest.term_count <= instance.term_count, seed
            partial += len(reduced.rest.pairs) > 0
    assert partial > 50


def test_a_band_that_hangs_on_a_wide_core_goes():
    rng = Random(1)
    clauses = clique(rng, range(1, 41)) + band(rng, 300, 6, 40) + [(5, [1, 41]), (5, [-2, 42]), (4, [1, 2, -43])]
    assert fringe.eliminate_fringe(normal(clauses), Budget(10**8)).rest.variable_count == 40


def test_a_damaged_undo_step_is_refused():
    arrays = fringe.eliminate_fringe(normal(band(Random(1), 12, 3)), PLENTY).steps[0].arrays()
    for index, array in enumerate(arrays):
        changes = [array[:-1], array.astype("i8")] if index else [array * 0]
        changes += [np.full_like(array, value) for value in (-1, 2**31 - 1) if array.dtype == np.int32]
        for changed in changes:
            with pytest.raises(ValueError, match="do not fit"):
                Lookups.from_arrays([*arrays[:index], changed, *arrays[index + 1 :]])
    with pytest.raises(ValueError, match="do not fit"):
        Lookups.from_arrays(arrays).undo(np.zeros(3, np.int32))
