"""Steps 2 and 3 of the paper's algorithm, as printed: the reference that `flow` is tested against.

x is a base of the M-convex function f restricted to r points, y picks one point per variable, and
shortest paths in the exchange graph bring them together. O(n r^3 + n r log n), in plain Python.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..flow.laminar import LaminarProblem, Optimum
from ..model.costs import BAN, finite_sum

SOURCE, TARGET = -1, -2
Arcs = dict[int, list[tuple[int, int, bool]]]  # tail -> (head, length, whether it is in E_x)


class _Function:
    """The paper's f-bar at a movable argument x. None stands for an infinite value."""

    def __init__(self, problem: LaminarProblem) -> None:
        self.unary: list[int] = problem.unary.tolist()
        self.tables = problem.tables.tolist()
        self.x: set[int] = set()
        self.counts: Counter[int] = Counter()
        self.sets_of = [list(_ancestors(problem, leaf)) for leaf in problem.leaf.tolist()]
        # The greedy step starts from the empty set, which a lower limit would ban. A slope steeper than all
        # costs together leads up to the limit instead, and the final value tells whether it was reached.
        self.steep = 1 + finite_sum(problem.unary) + finite_sum(problem.tables.items)
        for table in self.tables:
            while table[-1] == BAN:
                table.pop()
            low = table.count(BAN)
            table[:low] = [table[low] + self.steep * (low - count) for count in range(low)]

    def change(self, leaving: int | None, entering: int) -> int | None:
        """f(x - leaving + entering) - f(x)."""
        left = [] if leaving is None else self.sets_of[leaving]
        total = self.unary[entering] - (0 if leaving is None else self.unary[leaving])
        for step, sets, others in ((1, self.sets_of[entering], left), (-1, left, self.sets_of[entering])):
            for s in sets:
                if s in others:
                    break
                if self.counts[s] + step == len(self.tables[s]):
                    return None
                total += self.tables[s][self.counts[s] + step] - self.tables[s][self.counts[s]]
        return total

    def add(self, point: int) -> None:
        self.x.add(point)
        self.counts.update(self.sets_of[point])

    def remove(self, point: int) -> None:
        self.x.remove(point)
        self.counts.subtract(self.sets_of[point])

    def value(self) -> int | None:
        total = sum(self.unary[point] for point in self.x)
        total += sum(table[self.counts[s]] for s, table in enumerate(self.tables))
        return total if total < self.steep else None


def solve_by_exchange(problem: LaminarProblem) -> Optimum | None:
    f = _Function(problem)
    # The paper assumes finite unary costs.
    domains = [[p for p in range(*ends) if f.unary[p] != BAN] for ends in pairwise(problem.first.tolist())]
    variable_of = {point: variable for variable, domain in enumerate(domains) for point in domain}
    if not all(domains) or not _minimise_greedily(f, list(variable_of), len(domains)):
        return None
    y = [max(domain, key=f.x.__contains__) for domain in domains]  # any y will do; this one is near x
    potential = dict.fromkeys([SOURCE, TARGET, *variable_of], 0)
    while f.x != set(y):
        distance, path = _shortest_path(_auxiliary_graph(f, y, variable_of), potential)
        if TARGET not in distance:
            return None
        for tail, head, in_x in path:  # Step 3-3
            if in_x:
                f.remove(tail)
                f.add(head)
            elif tail != SOURCE and head != TARGET:
                y[variable_of[tail]] = tail
        for node in potential:  # capped at the target's distance, which covers unreachable nodes too
            potential[node] += min(distance.get(node, distance[TARGET]), distance[TARGET])
    value = f.value()
    return None if value is None else Optimum(np.array(y, np.int32), value + problem.constant)


def _minimise_greedily(f: _Function, points: list[int], size: int) -> bool:
    """Step 2."""
    while len(f.x) < size:
        options = [
            (cost, point) for point in points if point not in f.x and (cost := f.change(None, point)) is not None
        ]
        if not options:
            return False
        f.add(min(options)[1])
    return True


def _auxiliary_graph(f: _Function, y: list[int], variable_of: dict[int, int]) -> Arcs:
    """Step 3-1."""
    outside = [point for point in variable_of if point not in f.x]
    arcs: Arcs = {SOURCE: [(point, 0, False) for point in f.x.difference(y)], TARGET: []}  # E+
    for u, variable in variable_of.items():
        arcs[u] = []
        if u in f.x:  # E_x
            arcs[u] += [(v, length, True) for v in outside if (length := f.change(u, v)) is not None]
        if u != y[variable]:  # E_y
            arcs[u].append((y[variable], 0, False))
        elif u not in f.x:  # E-
            arcs[u].append((TARGET, 0, False))
    return arcs


def _shortest_path(arcs: Arcs, potential: dict[int, int]) -> tuple[dict[int, int], list[tuple[int, int, bool]]]:
    """Step 3-2: distances under the modified lengths, and a shortest path with the fewest arcs."""
    best, arrival = {SOURCE: (0, 0)}, {}
    heap = [(0, 0, SOURCE)]
    while heap:
        distance, hops, u = heapq.heappop(heap)
        if (distance, hops) != best[u]:
            continue
        for v, length, in_x in arcs[u]:
            label = (distance + length + potential[u] - potential[v], hops + 1)
            if v not in best or label < best[v]:
                best[v], arrival[v] = label, (u, v, in_x)
                heapq.heappush(heap, (*label, v))
    path, node = [], TARGET
    while node in arrival:
        path.append(arrival[node])
        node = arrival[node][0]
    return {node: label[0] for node, label in best.items()}, path


def _ancestors(problem: LaminarProblem, s: int) -> Iterator[int]:
    while s >= 0:
        yield s
        s = int(problem.parent[s])
