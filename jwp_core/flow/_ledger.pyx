"""A laminar problem with a choice per variable and a price per set, and what those prove.

Nothing here trusts the searches that fill them in.
"""

import numpy as np

from jwp_core.model._kernel cimport *


cdef class Ledger:
    def __init__(self, problem, int64_t scale):
        """Every table must be convex and allow some count. All costs are multiplied by `scale`."""
        self.arena, self.problem, self.scale = [], problem, scale
        self.variable_count, self.point_count = len(problem.first) - 1, len(problem.unary)
        self.sink, self.first, self.unary = len(problem.parent), i32(problem.first), u64(problem.unary)
        self.leaf, self.parent = i32(problem.leaf), i32(problem.parent)
        self.table_starts, self.tables = i64(problem.tables.starts), u64(problem.tables.items)
        self.price = <int128*>scratch(self.arena, self.sink + 1, sizeof(int128))
        self.choice = filled(self.arena, self.variable_count, 0)
        cdef int32_t v
        for v in range(self.variable_count):
            self.choice[v] = self.first[v]

    cdef restrict(self, allowed, extra):
        self.allowed_array, self.extra_array = allowed.copy(), extra
        self.allowed, self.extra = u8(self.allowed_array), NULL if extra is None else i64(extra)

    def chosen(self):
        chosen_array = np.empty(self.variable_count, np.int32)
        cdef int32_t* chosen = i32(chosen_array)
        cdef int32_t v
        for v in range(self.variable_count):
            chosen[v] = self.choice[v]
        return chosen_array

    def primal(self):
        """The scaled cost of the choices, counted afresh. None if they are not feasible."""
        cdef list arena = []
        cdef int32_t* counts = filled(arena, self.sink + 1, 0)
        cdef int32_t v, p, s
        cdef int64_t place
        cdef int128 total = 0
        for v in range(self.variable_count):
            p = self.choice[v]
            if not self.allowed[p]:
                return None
            total += self.cost(p)
            counts[self.node_of(p)] += 1
        for s in range(self.sink):
            place = self.table_starts[s] + counts[s]
            if place >= self.table_starts[s + 1] or self.tables[place] == BAN:
                return None
            total += <int128>self.tables[place] * self.scale
            counts[self.above(s)] += counts[s]
        return to_python(total)

    def dual(self):
        """The scaled lower bound that the prices prove. It is valid whatever they are."""
        cdef int32_t v, p, s
        cdef int64_t k
        cdef int128 cost, reward, least, total = 0
        cdef bint found
        for v in range(self.variable_count):
            least, found = 0, False
            for p in range(self.first[v], self.first[v + 1]):
                if self.allowed[p]:
                    cost = self.priced(p)
                    least, found = min(least, cost) if found else cost, True
            total += least
        for s in range(self.sink):
            least, found, reward = 0, False, self.price[s] - self.price[self.above(s)]
            for k in range(self.table_starts[s], self.table_starts[s + 1]):
                if self.tables[k] != BAN:
                    cost = <int128>self.tables[k] * self.scale - (k - self.table_starts[s]) * reward
                    least, found = min(least, cost) if found else cost, True
            total += least
        return to_python(total - self.variable_count * self.price[self.sink])

    def reduced_costs(self):
        """Per point, how much choosing it adds to the dual at least, cut off at 2^62."""
        cost_array = np.empty(self.point_count, np.int64)
        cdef int64_t* costs = i64(cost_array)
        cdef int32_t v, p
        cdef int128 least, most = <int128>1 << 62
        for v in range(self.variable_count):
            least = self.priced(self.choice[v])
            for p in range(self.first[v], self.first[v + 1]):
                costs[p] = <int64_t>(min(self.priced(p) - least, most) if self.allowed[p] else most)
        return cost_array


def convex_rows(tables):
    """Which tables are finite on one interval and convex there."""
    convex_array = np.ones(len(tables), bool)
    cdef uint8_t* convex = u8(convex_array)
    cdef const int64_t* starts = i64(tables.starts)
    cdef const uint64_t* costs = u64(tables.items)
    cdef int64_t row, k, low, high
    for row in range(<int64_t>len(tables)):
        low, high = starts[row], starts[row + 1] - 1
        while low <= high and costs[low] == BAN:
            low += 1
        while low <= high and costs[high] == BAN:
            high -= 1
        for k in range(low + 1, high):
            if costs[k] == BAN or <int128>costs[k - 1] + costs[k + 1] < 2 * <int128>costs[k]:
                convex[row] = False
    return convex_array
