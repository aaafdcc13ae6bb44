"""The tables of a .wcsp or .cfn file: their cost, and their expansion into nogoods."""

import numpy as np

from libc.stdlib cimport qsort

from jwp_core.model._kernel cimport *

cdef enum:
    SMALL_TABLE = 4096


cdef class Tables:
    """A reader fills these in, and keeps their memory alive."""

    def total_cost(self, value_array):
        """Straight from the values, or None if one is BAN. Of equal tuples the last counts."""
        cdef const int64_t* taken = i64(value_array)
        cdef int128 total = 0
        cdef uint64_t cost
        cdef int64_t t
        for t in range(self.table_count):
            cost = cost_in(self, self.rows[t], taken)
            if cost == BAN:
                return None
            total += cost
        return to_python(total)

    def expand(self, first_array, int64_t most):
        """The nogoods as starts, points and weights. If they need more than `most` points: the place to blame."""
        cdef Expansion expansion = Expansion(self, first_array)
        cdef int64_t t
        for t in range(self.table_count):
            expansion.add_table(self.rows[t], most)
            if expansion.used > most or expansion.visited > most:
                return self.rows[t].place
        arrays = np.zeros(expansion.count + 1, np.int64), np.empty(expansion.used, np.int32)
        weight_array = np.empty(expansion.count, np.uint64)
        expansion.starts, expansion.points, expansion.weights = i64(arrays[0]), i32(arrays[1]), u64(weight_array)
        expansion.count = expansion.used = 0
        for t in range(self.table_count):
            expansion.add_table(self.rows[t], most)
        self.redefined_at = expansion.redefined_at
        return arrays[0], arrays[1], weight_array


cdef uint64_t cost_in(Tables tables, Table table, const int64_t* taken) noexcept:
    cdef const uint64_t* scope = tables.values + table.scope
    cdef const uint64_t* entry
    cdef int64_t row = 0, i
    if table.tuple_count == DENSE:
        for i in range(table.arity):
            row = row * tables.sizes[scope[i]] + taken[scope[i]]
        return tables.values[table.tuples + row]
    for row in range(table.tuple_count - 1, -1, -1):
        entry, i = tables.values + table.tuples + row * (table.arity + 1), 0
        while i < table.arity and <int64_t>entry[i] == taken[scope[i]]:
            i += 1
        if i == table.arity:
            return entry[i]
    return tables.values[table.default_cost]


cdef int64_t compared_arity


cdef inline int64_t common_prefix(const uint64_t* a, const uint64_t* b, int64_t arity) noexcept nogil:
    cdef int64_t i = 0
    while i < arity and a[i] == b[i]:
        i += 1
    return i


cdef int compare_tuples(const void* first, const void* second) noexcept nogil:
    cdef const uint64_t* a = (<uint64_t**>first)[0]
    cdef const uint64_t* b = (<uint64_t**>second)[0]
    cdef int64_t i = common_prefix(a, b, compared_arity)
    return 1 if (a > b if i == compared_arity else a[i] > b[i]) else -1


cdef class Expansion:
    """Counts nogoods while `starts` is NULL, and writes them after.

    A default cost becomes nogoods on the tuples that are not listed. In a large table of arity 3 or more,
    one nogood on a prefix stands for all the tuples below it, so its size follows the listed tuples.
    """

    cdef list arena
    cdef const uint64_t* values
    cdef const int32_t* first
    cdef const uint64_t** tuples
    cdef uint64_t* current
    cdef int64_t* starts
    cdef int32_t* points
    cdef uint64_t* weights
    cdef int64_t count, used, visited
    cdef int64_t redefined_at  # of a table whose repeated tuple overrides a cost other than the default
    cdef uint64_t floor

    def __init__(self, Tables tables, first_array):
        cdef int64_t t, arity = 0, tuple_count = 0
        for t in range(tables.table_count):
            arity, tuple_count = max(arity, tables.rows[t].arity), max(tuple_count, tables.rows[t].tuple_count)
        self.arena, self.values, self.first = [], tables.values, i32(first_array)
        self.tuples = <const uint64_t**>scratch(self.arena, tuple_count, sizeof(void*))
        self.current = <uint64_t*>scratch(self.arena, arity, 8)

    cdef inline void emit(self, const uint64_t* scope, const uint64_t* taken, int64_t arity, uint64_t cost) noexcept:
        cdef int64_t i
        if cost == self.floor:
            return
        if self.starts:
            for i in range(arity):
                self.points[self.used + i] = self.first[scope[i]] + taken[i]
            self.starts[self.count + 1] = self.used + arity
            self.weights[self.count] = BAN if cost == BAN else cost - self.floor
        self.count += 1
        self.used += arity

    cdef inline uint64_t size(self, uint64_t variable) noexcept:
        return self.first[variable + 1] - self.first[variable]

    cdef void add_table(self, Table table, int64_t most) noexcept:
        self.floor = table.floor
        if table.tuple_count == DENSE:
            self.add_dense(table)
        else:
            self.add_sparse(table, most)

    cdef void add_dense(self, Table table) noexcept:
        cdef const uint64_t* scope = self.values + table.scope
        cdef int64_t cell, depth, cells = 1
        for depth in range(table.arity):
            cells, self.current[depth] = <uint64_t>cells * self.size(scope[depth]), 0
        self.visited += cells
        for cell in range(cells):
            self.emit(scope, self.current, table.arity, self.values[table.tuples + cell])
            depth = table.arity - 1
            while depth >= 0 and self.current[depth] + 1 == self.size(scope[depth]):
                self.current[depth] = 0
                depth -= 1
            if depth >= 0:
                self.current[depth] += 1

    cdef void add_sparse(self, Table table, int64_t most) noexcept:
        global compared_arity
        cdef const uint64_t* scope = self.values + table.scope
        cdef uint64_t default = self.values[table.default_cost]
        cdef int64_t row, depth, listed = 0, arity = table.arity
        cdef bint ordered = True
        cdef double cells = 1
        compared_arity = arity
        self.visited += table.tuple_count
        for row in range(table.tuple_count):
            self.tuples[row] = self.values + table.tuples + row * (arity + 1)
            ordered = ordered and (row == 0 or compare_tuples(self.tuples + row - 1, self.tuples + row) < 0)
        if not ordered:
            qsort(self.tuples, table.tuple_count, sizeof(void*), compare_tuples)
        for row in range(table.tuple_count):
            if row + 1 == table.tuple_count or common_prefix(self.tuples[row], self.tuples[row + 1], arity) < arity:
                self.tuples[listed] = self.tuples[row]
                self.emit(scope, self.tuples[listed], arity, self.tuples[listed][arity])
                listed += 1
            elif self.tuples[row][arity] not in (default, self.tuples[row + 1][arity]):
                self.redefined_at = self.redefined_at or table.place
        for depth in range(arity):
            cells, self.current[depth] = min(cells * self.size(scope[depth]), 1e30), 0
        if default == self.floor or listed >= cells:
            return
        cdef bint whole = arity <= 2 or cells <= SMALL_TABLE or cells <= 4 * listed
        if whole and not self.starts:
            self.count += <int64_t>cells - listed
            self.used += (<int64_t>cells - listed) * arity
            return
        # Depth first through the tuples. `row` is the next listed one, and `agreed` its common prefix with ours.
        cdef int64_t agreed
        row = depth = 0
        while depth >= 0 and self.used <= most:
            agreed = common_prefix(self.current, self.tuples[row], arity) if row < listed else -1
            if agreed == arity:
                row, depth = row + 1, arity
            else:
                depth = arity if whole else max(depth, agreed + 1)
                self.emit(scope, self.current, depth, default)
            depth -= 1
            while depth >= 0 and self.current[depth] + 1 == self.size(scope[depth]):
                self.current[depth] = 0
                depth -= 1
            if depth >= 0:
                self.current[depth] += 1
                depth += 1
