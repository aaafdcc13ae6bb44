"""Kernels of presolve.py."""

import numpy as np

cimport cython

from jwp_core.model._kernel cimport *

cdef enum:
    LARGEST_TABLE = 1 << 18


cdef struct Variable:
    int32_t values, terms  # how many are left
    bint queued, closed


@cython.final
cdef class Propagator:
    """Removes values and variables until nothing more follows. Terms that shrink to one point become unary."""

    cdef list arena
    cdef const int32_t* first
    cdef const int32_t* variable_of
    cdef const int64_t* starts
    cdef const int32_t* points
    cdef const int64_t* use_starts
    cdef const int32_t* uses
    cdef const uint8_t* frozen
    cdef uint64_t* costs
    cdef uint64_t* weight
    cdef uint64_t* table
    cdef uint8_t* is_alive
    cdef int128* exposure  # per point: the weight of its live terms
    cdef int32_t* open_points  # per term; 0 once it is gone
    cdef Variable* variables
    cdef int32_t* queue
    cdef int32_t waiting
    cdef int64_t work
    cdef readonly object unary, weights, alive
    cdef readonly list fixed, eliminated, term_counts, own, other_counts, others, recorded_weights
    cdef readonly int64_t forbidden, dominated, wrappers, leaves

    def __init__(self, instance, terms, weights, uses, frozen):
        """`uses` lists the terms of each point. Frozen variables have costs that `terms` does not show."""
        self.unary, self.weights, self.alive = instance.unary.copy(), weights.copy(), np.ones(len(uses), bool)
        self.arena = [instance, terms, uses, frozen]
        self.fixed, self.eliminated, self.term_counts, self.own = [], [], [], []
        self.other_counts, self.others, self.recorded_weights = [], [], []
        self.first, self.variable_of, self.frozen = i32(instance.first), i32(instance.variable_of), u8(frozen)
        self.starts, self.points = i64(terms.starts), i32(terms.items)
        self.use_starts, self.uses = i64(uses.starts), i32(uses.items)
        self.costs, self.weight, self.is_alive = u64(self.unary), u64(self.weights), u8(self.alive)
        cdef int32_t v, term, variable_count = instance.variable_count
        cdef int64_t i
        self.table = <uint64_t*>scratch(self.arena, LARGEST_TABLE, 8)
        self.exposure = <int128*>scratch(self.arena, len(uses), sizeof(int128))
        self.variables = <Variable*>scratch(self.arena, variable_count, sizeof(Variable))
        self.open_points, self.queue = filled(self.arena, len(terms), 0), filled(self.arena, variable_count, 0)
        for v in range(variable_count):
            self.variables[v].values = self.first[v + 1] - self.first[v]
            self.enqueue(v)
        for term in range(<int32_t>len(terms)):
            self.open_points[term] = self.starts[term + 1] - self.starts[term]
            for i in range(self.starts[term], self.starts[term + 1]):
                self.exposure[self.points[i]] += self.weight[term]
                self.variables[self.variable_of[self.points[i]]].terms += 1

    def run(self, int64_t budget):
        """False if some variable has no value left. Afterwards, terms that are gone weigh 0."""
        cdef int32_t v
        while self.waiting and self.work < budget:
            self.waiting -= 1
            v = self.queue[self.waiting]
            self.filter_values(v)
            self.variables[v].queued = False
            if self.variables[v].values == 0:
                return False
            if self.variables[v].values == 1:
                self.close(v)
            elif not self.frozen[v] and not self.unwrap(v):
                self.fold_into_neighbour(v)
        return True

    cdef inline void enqueue(self, int32_t v) noexcept:
        if not self.variables[v].queued and not self.variables[v].closed:
            self.variables[v].queued, self.queue[self.waiting] = True, v
            self.waiting += 1

    cdef inline bint is_open(self, int32_t p) noexcept:
        return not self.variables[self.variable_of[p]].closed

    cdef void reweigh(self, int32_t term, uint64_t weight) noexcept:
        cdef int64_t i
        for i in range(self.starts[term], self.starts[term + 1]):
            self.exposure[self.points[i]] += <int128>weight - <int128>self.weight[term]
            self.variables[self.variable_of[self.points[i]]].terms -= weight == 0
            self.enqueue(self.variable_of[self.points[i]])
        self.work += self.starts[term + 1] - self.starts[term]
        self.weight[term] = weight
        if weight == 0:
            self.open_points[term] = 0

    cdef void remove(self, int32_t p) noexcept:
        cdef int64_t k
        self.is_alive[p] = False
        self.variables[self.variable_of[p]].values -= 1
        for k in range(self.use_starts[p], self.use_starts[p + 1]):
            if self.open_points[self.uses[k]]:
                self.reweigh(self.uses[k], 0)

    cdef void filter_values(self, int32_t v) noexcept:
        """Drops banned values, and those whose unary cost alone is no better than the worst case of another."""
        cdef int32_t p, safest = -1
        cdef int128 worst = 0
        self.work += self.first[v + 1] - self.first[v]
        for p in range(self.first[v], self.first[v + 1]):
            if self.is_alive[p] and self.costs[p] == BAN:
                self.remove(p)
                self.forbidden += 1
            elif self.is_alive[p] and (safest < 0 or self.exposure[p] + self.costs[p] < worst):
                safest, worst = p, self.exposure[p] + self.costs[p]
        for p in range(self.first[v], self.first[v + 1]):
            if self.is_alive[p] and p != safest and self.costs[p] >= worst and not self.frozen[v]:
                self.remove(p)
                self.dominated += 1

    cdef int close(self, int32_t v) except -1:
        """Takes the one remaining point out of its terms."""
        cdef int32_t term, p = self.first[v]
        cdef int64_t k, i
        while not self.is_alive[p]:
            p += 1
        self.variables[v].closed, self.is_alive[p] = True, False
        self.fixed.append(p)
        for k in range(self.use_starts[p], self.use_starts[p + 1]):
            term = self.uses[k]
            if self.open_points[term] > 2:
                self.open_points[term] -= 1
            elif self.open_points[term]:
                for i in range(self.starts[term], self.starts[term + 1]):
                    if self.is_open(self.points[i]):
                        self.costs[self.points[i]] = capped_sum(self.costs[self.points[i]], self.weight[term])
                self.reweigh(term, 0)
        return 0

    cdef bint unwrap(self, int32_t v) except -1:
        """A variable in one term only buys that term off, at a price that becomes the term's weight."""
        if self.variables[v].terms != 1:
            return False
        cdef int32_t p, inside = -1, term = -1
        cdef int64_t k
        cdef uint64_t escape = BAN
        for p in range(self.first[v], self.first[v + 1]):
            if self.is_alive[p] and self.exposure[p]:
                inside = p
            elif self.is_alive[p]:
                escape = min(escape, self.costs[p])
        for k in range(self.use_starts[inside], self.use_starts[inside + 1]):
            if self.open_points[self.uses[k]]:
                term = self.uses[k]
        self.record(v)
        self.reweigh(term, min(self.weight[term], escape - min(escape, self.costs[inside])))
        self.costs[inside] = min(escape, self.costs[inside])
        self.close_on(v, inside)
        self.wrappers += 1
        return True

    cdef int fold_into_neighbour(self, int32_t v) except -1:
        """A variable whose terms are all pairs with one neighbour adds its best reply to that one's costs."""
        cdef int32_t p, q, term, neighbour = -1, width = 0, some = -1
        cdef int64_t k, i, cell
        cdef uint64_t best
        for p in range(self.first[v], self.first[v + 1]):
            for k in range(self.use_starts[p], self.use_starts[p + 1]):
                term = self.uses[k]
                self.work += 1
                if self.open_points[term] > 2:
                    return 0
                if not self.open_points[term]:
                    continue
                self.work += self.starts[term + 1] - self.starts[term]
                q = self.partner(term, p)
                if neighbour >= 0 and self.variable_of[q] != neighbour:
                    return 0
                neighbour = self.variable_of[q]
        if neighbour < 0:
            self.enqueue(v)  # its last terms went with a dominated value, so one more look decides it
            return 0
        width = self.first[neighbour + 1] - self.first[neighbour]
        cell = <int64_t>width * (self.first[v + 1] - self.first[v])
        if cell > LARGEST_TABLE:
            return 0
        self.work += cell
        self.record(v)
        for i in range(cell):
            self.table[i] = self.costs[self.first[v] + i // width]
        for p in range(self.first[v], self.first[v + 1]):
            for k in range(self.use_starts[p], self.use_starts[p + 1]):
                term = self.uses[k]
                if self.open_points[term]:
                    cell = (p - self.first[v]) * width + self.partner(term, p) - self.first[neighbour]
                    self.table[cell] = capped_sum(self.table[cell], self.weight[term])
                    self.reweigh(term, 0)
        for q in range(self.first[neighbour], self.first[neighbour + 1]):
            best = BAN
            for p in range(self.first[v], self.first[v + 1]):
                if self.is_alive[p]:
                    best, some = min(best, self.table[(p - self.first[v]) * width + q - self.first[neighbour]]), p
            self.costs[q] = capped_sum(self.costs[q], best)
        self.costs[some] = 0
        self.close_on(v, some)
        self.leaves += 1
        return 0

    cdef inline int32_t partner(self, int32_t term, int32_t p) noexcept:
        cdef int64_t i = self.starts[term]
        while self.points[i] == p or not self.is_open(self.points[i]):
            i += 1
        return self.points[i]

    cdef int close_on(self, int32_t v, int32_t kept) except -1:
        """Fixes an eliminated variable for the smaller instance; its record overrules that when lifting."""
        cdef int32_t p
        for p in range(self.first[v], self.first[v + 1]):
            if self.is_alive[p] and p != kept:
                self.remove(p)
        return self.close(v)

    cdef int record(self, int32_t v) except -1:
        """Notes all that the variable's best value depends on. It is closed from here on."""
        cdef int32_t p, term
        cdef int64_t k, i, before = len(self.own)
        self.variables[v].closed = True
        for p in range(self.first[v], self.first[v + 1]):
            if not self.is_alive[p]:
                continue
            self.note(p, self.costs[p], 0)
            for k in range(self.use_starts[p], self.use_starts[p + 1]):
                term = self.uses[k]
                if self.open_points[term]:
                    self.note(p, self.weight[term], self.open_points[term] - 1)
                    self.work += self.starts[term + 1] - self.starts[term]
                    for i in range(self.starts[term], self.starts[term + 1]):
                        if self.is_open(self.points[i]):
                            self.others.append(self.points[i])
        self.eliminated.append(v)
        self.term_counts.append(len(self.own) - before)
        return 0

    cdef int note(self, int32_t own, uint64_t weight, int32_t other_count) except -1:
        self.own.append(own)
        self.recorded_weights.append(weight)
        self.other_counts.append(other_count)
        return 0


def uses_of(terms, int32_t point_count):
    """Starts and terms of each point's occurrences."""
    cdef const int64_t* starts = i64(terms.starts)
    cdef const int32_t* points = i32(terms.items)
    start_array, use_array = np.zeros(point_count + 1, np.int64), np.empty(len(terms.items), np.int32)
    cdef int64_t* use_starts = i64(start_array)
    cdef int32_t* uses = i32(use_array)
    cdef int64_t i, term
    for i in range(<int64_t>len(use_array)):
        use_starts[points[i]] += 1
    for i in range(point_count):
        use_starts[i + 1] += use_starts[i]
    for term in range(<int64_t>len(terms) - 1, -1, -1):
        for i in range(starts[term], starts[term + 1]):
            use_starts[points[i]] -= 1
            uses[use_starts[points[i]]] = term
    return start_array, use_array


def subsumed(terms, weight_array, int32_t point_count, int64_t budget):
    """Which terms contain a shorter hard one. Each hard term is listed at its rarest point."""
    cdef list arena = []
    cdef int32_t term, other, rarest, total = len(terms)
    cdef const int64_t* starts = i64(terms.starts)
    cdef const int32_t* points = i32(terms.items)
    cdef const uint64_t* weights = u64(weight_array)
    cdef int32_t* frequency = filled(arena, point_count, 0)
    cdef int32_t* latest = filled(arena, point_count, -1)
    cdef int32_t* marked_by = filled(arena, point_count, -1)
    cdef int32_t* following = filled(arena, total, 0)
    result_array = np.zeros(total, bool)
    cdef uint8_t* result = u8(result_array)
    cdef int64_t i, j
    for i in range(starts[total]):
        frequency[points[i]] += 1
    for term in range(total):
        if weights[term] == BAN:
            rarest = points[starts[term]]
            for i in range(starts[term], starts[term + 1]):
                if frequency[points[i]] < frequency[rarest]:
                    rarest = points[i]
            following[term], latest[rarest] = latest[rarest], term
    for term in range(total):
        if starts[term + 1] - starts[term] < 3:
            continue
        for i in range(starts[term], starts[term + 1]):
            marked_by[points[i]] = term
        for i in range(starts[term], starts[term + 1]):
            other = latest[points[i]]
            while other >= 0 and not result[term] and budget > 0:
                j = starts[other]
                while j < starts[other + 1] and marked_by[points[j]] == term:
                    j += 1
                budget -= 1 + j - starts[other]
                result[term] = other != term and j == starts[other + 1]
                other = following[other]
    return result_array
