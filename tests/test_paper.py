"""The paper's lemmas and theorems as properties, by their numbers there."""

import itertools
from math import inf
from random import Random

import pytest

from jwp_core import check_jwp, complete, complete_matrix, is_m_natural_convex
from jwp_core.model.costs import unpack_cost
from jwp_core.paper import exchange
from reference import has_jwp, is_z_free, random_jwp
from test_joint_winner import near_jwp


def subsets(items):
    return [frozenset(chosen) for size in range(len(items) + 1) for chosen in itertools.combinations(items, size)]


def random_matrix(rng, size, choices):
    matrix = [[0] * size for _ in range(size)]
    for i, j in itertools.combinations(range(size), 2):
        matrix[i][j] = matrix[j][i] = rng.choice(choices)
    return matrix


def quadratic(rng, matrix):
    linear = [rng.randint(-3, 3) for _ in matrix]
    return {
        x: sum(linear[i] for i in x) + sum(matrix[i][j] for i, j in itertools.combinations(x, 2))
        for x in subsets(range(len(matrix)))
    }


def has_exchange_property(f):
    return all(
        any(f[x] + f[y] >= f[x - {i} | j] + f[(y | {i}) - j] for j in [frozenset(), *({j} for j in y - x)])
        for x, y in itertools.product(f, repeat=2)
        for i in x - y
    )


def is_anti_ultrametric(matrix):
    triples = itertools.permutations(range(len(matrix)), 3)
    return all(matrix[i][j] >= min(matrix[i][k], matrix[j][k]) for i, j, k in triples)


def cycle_weights(matrix, cycle):
    """None unless it is a chordless cycle."""
    for a, b in itertools.combinations(range(len(cycle)), 2):
        if (matrix[cycle[a]][cycle[b]] is not None) != (b - a in (1, len(cycle) - 1)):
            return None
    return [matrix[i][j] for i, j in zip(cycle, cycle[1:] + cycle[:1])]


def matrix_of(model):
    return [[None if p[0] == q[0] else model.pair_cost(p, q) for q in model.points()] for p in model.points()]


def test_theorem_1_local_conditions_decide_m_natural_convexity():
    outcomes = set()
    for seed in range(300):
        rng = Random(seed)
        f = quadratic(rng, random_matrix(rng, 4, [1, 1, 1, 1, 2]))
        f[rng.choice(list(f))] += rng.randint(-1, 1)
        local = all(
            f[z | {i, j}] + f[z] >= f[z | {i}] + f[z | {j}]
            and all(
                f[z | {i, j}] + f[z | {k}] >= min(f[z | {j, k}] + f[z | {i}], f[z | {i, k}] + f[z | {j}])
                for k in {0, 1, 2, 3} - z - {i, j}
            )
            for i, j in itertools.permutations(range(4), 2)
            for z in f
            if not z & {i, j}
        )
        assert local == has_exchange_property(f), seed
        outcomes.add(local)
    assert outcomes == {True, False}


def test_lemma_2_coefficients_decide_m_natural_convexity():
    outcomes = set()
    for seed in range(400):
        rng = Random(seed)
        matrix = random_matrix(rng, rng.randint(2, 4), [-1, 0, 1, 1, 1, 1, 2.5, inf])
        outcomes.add(verdict := is_m_natural_convex(matrix))
        assert verdict == has_exchange_property(quadratic(rng, matrix)), seed
    assert outcomes == {True, False}


def test_theorem_3_and_remark_4_completion_or_a_chordless_cycle():
    lengths = set()
    for seed in range(500):
        rng = Random(seed)
        size = rng.randint(1, 6)
        matrix = random_matrix(rng, size, [None, None, None, None, 0, 1, 1, 2, inf])
        cycles = (c for length in range(3, size + 1) for c in itertools.permutations(range(size), length))
        completable = all(w.count(min(w)) > 1 for c in cycles if (w := cycle_weights(matrix, c)))
        completed, cycle = complete_matrix(matrix)
        assert (completed is not None) == (cycle is None) == completable, seed
        if completable:
            assert is_anti_ultrametric(completed)
            assert all(matrix[i][j] in (None, completed[i][j]) for i in range(size) for j in range(size))
        else:
            weights = cycle_weights(matrix, cycle)
            assert weights[-1] < min(weights[:-1])
            lengths.add(len(cycle))
    assert {3, 4} <= lengths


def test_matrices_outside_the_problem():
    assert complete_matrix([[0, -1], [-1, 0]]) == (None, (0, 1))
    assert complete_matrix([]) == ([], None)
    for matrix in ([[0, 1], [2, 0]], [[0, 1]], [[0, None], [None, 0]]):
        with pytest.raises(ValueError):
            is_m_natural_convex(matrix)


def test_theorem_5_completable_exactly_when_z_free():
    for seed in range(300):
        model = near_jwp(Random(seed))
        completable = complete_matrix(matrix_of(model)).cycle is None
        assert completable == (has_jwp(model) and is_z_free(model)) == bool(check_jwp(model.instance()).z_free)


def test_step_1_the_forest_is_an_m_natural_convex_completion():
    for seed in range(80):
        model = random_jwp(Random(seed), z_free=True, variables=3, values=2)
        problem, points = complete(model.instance()), model.points()

        def value(x, problem=problem):
            counts = [0] * len(problem.parent)
            for node in problem.leaf[list(x)]:
                while node >= 0:
                    counts[node], node = counts[node] + 1, problem.parent[node]
            tables = problem.tables.tolist()
            return sum(unpack_cost(table[k]) if k < len(table) else inf for table, k in zip(tables, counts))

        f = {x: value(x) for x in subsets(range(len(points)))}
        assert has_exchange_property(f), seed
        for p, q in itertools.combinations(range(len(points)), 2):
            assert points[p][0] == points[q][0] or f[frozenset((p, q))] == model.pair_cost(points[p], points[q])


def test_theorem_6_at_most_r_searches_on_nonnegative_lengths(monkeypatch):
    searches, shortest_path = [], exchange._shortest_path

    def observed(arcs, potential):
        searches.append(sum(map(len, arcs.values())))
        assert all(length + potential[u] - potential[v] >= 0 for u in arcs if u >= 0 for v, length, _ in arcs[u])
        return shortest_path(arcs, potential)

    monkeypatch.setattr(exchange, "_shortest_path", observed)
    longest = 0
    for seed in range(100):
        model = random_jwp(Random(seed), z_free=True, variables=8)
        searches.clear()
        exchange.solve_by_exchange(complete(model.instance()))
        r, n = len(model.sizes), sum(model.sizes)
        assert len(searches) <= r and all(arcs <= r * (n - r) + n + r for arcs in searches)
        longest = max(longest, len(searches))
    assert longest > 1


def test_lemma_8_anti_ultrametric_exactly_when_level_graphs_are_unions_of_cliques():
    for seed in range(300):
        rng = Random(seed)
        size = rng.randint(3, 5)
        matrix = random_matrix(rng, size, [0, 0, 0, 0, 1, 2, inf])
        cliques = True
        for level in (1, 2, inf):
            near = [{j for j in range(size) if j == i or matrix[i][j] >= level} for i in range(size)]
            cliques &= all(near[j] == near[i] for i in range(size) for j in near[i])
        assert cliques == is_anti_ultrametric(matrix) == is_m_natural_convex(matrix)
