"""The flow kernel on networks large enough for its auction and its backward searches, against OR-Tools."""

import numpy as np
import pytest

from jwp_core.flow._flow import Network
from jwp_core.flow.laminar import LaminarProblem, Optimum
from jwp_core.flow.network import solve_by_flow
from jwp_core.model.costs import BAN
from jwp_core.model.ragged import Ragged, starts_of
from networks import time_or_tools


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
    try:
        return time_or_tools(problem)[1]
    except OverflowError as error:
        assert "INFEASIBLE" in str(error)
        return None


@pytest.mark.parametrize("seed", range(4))
def test_against_or_tools(seed):
    rng, outcomes = np.random.default_rng(seed), []
    for _ in range(60):
        problem = random_network(rng)
        outcomes.append(isinstance(outcome := solve_by_flow(problem), Optimum))
        assert (outcome.cost if outcomes[-1] else None) == expected(problem)
    assert any(outcomes) and not all(outcomes)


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
