"""Kernel of repair.py."""

import numpy as np

cimport cython
from libc.math cimport log

from jwp_core.model._kernel cimport *
from jwp_core.search._cdcl cimport ALLOWANCE, DECIDED, Solver
from jwp_core.search._random cimport *

cdef enum:
    LEAST_RUN = 30  # conflicts between restarts
    PATIENCE = 100  # conflicts, after which the wishes are given up

cdef double HEAT = 0.2  # the mean cost that a swap may add


cdef enum Move:
    START
    SWAP
    DESCENT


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
    cdef Bag paid, changed
    cdef int128 cost, best_cost
    cdef int32_t* wishes
    cdef int32_t wish_count, assumption
    cdef Progress at
    cdef Progress* progress
    cdef uint64_t random
    cdef readonly bint has_model
    cdef readonly object best

    def __init__(self, clauses, uses, prices, dearest, int32_t own_count, uint64_t seed):
        Solver.__init__(self, len(prices) // 2)
        self.best = np.zeros(self.variable_count, np.uint8)
        self.arena += [clauses, uses, prices, dearest]
        self.starts, self.points = i64(clauses.starts), i32(clauses.items)
        self.use_starts, self.uses = i64(uses.starts), i32(uses.items)
        self.prices, self.dearest, self.priced_count = u64(prices), i32(dearest), len(dearest)
        self.own_count, self.random, self.best_values = own_count, seed, u8(self.best)
        self.current = <uint8_t*>scratch(self.arena, self.variable_count + 1, 1)
        self.paid, self.changed = new_bag(self.arena, len(prices)), new_bag(self.arena, self.variable_count)
        self.wishes = filled(self.arena, 2 * self.variable_count, 0)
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

    cdef inline bint holds(self, int32_t point) noexcept:
        return self.current[point >> 1] == point & 1

    def start(self, hints, int64_t conflicts):
        """Any model, with as many hints as come easily and then as few prices."""
        cdef int32_t k
        cdef const int32_t* hint = i32(hints)
        for k in range(len(hints)):
            self.wish(hint[k])
            self.saved[hint[k] >> 1] = hint[k] & 1
        for k in range(self.priced_count):
            self.wish(self.dearest[k] ^ 1)
        self.allowance = <int128>1 << 100
        return self.finish(self.solve(START, conflicts), True)

    cdef inline void wish(self, int32_t point) noexcept:
        self.wishes[self.wish_count] = point
        self.wish_count += 1

    def swap(self, int64_t work, int64_t conflicts, double kicks, int draws):
        """Gives up one point at a time, and mends what that breaks for about what it saves.

        The share `kicks` of them change any variable. The others take the dearest of some `draws` from what is paid.
        """
        cdef int64_t end = self.work + work
        cdef int32_t target, other, _
        cdef bint improved = False
        while self.work < end and self.paid.size:
            self.work += 20
            if uniform(&self.random) < kicks:
                target = below(&self.random, self.own_count)
                target = 2 * target + self.current[target]
            else:
                target = self.paid.items[below(&self.random, self.paid.size)]
                for _ in range(1, draws):
                    other = self.paid.items[below(&self.random, self.paid.size)]
                    target = other if self.prices[other] > self.prices[target] else target
            self.assumption = target ^ 1
            self.allowance = <int128>self.prices[target] + <int128>(-HEAT * log(uniform(&self.random)))
            improved |= self.finish(self.solve(SWAP, conflicts), False)
        return improved

    def descend(self, int64_t conflicts):
        """Looks for any cheaper model, near the current one first."""
        cdef int32_t k, p
        self.allowance = -1
        for k in range(self.paid.size):
            p = self.paid.items[k]
            if not self.value[p]:
                self.charge[p] = self.prices[p]
                self.allowance += <int128>self.prices[p]
        return self.finish(self.solve(DESCENT, conflicts), False)

    cdef bint finish(self, bint found, bint whole) except -1:
        """Moves to the model on the trail, and tells whether it is the best so far."""
        cdef int32_t k, p, v
        cdef int32_t begin = 0 if whole else self.level_starts[0], end = self.assigned
        self.backtrack(0)
        self.drop_guarded()
        self.charged_count = self.wish_count = 0
        if found:
            for k in range(begin, end):
                p = self.trail[k]
                if p != self.guard and (whole or not self.holds(p)):
                    self.move(p)
            self.has_model = True
        self.work += self.paid.size // 4
        for k in range(self.paid.size):  # what is paid already is free to keep
            self.charge[self.paid.items[k]] = 0
        if not found or self.cost >= self.best_cost:
            return False
        self.best_cost = self.cost
        while self.changed.size:
            v = self.changed.items[self.changed.size - 1]
            self.best_values[v] = self.current[v]
            drop(&self.changed, v)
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
        if self.prices[p ^ 1]:
            self.charge[p ^ 1] = self.prices[p ^ 1]

    cdef bint solve(self, Move move, int64_t conflicts) except -1:
        cdef int64_t begun = self.conflicts, restarted = self.conflicts
        cdef int32_t v, p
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
                if move == SWAP and self.value[self.assumption] < 0:
                    return False
                if move == SWAP and self.value[self.assumption] == 0:
                    self.assign(self.assumption, DECIDED)
                continue
            if move != START and self.forbid_dear():
                continue
            if move == SWAP and self.is_mended():
                return True
            p = self.next_wish() if self.conflicts - begun <= PATIENCE else -1
            if p < 0:
                v = self.most_active()
                if v < 0:
                    return True
                p = 2 * v + (self.saved[v] if move == START else self.current[v])
                # A first model comes sooner with no regard to costs, and a swap ends sooner if it keeps what is paid.
                if self.has_model and (self.charge[p] if move == SWAP else self.prices[p]):
                    p ^= 1
            if <int128>self.charge[p] > self.allowance:
                self.assign(p ^ 1, ALLOWANCE)
                continue
            self.progress[self.level] = self.at
            self.decide(p)
        return False

    cdef inline int32_t next_wish(self) noexcept:
        while self.at.wish < self.wish_count and self.value[self.wishes[self.at.wish]]:
            self.at.wish += 1
        return self.wishes[self.at.wish] if self.at.wish < self.wish_count else -1

    cdef bint forbid_dear(self) noexcept:
        cdef int32_t p, assigned = self.assigned
        while self.at.dear < self.priced_count and <int128>self.prices[self.dearest[self.at.dear]] > self.allowance:
            p = self.dearest[self.at.dear]
            self.at.dear += 1
            self.work += 1
            if self.charge[p] and not self.value[p]:
                self.assign(p ^ 1, ALLOWANCE)
        return self.assigned > assigned

    cdef bint is_mended(self) noexcept:
        """Whether all clauses hold if every variable without a value keeps its current one."""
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
                        return False
                    self.at.use += 1
            self.at.place += 1
            self.at.use = 0
        return True
