"""The two depth-first searches against brute force and RC2, and as a racer."""

import json
from itertools import combinations
from math import inf
from random import Random

import pytest

from commands import jwp, wcnf_text
from jwp_core import Instance
from jwp_core.model.costs import BAN
from jwp_core.model.normal import normalise
from jwp_core.search import exhaustive, packing
from jwp_core.search.tree import HARD
from reference import Model, from_clauses, rc2_optimum, values_of


class Watcher:
    def __init__(self, known=BAN):
        self.known, self.models, self.shares = known, [], []

    def offer(self, chosen):
        self.models.append(chosen)

    def upper(self, done):
        self.shares.append(done)
        return self.known


def check(search, instance, optimum, cost_of, rng):
    """It must find the optimum itself unless it is told of a solution that good."""
    assert search.suits(instance)
    watcher = Watcher(BAN if optimum == inf else rng.choice([BAN, optimum, optimum + 1, optimum + 3]))
    assert search.solve(instance, watcher) == (BAN if optimum == inf else optimum)
    costs = [cost_of(values_of(instance, chosen)) for chosen in watcher.models]
    assert costs[-1:] == [optimum] * (optimum < watcher.known)


def random_clauses(rng, variables, count):
    unit, hard = rng.choice([1, 1, 2**48]), rng.choice([0, 0.1, 0.3])
    lengths, most = rng.choice([(2,), (3,), (1, 2, 2, 3), (2, 3, 4, 5)]), rng.choice([1, 3, 50])
    return [
        (
            inf if rng.random() < hard else unit * rng.randint(1, most),
            [x * rng.choice((1, -1)) for x in rng.sample(range(1, variables + 1), rng.choice(lengths))],
        )
        for _ in range(count)
    ]


def test_exhaustive_against_brute_force():
    for seed in range(400):
        rng = Random(seed)
        model = from_clauses(variables := rng.randint(5, 7), random_clauses(rng, variables, rng.randint(1, 35)))
        model.bound = rng.choice([BAN, BAN, rng.randint(1, 20)])
        if (instance := normalise(model.instance())).variable_count:
            check(exhaustive, instance, model.optimum(), model.cost, rng)


def test_exhaustive_against_rc2():
    for seed in range(120):
        rng = Random(seed)
        clauses = random_clauses(rng, variables := rng.randint(12, 24), rng.randint(3, 5) * variables)
        model = from_clauses(variables, clauses)
        if (instance := normalise(model.instance())).variable_count:
            check(exhaustive, instance, rc2_optimum(clauses), model.cost, rng)


def test_packing_against_brute_force():
    for seed in range(300):
        rng = Random(seed)
        model, density = Model([rng.randint(2, 3) for _ in range(rng.randint(2, 6))]), rng.random()
        free = [rng.randrange(size) for size in model.sizes]
        model.terms = [({v: a}, rng.randint(0, 9) + 5 * (a == free[v])) for v, a in model.points()]
        tied = [(v, a) for v, a in model.points() if a != free[v]]
        model.terms += [
            (dict([p, q]), inf) for p, q in combinations(tied, 2) if p[0] != q[0] and rng.random() < density
        ]
        model.bound = rng.choice([BAN, BAN, rng.randint(20, 50)])
        if (instance := normalise(model.instance())).variable_count:
            check(packing, instance, model.optimum(), model.cost, rng)


def clique(rng, size, density, most=1):
    pairs = [(inf, [-a, -b]) for a, b in combinations(range(1, size + 1), 2) if rng.random() > density]
    return pairs + [(rng.randint(1, most), [x]) for x in range(1, size + 1)]


@pytest.mark.parametrize("size", [63, 64, 65, 129])
def test_packing_against_rc2_across_words(size):
    rng = Random(size)
    clauses = clique(rng, size, 0.1, most=1 if size > 100 else 4)
    check(
        packing, normalise(Instance.from_clauses(clauses)), rc2_optimum(clauses), from_clauses(size, clauses).cost, rng
    )


def test_they_refuse_what_they_cannot_take():
    def suited(*clauses):
        instance = normalise(Instance.from_clauses([(1, [1]), (1, [2]), (1, [3]), *clauses]))
        return packing.suits(instance), exhaustive.suits(instance)

    assert suited((inf, [-1, -2])) == (True, True)
    assert suited((1, [-1, -2])) == suited((inf, [-1, -2, -3])) == (False, True)
    assert suited((inf, [-1, -2]), (inf, [1, 3])) == (False, True)
    assert suited((inf, [-1, -2]), (HARD, [1])) == (False, False)


def test_the_share_that_is_done_rises_toward_one():
    watcher = Watcher()
    packing.solve(normalise(Instance.from_clauses(clique(Random(1), 200, 0.7))), watcher)
    assert len(watcher.shares) > 5 and watcher.shares == sorted(watcher.shares) and 0.05 < watcher.shares[-1] < 1


def test_a_clique_that_stalls_the_back_ends_is_proved(put):
    clauses = clique(Random(2), 200, 0.65)
    report = json.loads(jwp("solve", put("a.wcnf", wcnf_text(clauses)), "--time-limit", "20", "--report", "-").out)
    assert (report["status"], [part["backend"] for part in report["parts"]]) == ("optimal", ["exhaustion"])
    assert report["cost"] == 200 - 16  # by NetworkX
