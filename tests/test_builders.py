"""The builders state sets, and take numbers of any type."""

import itertools
from fractions import Fraction
from math import inf
from random import Random

import numpy as np
import pytest

import jwp_core as core
from jwp_core.reduction import Reduction
from reference import Model, random_cost


@pytest.mark.parametrize("engine", ["flow", "exchange"])
def test_sets_cost_what_their_pairs_would_and_every_function_takes_them(engine):
    for seed in range(150):
        rng = Random(seed)
        rows = [[random_cost(rng) for _ in range(rng.randint(1, 3))] for _ in range(rng.randint(0, 4))]
        for instance, shared in [
            (core.all_different(rows), lambda *_: inf),
            (core.soft_all_different(rows, seed % 3), lambda *_, penalty=seed % 3: penalty),
            (core.unrelated_machines(rows), min),
        ]:
            model = Model(list(map(len, rows)), [({i: a}, c) for i, row in enumerate(rows) for a, c in enumerate(row)])
            for i, j in itertools.combinations(range(len(rows)), 2):
                model.terms += [({i: a, j: a}, shared(*both)) for a, both in enumerate(zip(rows[i], rows[j]))]
            assert not len(instance.pairs) and not len(instance.nogoods)
            assert all(instance.cost(v) == model.cost(v) for v in itertools.product(*map(range, model.sizes))), seed
            assert core.check_jwp(instance) == core.check_jwp(model.instance())
            form = core.make_z_free(instance)
            solution = core.intersect(core.complete(form.instance), engine=engine)
            assert (model.cost(form.undo(solution.values)) if solution else inf) == model.optimum(), seed
            reduction = Reduction(instance, without=["elimination"]).run()
            assert reduction.finished and (inf if reduction.infeasible else reduction.rest.constant) == model.optimum()


@pytest.mark.parametrize(
    "dtype", [bool, np.int8, np.uint8, np.uint64, np.float16, np.float32, float, np.longdouble, object]
)
def test_any_dtype(dtype):
    costs = np.array([[1, 0], [1, 1]], dtype)
    for given in (costs, list(costs), costs.tolist(), list(map(list, costs)), np.asfortranarray(costs)):
        assert core.minimize(core.all_different(given)) == ((1, 0), 1)
    instance = core.soft_all_different(costs, costs[0, 0])
    assert instance.cost(costs[1]) == 2 and core.make_z_free(instance).undo(costs[0]) == (1, 0)
    assert core.Instance.from_clauses([(costs[0, 0], costs[1])]).cost(costs[0, 1:]) == 1
    assert core.Instance.from_terms(costs[1], [({costs[0, 0]: costs[0, 1]}, costs[0, 0])]).cost([0, 0]) == 1


def test_inf_is_a_ban_and_large_costs_beside_it_stay_exact():
    assert core.minimize(core.all_different(np.array([[inf, 7], [1, 0]]))) == ((1, 0), 8)
    assert core.minimize(core.all_different([[inf, 2**60 + 1], [1, 0]])).cost == 2**60 + 2


@pytest.mark.parametrize("cost", [0.5, -1, -inf, np.nan, 2.0**64, 2**64 - 1, "1", None, Fraction(1, 2), 1j])
def test_what_is_no_cost(cost):
    for given in ([[cost]], np.array([[cost]])):
        with pytest.raises(ValueError, match="a cost must be a whole number"):
            core.all_different(given)


@pytest.mark.parametrize(
    "build",
    [
        lambda: core.all_different([[1], []]),
        lambda: core.all_different(np.arange(3)),
        lambda: core.soft_all_different([[0]] * 3, 2**63),
        lambda: core.unrelated_machines([[2**62]] * 3),
    ],
)
def test_shapes_and_totals_that_cannot_be(build):
    with pytest.raises(ValueError):
        build()


def test_reprs():
    instance = core.all_different([[1, 2], [3, 0]])
    assert repr(instance) == "<Instance: 2 variables with 4 values, 5 terms>"
    assert repr(core.make_z_free(instance)) == f"<ZFreeForm: 0 blocks collapsed in {instance}>"
    assert repr(core.complete(instance)) == "<LaminarProblem: 2 variables with 4 values, 2 sets>"
