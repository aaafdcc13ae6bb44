"""The flow kernel on networks large enough for its auctions and its backward searches, against OR-Tools."""

from importlib import import_module
from itertools import product

import numpy as np
import pytest

from jwp_core.flow import _paths64
from jwp_core.flow._paths128 import Network
from jwp_core.flow.laminar import LaminarProblem, Optimum
from jwp_core.flow.network import solve_by_flow
from jwp_core.model.costs import BAN
from jwp_core.model.ragged import Ragged, starts_of
from networks import time_or_tools
from shapes import SHAPES


def random_network(rng):
    count, sets, largest = rng.choice([60, 300, 1500]), rng.choice([3, 20, 200]), rng.choice([2, 30, 10**6])
    sizes = rng.choice([[2], [2, 2, 3, 1], [5]][rng.integers(3)], count)
    unary = rng.integers(0, largest, sizes.sum()).astype(np.uint64)
    first = starts_of(sizes).astype(np.int32)
    unary[np.setdiff1d(np.flatnonzero(rng.random(len(unary)) < 0.03), first)] = BAN
    parent = np.array([rng.integers(s + 1, sets) if s + 1 < sets and rng.random() < 0.4 else -1 for s in range(sets)])
    leaf = rng.integers(-rng.integers(2), sets, len(unary))
    below = np.bincount(leaf[leaf >= 0], minlength=sets)
    tables, tight, skew = [], rng.choice([0, 0.3, 1]), rng.choice([1, 0.9, 0.5, 1.1, 1.5])
    for s in range(sets):
        below[parent[s]] += below[s] * (parent[s] >= 0)
        costs = np.append(0, np.sort(rng.integers(-largest, 3 * largest, below[s])).cumsum())
        costs = (costs - costs.min()).astype(np.uint64)
        if rng.random() < tight:
            share = min(below[s], int(below[s] * count / len(unary) * skew))
            costs[: max(0, share - rng.integers(1, 4))] = BAN
            costs = costs[: share + rng.integers(2, 5)]
        tables.append(costs.tolist())
    return LaminarProblem(first, unary, leaf.astype(np.int32), parent.astype(np.int32), Ragged.of(tables, np.uint64))


def expected(problem):
    return time_or_tools(problem)[1]


@pytest.mark.parametrize("seed", range(4))
def test_against_or_tools(seed):
    rng, outcomes = np.random.default_rng(seed), []
    for _ in range(60):
        problem = random_network(rng)
        outcomes.append(isinstance(outcome := solve_by_flow(problem), Optimum))
        assert (outcome.cost if outcomes[-1] else None) == expected(problem)
    assert any(outcomes) and not all(outcomes)


def times(problem, factor):
    def scaled(costs):
        return np.where(costs == BAN, costs, costs * np.uint64(factor))

    return problem._replace(unary=scaled(problem.unary), tables=problem.tables.with_items(scaled(problem.tables.items)))


def outcome_of(problem):
    return outcome.cost if isinstance(outcome := solve_by_flow(problem), Optimum) else None


def test_costs_of_any_size():
    rng = np.random.default_rng(5)
    for _ in range(60):
        problem = random_network(rng)
        costs, cost = np.append(problem.unary, problem.tables.items), expected(problem)
        factor = max(1, (BAN - 1) // int(costs[costs != BAN].max()) >> int(rng.choice([0, 8, 16, 20])))
        assert outcome_of(times(problem, factor)) == (cost and cost * factor)


@pytest.mark.parametrize("kernel", ["_scaling64", "_scaling128"])
def test_cost_scaling_needs_no_help(kernel):
    """Shortest paths would take over if it gave up, and so hide its faults."""
    rng, scaling_of = np.random.default_rng(6), import_module(f"jwp_core.flow.{kernel}").Scaling
    for _ in range(80):
        problem = random_network(rng)
        network = Network(problem, 1)
        network.solve(problem.unary != BAN, None)
        scaling, cost = scaling_of(network), expected(problem)
        assert scaling.solve() == (cost is not None) == (scaling.trapped is None)
        assert cost is None or cost == network.primal() == network.dual()


def test_tiny_networks_against_brute_force():
    rng = np.random.default_rng(7)
    for _ in range(400):
        count, sets = rng.integers(1, 5, 2)
        leaf = rng.integers(-rng.integers(2), sets, (count, 3))
        unary = rng.integers(0, rng.choice([2, 2**40, 2**61]), leaf.shape)
        parent = [rng.integers(s + 1, sets) if s + 1 < sets and rng.random() < 0.3 else -1 for s in range(sets)]
        tables = [[BAN] * rng.integers(2) + [9, 2, 0, 5][rng.integers(3) :][: rng.integers(1, 4)] for _ in parent]
        costs = []
        for values in product(range(3), repeat=count):
            counts = np.bincount(leaf[range(count), values] % (sets + 1), minlength=sets + 1)
            for child, above in enumerate(parent):
                counts[above] += counts[child]
            paid = [table[k] if k < len(table) else BAN for table, k in zip(tables, counts)]
            costs += [sum(paid) + sum(unary[range(count), values].tolist())] * (BAN not in paid)
        problem = LaminarProblem(
            np.arange(count + 1, dtype=np.int32) * 3,
            unary.astype(np.uint64).ravel(),
            leaf.astype(np.int32).ravel(),
            np.array(parent, np.int32),
            Ragged.of(tables, np.uint64),
        )
        assert outcome_of(problem) == min(costs, default=None)


@pytest.mark.parametrize(
    "shape",
    [
        "3 sets of 50,000 points",
        "assignment 500, costs i * j",
        "assignment 500, costs i * j * 2^42",
        "assignment 1000, equal rows",
        "too few rows for the lower limits",
        "sparse, one place too few",
    ],
)
def test_crowded_networks_take_few_passes(shape):
    problem = SHAPES[shape](np.random.default_rng(0))
    network = Network(problem, 1)
    assert not network.solve(problem.unary != BAN, None) or network.primal() == network.dual()
    assert network.work < 200 * len(problem.unary)


def test_warm_starts_after_any_outcome():
    rng = np.random.default_rng(9)
    for _ in range(25):
        problem = random_network(rng)
        network = Network(problem, 1)
        for share in (0, 0.5, 0.02, 0.9, 0):
            extra, allowed = rng.integers(0, 20, len(problem.unary)), rng.random(len(problem.unary)) >= share
            allowed = allowed & (problem.unary != BAN)
            allowed[problem.first[:-1]] = True
            changed = problem._replace(unary=np.where(allowed, problem.unary + extra.astype(np.uint64), np.uint64(BAN)))
            cost = network.dual() if network.solve(allowed, extra) else None
            assert cost == expected(changed) and (cost is None or cost == network.primal())


def test_prices_that_outgrow_64_bits_are_found_in_128(monkeypatch):
    """Two latecomers each push a chain of 20 variables on by one set, at a cost of 2^55 a step."""
    chains = [(s, s + 1 if (s + 1) % 20 else -1) for s in range(40)]
    problem = LaminarProblem(
        2 * np.arange(44, dtype=np.int32),
        np.array([(0, 2**55)] * 40 + [(0, 0)] * 3, np.uint64).ravel(),
        np.array([*chains, (0, 0), (20, 20), (-1, -1)], np.int32).ravel(),
        np.full(40, -1, np.int32),
        Ragged.of([[0, 0]] * 40, np.uint64),
    )
    with pytest.raises(OverflowError):
        _paths64.Network(problem, 1).solve(problem.unary != BAN, None)
    monkeypatch.setattr("jwp_core.flow.network._fits_64_bits", lambda _: True)
    assert outcome_of(problem) == 40 * 2**55
