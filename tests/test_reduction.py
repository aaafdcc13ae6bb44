"""Every reduction keeps the optimum, and its undo gives a solution of that cost."""

import itertools
from collections import Counter
from math import inf
from random import Random

import numpy as np
import pytest
from pysat.card import CardEnc, EncType

from jwp_core import Instance
from jwp_core.model.components import split_into_pieces
from jwp_core.model.normal import normalise
from jwp_core.model.undo import lift
from jwp_core.presolve.minima import move_minima
from jwp_core.reduction import Reduction
from jwp_core.techniques import STAGES, TECHNIQUES, Stage
from reference import (
    Model,
    brute_points,
    damage,
    disguise,
    from_clauses,
    random_flow,
    random_jwp,
    random_model,
    random_table,
    rc2_optimum,
    values_of,
    with_unary_costs,
)


def assert_equivalent(model, rest, steps, optimum, seed=None):
    chosen, cost = brute_points(rest)
    assert cost == optimum, seed
    if cost < inf:
        assert model.cost(values_of(model.instance(), lift(steps, chosen))) == optimum, seed


def assert_solved(model, optimum, engine="flow", seed=None):
    """By the exact routes alone, as written."""
    reduction = Reduction(model.instance(), engine)
    reduction.run(STAGES[:1])
    assert reduction.finished, seed
    assert_equivalent(model, reduction.rest, reduction.steps, optimum, seed)
    return reduction


def pigeons(count, holes, encoding=EncType.pairwise, rows_too=False):
    cells = [[1 + p * holes + h for h in range(holes)] for p in range(count)]
    clauses, top = [(inf, row) for row in cells], count * holes
    for line in [*zip(*cells), *cells * rows_too]:
        encoded = CardEnc.atmost(list(line), 1, top_id=top, encoding=encoding)
        clauses, top = clauses + [(inf, clause) for clause in encoded.clauses], max(top, encoded.nv)
    return top, clauses


def test_normal_form_and_moved_minima_keep_every_cost():
    moved = 0
    for seed in range(300):
        model = random_model(Random(seed), variables=3)
        normal = normalise(model.instance())
        forms = [form for rows in (False, True) if (form := move_minima(normal, rows=rows))]
        moved += len(forms)
        for values in itertools.product(*map(range, model.sizes)):
            assert {form.cost(values) for form in [model.instance(), normal, *forms]} == {model.cost(values)}, seed
    assert moved > 50


def test_whole_reduction_on_random_instances():
    routes = Counter()
    for seed in range(1500):
        model = random_model(Random(seed))
        reduction = Reduction(model.instance()).run()
        assert_equivalent(model, reduction.rest, reduction.steps, model.optimum(), seed)
        routes.update(+reduction.variables)
    assert set(routes) == {"presolve", "jwp", "cross-free", "cut", "elimination", "branch"}


@pytest.mark.parametrize("technique", TECHNIQUES, ids=lambda technique: technique.name)
def test_each_technique_alone(technique):
    for seed in range(400):
        model = random_model(Random(seed), variables=5, counts=seed % 2)
        reduction = Reduction(model.instance()).run([Stage((technique,))])
        assert_equivalent(model, reduction.rest, reduction.steps, model.optimum(), seed)
        assert reduction.infeasible or reduction.lower <= model.optimum(), seed


def test_any_techniques_in_any_order():
    statistics = Counter()
    for seed in range(1200):
        rng = Random(seed)
        model = random_model(rng, variables=5, counts=seed % 2)
        reduction = Reduction(model.instance()).run([Stage(tuple(rng.sample(TECHNIQUES, 3)), rounds=3)])
        assert_equivalent(model, reduction.rest, reduction.steps, model.optimum(), seed)
        statistics += reduction.statistics
    assert {"dominated_values", "leaf_variables", "equivalent_literals", "subsumed_clauses"} <= set(statistics)


@pytest.mark.parametrize("engine", ["flow", "exchange"])
def test_hidden_flows_are_found_in_any_disguise(engine):
    for seed in range(700):
        model = from_clauses(*random_flow(Random(seed)))
        assert_solved(model, model.optimum(), engine, seed)


def test_larger_hidden_flows_match_rc2():
    for seed in range(150):
        variables, clauses = random_flow(Random(seed), 30)
        assert_solved(from_clauses(variables, clauses), rc2_optimum(clauses), seed=seed)


def test_one_change_to_a_flow_gives_the_changed_optimum():
    for seed in range(700):
        rng = Random(seed)
        variables, clauses = random_flow(rng)
        model = from_clauses(variables, damage(rng, variables, clauses))
        reduction = Reduction(model.instance()).run()
        assert_equivalent(model, reduction.rest, reduction.steps, model.optimum(), seed)


@pytest.mark.parametrize("engine", ["flow", "exchange"])
def test_nested_convex_counts_on_many_values(engine):
    for seed in range(400):
        rng = Random(seed)
        model = with_unary_costs(rng, [rng.randint(1, 4) for _ in range(rng.randint(2, 4))])
        pending = [rng.sample(model.points(), sum(model.sizes))]
        for members in pending:
            if len(members) > 1:
                cut = rng.randint(1, len(members) - 1)
                pending += [members[:cut], members[cut:]]
            if rng.random() < 0.4:
                model.counts.append((members, random_table(rng, len(members), convex=True)))
        assert_solved(model, model.optimum(), engine, seed)


def test_counts_whose_complements_are_disjoint():
    model = with_unary_costs(Random(1), [3] * 4, bans=0)
    model.counts = [([(v, a) for v in range(4) for a in pair], [inf, 4, 0, 3]) for pair in ((0, 1), (1, 2))]
    assert assert_solved(model, model.optimum()).variables["cross-free"] == 4


@pytest.mark.parametrize("encoding", [EncType.seqcounter, EncType.bitwise])
@pytest.mark.parametrize("size", [3, 5, 8])
def test_encoded_assignment_is_a_flow(encoding, size):
    rng = Random(size)
    variables, clauses = pigeons(size, size, encoding, rows_too=True)
    clauses = disguise(rng, variables, clauses + [(rng.randint(1, 9), [-x]) for x in range(1, size * size + 1)])
    reduction = assert_solved(from_clauses(variables, clauses), rc2_optimum(clauses))
    assert reduction.statistics["at_most_one_encodings"] == 2 * size


@pytest.mark.parametrize("encoding", [EncType.seqcounter, EncType.bitwise, EncType.ladder])
def test_a_damaged_encoding_is_not_taken_for_a_whole_one(encoding):
    for seed in range(250):
        rng = Random(seed)
        size = rng.randint(3, 4)
        encoded = CardEnc.atmost(list(range(1, size + 1)), 1, encoding=encoding)
        clauses = damage(rng, encoded.nv, [(inf, clause) for clause in encoded.clauses])
        clauses += [(rng.randint(1, 9), [x]) for x in range(1, size + 1)]
        model = from_clauses(encoded.nv, clauses)
        reduction = Reduction(model.instance())
        reduction.run(STAGES[:1])
        assert_equivalent(model, reduction.rest, reduction.steps, rc2_optimum(clauses), seed)


@pytest.mark.parametrize("lost", [0, 100, 200, 385])
def test_one_lost_clause_in_a_counter_wider_than_a_machine_word(lost):
    encoded = CardEnc.atmost(list(range(1, 131)), 1, encoding=EncType.seqcounter)
    clauses = [(inf, clause) for clause in encoded.clauses] + [(1, [x]) for x in range(1, 131)]
    assert_solved(from_clauses(encoded.nv, clauses), 129)
    del clauses[lost]
    reduction = Reduction(Instance.from_clauses(clauses), without=["elimination"]).run()
    assert (reduction.finished, reduction.rest.constant) == (True, rc2_optimum(clauses))


@pytest.mark.parametrize("encoding", [EncType.pairwise, EncType.seqcounter, EncType.bitwise])
@pytest.mark.parametrize("holes", [3, 12])
def test_overloaded_sets_are_named(encoding, holes):
    variables, clauses = pigeons(holes + 1, holes, encoding, rows_too=True)
    reduction = assert_solved(from_clauses(variables, disguise(Random(1), variables, clauses)), inf)
    expected = f"these {holes + 1} clauses need {holes + 1} true literals and these {holes} sets allow {holes}"
    assert reduction.conflict.message == expected


def test_too_few_values_are_named():
    model = Model([3] * 4, [({i: a, j: a}, inf) for i, j in itertools.combinations(range(4), 2) for a in range(3)])
    assert assert_solved(model, inf).conflict.message == "these 4 variables need 4 places and these 3 sets allow 3"


def test_presolve_uncovers_a_flow_behind_relaxation_variables_and_aliases():
    variables, clauses = pigeons(7, 6)
    wrapped = [(inf, [*literals, variables + 1 + i]) for i, (_, literals) in enumerate(clauses)]
    wrapped += [(1, [-variables - 1 - i]) for i in range(len(clauses))]
    alias = variables + len(clauses) + 1
    wrapped[0] = (inf, [alias, *wrapped[0][1][1:]])
    wrapped += [(inf, [alias, -1]), (inf, [-alias, 1])]
    reduction = Reduction(Instance.from_clauses(wrapped), without=["elimination"]).run()
    assert (reduction.finished, reduction.rest.constant, reduction.components["cross-free"]) == (True, 1, 1)


def test_constants_and_row_costs_in_tables_do_not_hide_the_jwp():
    for seed in range(30):
        rng = Random(seed)
        model = with_unary_costs(rng, [3] * 4, bans=0)
        for i, j in itertools.combinations(range(4), 2):
            rows = [rng.randint(1, 9) for _ in range(3)] if seed % 2 else [rng.randint(1, 9)] * 3
            model.terms += [({i: a, j: b}, rows[a] + 5 * (a == b)) for a in range(3) for b in range(3)]
        reduction = Reduction(model.instance(), without=["elimination"]).run()
        assert reduction.finished
        assert_equivalent(model, reduction.rest, reduction.steps, model.optimum(), seed)


def test_tractable_components_are_solved_beside_hard_ones():
    for seed in range(150):
        rng = Random(seed)
        first, second = random_jwp(rng, variables=4), random_model(rng, variables=4, counts=0)
        second.bound, shift = first.bound, len(first.sizes)
        moved = [({v + shift: a for v, a in scope.items()}, cost) for scope, cost in second.terms]
        model = Model(first.sizes + second.sizes, first.terms + moved)
        reduction = Reduction(model.instance())
        reduction.run(STAGES[:1])
        assert reduction.rest.variable_count <= len(second.sizes)
        assert_equivalent(model, reduction.rest, reduction.steps, first.optimum() + second.optimum(), seed)


def test_pieces_add_up_to_the_instance():
    rng, model = Random(1), Model([])
    for _ in range(150):
        part, shift = random_model(rng), len(model.sizes)
        model.sizes += part.sizes
        model.terms += [({v + shift: a for v, a in scope.items()}, min(cost, 99)) for scope, cost in part.terms]
        for members, _ in part.counts:
            model.counts.append(([(v + shift, a) for v, a in members], list(range(len(members) + 1))))
    instance = normalise(model.instance())
    pieces = split_into_pieces(instance)
    values = np.array([rng.randrange(size) for size in model.sizes])
    assert 1 < len(pieces) < 30
    assert instance.constant + sum(p.instance.cost(values[p.variables]) for p in pieces) == model.cost(values)
