"""The JWP test, the Z-free form and both engines, against the definitions and brute force."""

import itertools
from math import inf
from random import Random

import pytest

import jwp_core
from jwp_core import (
    BrokenTriangle,
    HigherArity,
    Instance,
    ZConfiguration,
    all_different,
    check_jwp,
    complete,
    intersect,
    make_z_free,
    minimize,
    soft_all_different,
    unrelated_machines,
)
from reference import Model, has_jwp, is_z_free, one_hot_clauses, random_cost, random_jwp, rc2_optimum


def near_jwp(rng):
    model = random_jwp(rng)
    for _ in range(rng.randint(0, 2)):
        place = rng.randrange(len(model.terms))
        model.terms[place] = (model.terms[place][0], random_cost(rng))
    return model


def as_model(instance):
    points = [instance.assignment(p) for p in range(instance.point_count)]
    pairs = zip(instance.pairs.tolist(), instance.pair_weights.tolist())
    return Model(instance.sizes.tolist(), [(dict([points[p], points[q]]), w) for (p, q), w in pairs])


def test_verdict_and_witness_follow_the_definitions():
    seen = set()
    for seed in range(1500):
        model = near_jwp(Random(seed))
        jwp, z_free, witness = check_jwp(model.instance())
        assert (jwp, z_free) == ((True, is_z_free(model)) if has_jwp(model) else (False, None)), seed
        assert type(witness) is (type(None) if z_free else ZConfiguration if jwp else BrokenTriangle)
        seen.add(type(witness))
        if witness:
            path = witness.assignments
            assert len(set(path)) == len(path) == 3 + jwp
            assert len({variable for variable, _ in path}) == 3 - jwp
            assert witness.costs == tuple(model.pair_cost(p, q) for p, q in zip(path, path[1:] + path[:1]))
            assert witness.costs[-1] < min(witness.costs[:-1])
    assert len(seen) == 3


def test_witness_when_a_third_variable_joins_both_ends_of_a_zigzag():
    zigzag = [{0: 0, 1: 0}, {0: 1, 1: 0}, {0: 1, 1: 1}]
    spokes = [{v: a, 2: 0} for v in (0, 1) for a in (0, 1)]
    verdict = check_jwp(Instance.from_terms([2, 2, 1], [(scope, 5) for scope in zigzag + spokes]))
    assert verdict.witness == BrokenTriangle(((0, 0), (2, 0), (1, 1)), (5, 5, 0))


def test_max2sat_witness_names_the_clause_that_closes_it():
    clauses = [(4, [1, -2]), (6, [1, 3]), (3, [-2, 3])]
    witness = check_jwp(Instance.from_clauses(clauses)).witness
    assert (sorted(witness.weak_clause), witness.costs[-1], min(witness.costs[:2])) == ([-2, 3], 3, 4)
    assert check_jwp(Instance.from_clauses([*clauses, (1, witness.weak_clause)])).jwp


def test_first_long_clause_is_the_witness():
    instance = Instance.from_clauses([(1, [1, 2]), (1, [4, -2, 3]), (1, [1, 2, 3])])
    assert check_jwp(instance) == (False, None, HigherArity((1, 2, 3)))
    with pytest.raises(ValueError, match="lacks the joint winner"):
        minimize(instance)


def test_z_free_form_keeps_the_optimum_and_every_cost_when_undone():
    transformed = 0
    for seed in range(600):
        model = random_jwp(Random(seed), variables=4)
        form = make_z_free(model.instance())
        assert has_jwp(as_model(form.instance)) and is_z_free(as_model(form.instance)), seed
        costs = {values: form.instance.cost(values) for values in itertools.product(*map(range, model.sizes))}
        assert min(costs.values()) == model.optimum(), seed
        assert all(model.cost(form.undo(values)) == cost for values, cost in costs.items() if cost < inf), seed
        transformed += not is_z_free(model)
    assert transformed > 50


@pytest.mark.parametrize("engine", ["flow", "exchange"])
def test_engines_match_brute_force(engine):
    for seed in range(1000):
        model = random_jwp(Random(seed))
        solution = minimize(model.instance(), engine=engine)
        assert (solution.cost if solution else inf) == model.optimum(), seed
        assert not solution or model.cost(solution.values) == solution.cost


def test_flow_matches_exchange_and_rc2_on_larger_instances():
    for seed in range(40):
        model = random_jwp(Random(seed), z_free=True, variables=11, values=4)
        solutions = [intersect(complete(model.instance()), engine=engine) for engine in ("flow", "exchange")]
        assert {solution.cost if solution else inf for solution in solutions} == {rc2_optimum(one_hot_clauses(model))}


def test_completion_refuses_a_z_configuration():
    instance = Instance.from_terms([2, 2], [({0: 0, 1: 0}, 1), ({0: 1, 1: 0}, 1), ({0: 1, 1: 1}, 1)])
    with pytest.raises(ValueError, match="not Z-free"):
        complete(instance)


@pytest.mark.parametrize("seed", range(30))
def test_applications_solve_the_problems_they_name(seed):
    rng = Random(seed)
    rows, columns = rng.randint(1, 5), rng.randint(1, 4)
    costs = [[random_cost(rng) for _ in range(columns)] for _ in range(rows)]

    def clashes(values):
        return sum(a == b for a, b in itertools.combinations(values, 2))

    def own(values):
        return sum(row[a] for row, a in zip(costs, values))

    def completion_times(values):
        queues = [sorted(costs[i][m] for i in range(rows) if values[i] == m) for m in range(columns)]
        return sum(sum(itertools.accumulate(queue)) for queue in queues)

    for instance, objective in [
        (all_different(costs), lambda values: inf if clashes(values) else own(values)),
        (soft_all_different(costs, 3), lambda values: own(values) + 3 * clashes(values)),
        (unrelated_machines(costs), completion_times),
    ]:
        assert check_jwp(instance).z_free
        solution = minimize(instance)
        best = min(map(objective, itertools.product(range(columns), repeat=rows)))
        assert (objective(solution.values) if solution else inf) == best


@pytest.mark.parametrize(
    "build",
    [
        lambda: Instance.from_terms([2], [({0: 2}, 1)]),
        lambda: Instance.from_terms([2], [({-1: 0}, 1)]),
        lambda: Instance.from_terms([0], []),
        lambda: Instance.from_terms([2], [({0: 0}, 0.5)]),
        lambda: Instance.from_terms([2], [({0: 0}, -1)]),
        lambda: Instance.from_terms([2], [({0: 0}, 2**63), ({0: 1}, 2**63)]),
        lambda: Instance.from_clauses([(1, [0, 1])]),
        lambda: Instance.from_terms([2], []).cost([2]),
        lambda: minimize(all_different([[1]]), engine="other"),
    ],
)
def test_misuse_is_a_value_error(build):
    with pytest.raises(ValueError):
        build()


def test_every_public_name_loads():
    assert all(getattr(jwp_core, name) for name in jwp_core.__all__)
