"""Kernel of store.py."""

import numpy as np

cimport cython
from libc.string cimport memcpy

from jwp_core.model._kernel cimport *

cdef enum:
    BLOCK = 1 << 16


cdef inline uint64_t signature_of(const Clause* clause) noexcept:
    cdef uint64_t bits = 0
    cdef int32_t i
    for i in range(clause.size):
        bits |= <uint64_t>1 << (clause.literals[i] >> 1 & 63)
    return bits


cdef inline int touch(Store store, int32_t literal) except -1:
    if not store.is_touched[literal >> 1]:
        store.is_touched[literal >> 1] = True
        append(store, &store.touched, literal >> 1)
    return 0


@cython.final
cdef class Store:
    """Weighted clauses of two or more literals, with the clauses of each literal."""

    def __init__(self, terms, weight_array, unary_array, int64_t work):
        cdef const int64_t* starts = i64(terms.starts)
        cdef const uint64_t* weights = u64(weight_array)
        cdef const uint64_t* unary = u64(unary_array)
        cdef int32_t index, literal, size
        cdef int64_t i
        self.arena, self.work = [terms.items.copy()], work
        cdef int32_t* literals = i32(self.arena[0])
        self.literal_count, self.clause_count = len(unary_array), len(terms)
        self.unary, self.truth = np.zeros(self.literal_count, np.uint64), np.zeros(self.literal_count, bool)
        self.costs, self.is_true = u64(self.unary), u8(self.truth)
        self.clause_capacity = min(2 * len(terms) + 16, 2**31 - 1)
        self.clauses = <Clause*>scratch(self.arena, self.clause_capacity, sizeof(Clause))
        self.lists = <List*>scratch(self.arena, self.literal_count, sizeof(List))
        self.counts = filled(self.arena, self.literal_count, 0)
        self.marks = <uint8_t*>scratch(self.arena, self.literal_count, 1)
        self.is_touched = <uint8_t*>scratch(self.arena, self.literal_count // 2, 1)
        for i in range(starts[self.clause_count]):
            self.counts[literals[i]] += 1
        for literal in range(self.literal_count):
            self.reserve(&self.lists[literal], self.counts[literal])
            if unary[literal]:
                self.charge(literal, unary[literal])
        for index in range(self.clause_count):
            size = starts[index + 1] - starts[index]
            self.clauses[index] = Clause(literals + starts[index], weights[index], 0, size, False)
            self.clauses[index].signature = signature_of(&self.clauses[index])
            for i in range(starts[index], starts[index + 1]):
                append(self, &self.lists[literals[i]], index)
        self.changed = self.units.size > 0
        self.settle()

    def remaining(self):
        """The sizes, literals and weights of the clauses."""
        cdef int64_t rows = 0, total = 0
        cdef int32_t index
        cdef Clause* clause
        for index in range(self.clause_count):
            if self.clauses[index].weight:
                rows, total = rows + 1, total + self.clauses[index].size
        arrays = np.empty(rows, np.int32), np.empty(total, np.int32), np.empty(rows, np.uint64)
        cdef int32_t* sizes = i32(arrays[0])
        cdef int32_t* literals = i32(arrays[1])
        cdef uint64_t* weights = u64(arrays[2])
        rows = 0
        for index in range(self.clause_count):
            clause = &self.clauses[index]
            if clause.weight:
                memcpy(literals, clause.literals, 4 * <size_t>clause.size)
                sizes[rows], weights[rows] = clause.size, clause.weight
                rows, literals = rows + 1, literals + clause.size
        return arrays

    def repairs(self):
        """The sizes and literals of the noted clauses, oldest first."""
        return as_array(&self.repair_sizes), as_array(&self.repair_literals)

    cdef int32_t* allocate(self, int64_t size) except NULL:
        if size >= self.spare_size:
            self.spare_size = size + BLOCK
            self.spare = filled(self.arena, self.spare_size, 0)
        self.spare, self.spare_size = self.spare + size, self.spare_size - size
        return self.spare - size

    cdef int reserve(self, List* some, int64_t capacity) except -1:
        if capacity >= 2**31:
            raise MemoryError
        cdef int32_t* items = self.allocate(capacity)
        if some.size:
            memcpy(items, some.items, 4 * <size_t>some.size)
        some.items, some.capacity = items, capacity
        return 0

    cdef List* uses(self, int32_t literal) noexcept:
        """The clauses that have the literal."""
        cdef List* some = &self.lists[literal]
        cdef int32_t i, kept = 0
        self.work -= 1 + some.size
        if some.size != self.counts[literal]:
            for i in range(some.size):
                if self.clauses[some.items[i]].weight:
                    some.items[kept] = some.items[i]
                    kept += 1
            some.size = kept
        return some

    cdef int add(self, const int32_t* literals, int32_t size, uint64_t weight) except -1:
        """The literals have distinct variables, none of them settled."""
        cdef int32_t i, index = self.clause_count
        cdef Clause* clause
        self.changed = True
        if size == 0:
            self.constant = capped_sum(self.constant, weight)
            return 0
        if size == 1:
            return self.charge(literals[0], weight)
        if index == self.clause_capacity:
            if index >= 2**30:
                raise MemoryError
            clause, self.clause_capacity = self.clauses, 2 * index
            self.clauses = <Clause*>scratch(self.arena, self.clause_capacity, sizeof(Clause))
            memcpy(self.clauses, clause, index * sizeof(Clause))
        clause, self.clause_count = &self.clauses[index], index + 1
        clause[0] = Clause(self.allocate(size), weight, 0, size, False)
        for i in range(size):
            clause.literals[i] = literals[i]
            self.counts[literals[i]] += 1
            append(self, &self.lists[literals[i]], index)
        clause.signature = signature_of(clause)
        self.work -= 4 * size
        return self.refresh(index)

    cdef int charge(self, int32_t literal, uint64_t weight) except -1:
        """Adds a unit clause. A hard one makes the literal true, and `settle` must follow."""
        cdef uint64_t shared
        self.changed = True
        self.costs[literal] = capped_sum(self.costs[literal], weight)
        shared = min(self.costs[literal], self.costs[literal ^ 1])
        self.constant = capped_sum(self.constant, shared)
        if self.costs[literal ^ 1] != BAN:
            self.costs[literal ^ 1] -= shared
        if self.costs[literal] != BAN:
            self.costs[literal] -= shared
        elif is_open(self, literal):
            self.is_true[literal] = True
            append(self, &self.units, literal)
        return touch(self, literal)

    cdef int remove(self, int32_t index) except -1:
        """Its literals stay readable."""
        cdef Clause* clause = &self.clauses[index]
        cdef int32_t i
        clause.weight, self.changed = 0, True
        for i in range(clause.size):
            self.counts[clause.literals[i]] -= 1
            touch(self, clause.literals[i])
        self.work -= clause.size
        return 0

    cdef int strengthen(self, int32_t index, int32_t literal) except -1:
        """Takes a literal out of a clause. The last clause in the literal's list moves to its place."""
        cdef List* some = &self.lists[literal]
        cdef int32_t place = some.size - 1
        while some.items[place] != index:
            place -= 1
        self.work -= (some.size - place) >> 2
        some.size -= 1
        some.items[place] = some.items[some.size]
        return self.shorten(index, literal)

    cdef int shorten(self, int32_t index, int32_t literal) except -1:
        cdef Clause* clause = &self.clauses[index]
        cdef uint64_t weight = clause.weight
        cdef int32_t i
        clause.size -= 1
        for i in range(clause.size + 1):
            touch(self, clause.literals[i])
            if clause.literals[i] == literal:
                clause.literals[i] = clause.literals[clause.size]
        self.counts[literal] -= 1
        self.work -= clause.size
        clause.signature, self.changed = signature_of(clause), True
        if clause.size > 1:
            return self.refresh(index)
        self.remove(index)
        return self.charge(clause.literals[0], weight)

    cdef int refresh(self, int32_t index) except -1:
        if not self.clauses[index].is_fresh:
            self.clauses[index].is_fresh = True
            append(self, &self.fresh, index)
        return 0

    cdef int note_repair(self, const Clause* clause, int32_t literal) except -1:
        """When a solution is lifted and breaks this clause, `literal` is made true."""
        cdef int32_t i
        append(self, &self.repair_sizes, clause.size)
        append(self, &self.repair_literals, literal)
        for i in range(clause.size):
            if clause.literals[i] != literal:
                append(self, &self.repair_literals, clause.literals[i])
        return 0

    cdef int settle(self) except -1:
        """Takes the true and false literals out of all clauses, unless `may_go_on` ends."""
        cdef int32_t literal
        cdef List* some
        while self.units.size and may_go_on(self):
            literal = take_last(&self.units)
            some = self.uses(literal)
            while some.size:
                self.remove(take_last(some))
            some = self.uses(literal ^ 1)
            while some.size:
                self.shorten(take_last(some), literal ^ 1)
        return 0


cdef object as_array(const List* some):
    array = np.empty(some.size, np.int32)
    if some.size:
        memcpy(i32(array), some.items, 4 * <size_t>some.size)
    return array
