"""Branching and local search."""

from math import inf
from random import Random

import numpy as np
import pytest

import generators
from jwp_core.flow.laminar import Optimum
from jwp_core.model.costs import BAN
from jwp_core.model.normal import normalise
from jwp_core.recognise.relaxation import relax
from jwp_core.reduction import Reduction
from jwp_core.search.branch import Brancher
from jwp_core.search.local_search import LocalSearch
from jwp_formats.reader import read_problem
from reference import damage, from_clauses, random_flow, random_jwp, random_model, rc2_optimum, values_of


def assert_branching_proves(model, optimum, seed, *, reduced=False):
    """Returns the number of nodes."""
    reduction = Reduction(model.instance(), without=["elimination"])
    if (reduction.run() if reduced else reduction).finished:
        assert (inf if reduction.infeasible else reduction.rest.constant) == optimum, seed
        return 0
    family, outcome = relax(reduction.rest)
    assert outcome.cost <= optimum if isinstance(outcome, Optimum) else optimum == inf, seed
    if family.placed.all():
        return 0
    brancher, best = Brancher(family, inf), inf
    for lower, chosen in brancher.run():
        assert lower <= optimum, seed
        if chosen is not None:
            best = model.cost(values_of(model.instance(), reduction.lift(chosen)))
    assert (best, lower) == (optimum, min(optimum, BAN)), seed
    return brancher.nodes


@pytest.mark.parametrize("reduced", [False, True])
def test_branching_on_random_instances(reduced):
    models = {seed: random_model(Random(seed)) for seed in range(500)}
    assert sum(assert_branching_proves(m, m.optimum(), seed, reduced=reduced) for seed, m in models.items()) > 50


def test_branching_on_damaged_flows_matches_rc2():
    nodes = 0
    for seed in range(200):
        rng = Random(seed)
        variables, clauses = random_flow(rng, 30)
        for _ in range(rng.choice([1, 1, 20])):
            clauses = damage(rng, variables, clauses)
        nodes += assert_branching_proves(from_clauses(variables, clauses), rc2_optimum(clauses), seed, reduced=seed % 2)
    assert nodes


def test_branching_on_jwp_but_for_a_few_tables():
    for seed in range(150):
        rng = Random(seed)
        model = random_jwp(rng, z_free=True)
        for _ in range(2 * (len(model.sizes) > 1)):
            i, j = rng.sample(range(len(model.sizes)), 2)
            model.terms += [
                ({i: a, j: b}, rng.randint(0, 5)) for a in range(model.sizes[i]) for b in range(model.sizes[j])
            ]
        assert_branching_proves(model, model.optimum(), seed)


def test_local_search_only_improves_and_reaches_small_optima():
    tried = missed = 0
    for seed in range(400):
        model = random_model(Random(seed))
        model.bound = BAN
        instance = normalise(model.instance())
        if instance.constant == BAN:
            continue
        search, best = LocalSearch(instance, instance.first[:-1], seed), inf
        for _ in range(10):
            if (chosen := search.improve(3000)) is not None:
                cost = model.cost(values_of(instance, chosen))
                assert cost < best, seed
                best = cost
        tried, missed = tried + 1, missed + (best != model.optimum())
    assert missed <= tried // 25


@pytest.mark.parametrize("holes", [6, 8, 12, 20])
@pytest.mark.parametrize("lengths", [(2, 2), (2, 3), (3, 5), (30, 40)])
def test_pigeons_with_50_extra_clauses_are_refuted_by_the_flow(holes, lengths):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        rows = [[rng.permutation(holes * (holes + 1))[:length] + 1 for _ in range(25)] for length in lengths]
        extra = [(np.array(block) * rng.choice([-1, 1], np.shape(block)), generators.HARD) for block in rows]
        text = generators.Planted(generators.pigeons(holes, rng).blocks + extra, None).text(rng)
        assert Reduction(read_problem(text).instance(), without=["elimination"]).run().infeasible, seed


def test_a_long_side_clause_does_not_push_out_the_rows_and_columns():
    rng = np.random.default_rng(1)
    planted = generators.assignment(12, rng)
    side = np.array([rng.permutation(144)[:20] + 1]), generators.HARD
    family, outcome = relax(
        normalise(read_problem(planted._replace(blocks=[*planted.blocks, side]).text(rng)).instance())
    )
    assert (~family.placed).sum() == 1 and outcome.cost == planted.optimum
