"""Kernel of repair.py."""

import numpy as np

cimport cython
from libc.math cimport log

from jwp_core.model._kernel cimport *
from jwp_core.search._cdcl cimport ALLOWANCE, DECIDED, Solver
from jwp_core.search._random cimport *

cdef enum:
    SATISFIED = -1
    LEAST_RUN = 10  # conflicts between restarts
    SAMPLE = 8


cdef struct Progress:  # of the passes over the trail, the wishes and the prices, so that a jump back can resume them
    int32_t place, use, wish, dear


@cython.final
cdef class Search(Solver):
    cdef const int64_t* starts
    cdef const int32_t* points
    cdef const int64_t* use_starts
    cdef const int32_t* uses
    cdef const uint64_t* prices
    cdef const int32_t* dearest
    cdef int32_t priced_count, own_count
    cdef uint8_t* current
    cdef uint8_t* best_values
    cdef Bag paid, changed, region
    cdef int128 cost, best_cost
    cdef int32_t* wishes
    cdef int32_t* assumptions
    cdef int32_t wish_count, assumption_count
    cdef Progress at
    cdef Progress* progress
    cdef uint64_t random
    cdef readonly bint has_model
    cdef readonly object best
    cdef public int pick, eager, saving, wishing, patience, size, shape
    cdef public double heat, kicks, strict
    cdef public int64_t tries, wins
    cdef int64_t* touched

    def __init__(self, clauses, uses, prices, dearest, int32_t own_count, uint64_t seed):
        Solver.__init__(self, len(prices) // 2)
        self.best = np.zeros(self.variable_count, np.uint8)
        self.arena += [clauses, uses, prices, dearest]
        self.starts, self.points = i64(clauses.starts), i32(clauses.items)
        self.use_starts, self.uses = i64(uses.starts), i32(uses.items)
        self.prices, self.dearest, self.priced_count = u64(prices), i32(dearest), len(dearest)
        self.own_count, self.random, self.best_values = own_count, seed, u8(self.best)
        self.current = <uint8_t*>scratch(self.arena, self.variable_count + 1, 1)
        self.touched = <int64_t*>scratch(self.arena, self.variable_count + 1, 8)
        self.paid, self.changed = new_bag(self.arena, len(prices)), new_bag(self.arena, self.variable_count)
        self.region = new_bag(self.arena, self.variable_count)
        self.wishes = filled(self.arena, 2 * self.variable_count, 0)
        self.assumptions = filled(self.arena, self.variable_count + 1, 0)
        self.progress = <Progress*>scratch(self.arena, self.variable_count + 2, sizeof(Progress))
        self.best_cost = <int128>1 << 120
        self.current[self.variable_count] = 1
        cdef int32_t c, p, size
        for c in range(len(clauses)):
            size, p = self.starts[c + 1] - self.starts[c], self.points[self.starts[c]]
            if size > 1:
                self.add(self.points + self.starts[c], size, 0)
            elif self.value[p] == 0:
                self.assign(p, DECIDED)
            elif self.value[p] < 0:
                self.refuted = True
        self.given = self.guarded_from = self.stored
        for c in range(self.priced_count):
            self.saved[self.dearest[c] >> 1] = self.current[self.dearest[c] >> 1] = (self.dearest[c] & 1) ^ 1

    @property
    def costs(self):
        return to_python(self.cost), to_python(self.best_cost)

    cdef inline bint holds(self, int32_t point) noexcept:
        return self.current[point >> 1] == point & 1

    def start(self, hints, int64_t patience, int64_t conflicts):
        """Any model, with as many hints as come easily and then as few prices."""
        cdef int32_t k, p
        cdef const int32_t* hint = i32(hints)
        self.wish_count = self.assumption_count = 0
        for k in range(len(hints)):
            self.wish(hint[k])
            self.saved[hint[k] >> 1] = hint[k] & 1
        for k in range(self.priced_count):
            self.wish(self.dearest[k] ^ 1)
        self.allowance, self.pick, self.eager, self.saving, self.folding = <int128>1 << 100, 0, 0, 2, False
        self.patience = patience
        found = self.solve(conflicts, False)
        return self.finish(found, True)

    cdef inline void wish(self, int32_t point) noexcept:
        self.wishes[self.wish_count] = point
        self.wish_count += 1

    cdef inline void assume(self, int32_t point) noexcept:
        self.assumptions[self.assumption_count] = point
        self.assumption_count += 1

    def swap(self, int64_t work, int64_t conflicts):
        cdef int64_t end = self.work + work
        cdef int32_t target
        cdef bint improved = False
        self.folding = False
        while self.work < end and self.paid.size:
            self.work += 20
            self.wish_count = self.assumption_count = 0
            if uniform(&self.random) < self.kicks:
                target = below(&self.random, self.own_count)
                target = 2 * target + self.current[target]
            else:
                target = self.paid.items[below(&self.random, self.paid.size)]
            self.assume(target ^ 1)
            self.allowance = <int128>self.prices[target] + <int128>(-self.heat * log(uniform(&self.random)))
            if self.allowance and uniform(&self.random) < self.strict:
                self.allowance -= 1
            improved |= self.finish(self.solve(conflicts, True), False)
        return improved

    def descend(self, int64_t conflicts):
        cdef int32_t k, p
        self.wish_count = self.assumption_count = 0
        self.folding, self.allowance = False, -1
        self.free_paid(False)
        return self.finish(self.solve(conflicts, False), False)

    cdef void free_paid(self, bint inside) noexcept:
        cdef int32_t k, p
        for k in range(self.paid.size):
            p = self.paid.items[k]
            if not self.value[p] and (not inside or self.region.places[p >> 1]):
                self.charge[p] = self.prices[p]
                self.allowance += <int128>self.prices[p]

    cdef bint finish(self, bint found, bint whole) except -1:
        """Moves to the model on the trail, and tells whether it is the best so far."""
        cdef int32_t k, p, v
        self.tries += 1
        self.wins += found
        cdef int32_t begin = 0 if whole else self.level_starts[0], end = self.assigned
        self.backtrack(0)
        self.drop_guarded()
        self.charged_count = 0
        if found:
            for k in range(begin, end):
                p = self.trail[k]
                if p != self.guard and (whole or not self.holds(p)):
                    self.move(p)
            self.has_model = True
        self.recharge(found)
        if not found or self.cost >= self.best_cost:
            return False
        self.best_cost = self.cost
        while self.changed.size:
            v = self.changed.items[self.changed.size - 1]
            self.best_values[v] = self.current[v]
            drop(&self.changed, v)
        return True

    cdef bint recharge(self, bint found) noexcept:
        cdef int32_t k
        self.work += self.paid.size // 4
        for k in range(self.paid.size):
            self.charge[self.paid.items[k]] = 0
        return True

    cdef inline void move(self, int32_t p) noexcept:
        self.current[p >> 1] = p & 1
        put(&self.changed, p >> 1)
        if self.paid.places[p ^ 1]:
            drop(&self.paid, p ^ 1)
            self.cost -= <int128>self.prices[p ^ 1]
        if self.prices[p] and not self.paid.places[p]:
            put(&self.paid, p)
            self.cost += <int128>self.prices[p]
        self.pending(p)

    cdef inline void pending(self, int32_t p) noexcept:
        if self.prices[p ^ 1]:
            self.charge[p ^ 1] = self.prices[p ^ 1]

    def go_back(self):
        cdef int32_t k, v
        for k in range(self.changed.size):
            v = self.changed.items[k]
            self.move(2 * v + self.best_values[v])
        self.recharge(True)

    cdef bint solve(self, int64_t conflicts, bint lazy) except -1:
        cdef int64_t begun = self.conflicts, restarted = self.conflicts
        cdef int32_t k, p, clause
        while not self.refuted:
            if not self.propagate():
                if self.level <= 1:
                    self.refuted = self.level == 0
                    return False
                self.learn()
                if self.conflicts - begun >= conflicts:
                    return False
                if self.conflicts >= restarted + LEAST_RUN and self.quick_glue > 1.1 * self.slow_glue:
                    restarted = self.conflicts
                    self.backtrack(1)
                if self.conflicts >= self.tidy_at:
                    self.backtrack(0)
                self.at = self.progress[self.level]
                continue
            if self.level == 0:
                self.tidy()
                self.at = Progress(self.assigned, 0, 0, 0)
                self.decide(self.guard)
                for k in range(self.assumption_count):
                    p = self.assumptions[k]
                    if self.value[p] < 0:
                        return False
                    if self.value[p] == 0:
                        self.assign(p, DECIDED)
                continue
            if self.eager and self.forbid_dear():
                continue
            p = -1
            if self.conflicts - begun <= self.patience:
                while self.at.wish < self.wish_count and self.value[self.wishes[self.at.wish]]:
                    self.at.wish += 1
                if self.at.wish < self.wish_count:
                    p = self.wishes[self.at.wish]
            if p < 0 and lazy:
                clause = self.next_broken()
                if clause == SATISFIED:
                    return True
                if self.pick:
                    p = self.mend(clause)
            if p < 0:
                k = self.most_active()
                if k < 0:
                    return True
                p = 2 * k + (self.saved[k] if self.saving == 2 or (self.saving and self.touched[k] == self.tries) else self.current[k])
                self.touched[k] = self.tries
                if self.wishing and self.prices[p]:
                    p ^= 1
            if <int128>self.charge[p] > self.allowance:
                self.assign(p ^ 1, ALLOWANCE)
                continue
            self.progress[self.level] = self.at
            self.decide(p)
        return False

    cdef bint forbid_dear(self) noexcept:
        cdef int32_t p, assigned = self.assigned
        while self.at.dear < self.priced_count and <int128>self.prices[self.dearest[self.at.dear]] > self.allowance:
            p = self.dearest[self.at.dear]
            self.at.dear += 1
            self.work += 1
            if self.charge[p] and not self.value[p]:
                self.assign(p ^ 1, ALLOWANCE)
        return self.assigned > assigned

    cdef int32_t next_broken(self) noexcept:
        """A clause that is false if every variable without a value keeps its current one."""
        cdef int32_t false, clause, p
        cdef int64_t i
        while self.at.place < self.assigned:
            false = self.trail[self.at.place] ^ 1
            if false != self.guard ^ 1 and self.holds(false):
                while self.use_starts[false] + self.at.use < self.use_starts[false + 1]:
                    clause = self.uses[self.use_starts[false] + self.at.use]
                    for i in range(self.starts[clause], self.starts[clause + 1]):
                        p = self.points[i]
                        self.work += 1
                        if self.value[p] > 0 or (self.value[p] == 0 and self.holds(p)):
                            break
                    else:
                        return clause
                    self.at.use += 1
            self.at.place += 1
            self.at.use = 0
        return SATISFIED

    cdef int32_t mend(self, int32_t clause) except -2:
        cdef int32_t p, q, k, best = -1, size = self.starts[clause + 1] - self.starts[clause], looked = 0
        cdef int32_t j, offset = below(&self.random, size)
        cdef double score, most = -1e300
        cdef int128 before = self.allowance
        for j in range(size):
            p = self.points[self.starts[clause] + (j + offset) % size]
            if self.value[p]:
                continue
            if self.charge[p] and self.pick != 3:
                return p if <int128>self.charge[p] > self.allowance else p ^ 1
            if self.pick == 1:
                score = 0
            elif self.pick == 2 or self.pick == 5:
                score = self.activity[p >> 1]
            elif self.pick == 4:
                if self.activity[p >> 1] < self.increment:
                    self.bump(p >> 1)
                continue
            else:
                if <int128>self.charge[p] > self.allowance:
                    return p
                self.decide(p)
                if not self.propagate():
                    self.backtrack(self.level - 1)
                    return p
                score = -1e6 * (self.allowance < before)
                for k in range(self.level_starts[self.level - 1], self.assigned):
                    score -= not self.holds(self.trail[k])
                self.backtrack(self.level - 1)
                looked += 1
            if score > most:
                most, best = score, p
            if looked >= SAMPLE:
                break
        return best ^ 1 if self.pick == 2 else best
