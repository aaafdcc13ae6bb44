"""The searches for good models, alone and as a portfolio."""

from math import inf
from random import Random

import pytest

from jwp_core.model.costs import BAN
from jwp_core.model.normal import normalise
from jwp_core.search.annealing import Annealing
from jwp_core.search.portfolio import Member, Portfolio
from jwp_core.search.repair import Repair
from jwp_daemon.settings import Settings
from jwp_daemon.solving.backends.search import portfolio
from reference import from_clauses, random_model, rc2_optimum, values_of


def costs_found(search, model, instance, turns, work, *, exact=True):
    """Priced by the reference. Each must be feasible, and beat the last unless floats judged that."""
    costs = [inf]
    for _ in range(turns):
        if (chosen := search.improve(work)) is not None:
            costs.append(model.cost(values_of(instance, chosen)))
            assert costs[-1] < (costs[-2] if exact else inf)
    return costs


def small_models(count):
    for seed in range(count):
        model = random_model(Random(seed))
        model.bound = BAN
        if (instance := normalise(model.instance())).constant < BAN:
            yield seed, model, instance


def random_clauses(rng, variables, unit=1):
    def literals(size):
        return [rng.choice([-v, v]) for v in rng.sample(range(1, variables + 1), size)]

    hard = [(inf, literals(rng.choice([2, 3, 3, 3, 4]))) for _ in range(rng.randint(0, 3 * variables))]
    return hard + [(rng.randint(1, 9) * unit, literals(rng.randint(1, 3))) for _ in range(2 * variables)]


def test_annealing_keeps_the_bans_and_reaches_small_optima():
    hits = [
        min(costs_found(Annealing(instance, seed), model, instance, 10, 5000, exact=False)) == model.optimum()
        for seed, model, instance in small_models(300)
    ]
    assert sum(hits) >= 0.96 * len(hits)


@pytest.mark.parametrize("unit", [1, 2**54 + 1])
def test_repair_reaches_the_optimum_by_brute_force(unit):
    for seed in range(100):
        model = from_clauses(7, random_clauses(Random(seed), 7, unit))
        if (instance := normalise(model.instance())).constant < BAN:
            assert costs_found(Repair(instance, seed), model, instance, 60, 30_000)[-1] == model.optimum(), seed


def test_repair_reaches_the_optimum_of_rc2():
    for seed in range(20):
        clauses = random_clauses(Random(seed), 30)
        model = from_clauses(30, clauses)
        instance = normalise(model.instance())
        assert costs_found(Repair(instance, seed), model, instance, 60, 300_000)[-1] == rc2_optimum(clauses), seed


def test_repair_starts_from_a_solution_that_it_adopts():
    model = from_clauses(200, [(1, [v]) for v in range(1, 201)] + [(inf, [-v, -v - 1]) for v in range(1, 200)])
    instance, values = normalise(model.instance()), [int(v % 3 == 0) for v in range(200)]
    search = Repair(instance)
    search.adopt(instance.first[:-1] + values)
    assert values_of(instance, search.improve(10_000)) == values


def test_the_portfolio_reaches_the_optimum_with_tables_and_counts():
    for seed, model, instance in small_models(150):
        assert costs_found(portfolio(instance, Settings(), seed), model, instance, 80, 5000)[-1] == model.optimum(), (
            seed
        )


def test_a_seed_repeats_a_search():
    model = from_clauses(150, random_clauses(Random(3), 150))
    instance = normalise(model.instance())
    runs = [costs_found(portfolio(instance, Settings(), seed), model, instance, 100, 20_000) for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


class Scripted:
    def __init__(self, solutions):
        self.solutions, self.turns, self.adopted = iter(solutions), 0, 0

    def adopt(self, chosen):
        self.adopted += 1

    def improve(self, work):
        self.turns += 1
        return next(self.solutions, None)


def test_the_member_that_gains_gets_most_turns_and_the_other_gets_its_solutions():
    instance = normalise(from_clauses(200, [(1, [v]) for v in range(1, 201)]).instance())
    gainer, idler = Scripted(instance.first[:-1] + ([1] * k + [0] * (200 - k)) for k in range(200)), Scripted([])
    search = Portfolio(instance, [Member(lambda: idler), Member(lambda: None), Member(lambda: gainer)])
    for _ in range(150):
        search.improve(100)
    assert gainer.turns > 5 * idler.turns > 25 and idler.adopted
    assert search.cost == 201 - gainer.turns
