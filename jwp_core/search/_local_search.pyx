"""Kernel of local_search.py."""

import numpy as np

cimport cython

from jwp_core.model._kernel cimport *
from jwp_core.search._random cimport *

cdef enum:
    SAMPLE = 24  # how many candidates are compared, and how many soft terms gain weight at a time
    SMOOTHING_PERIOD = 3000

cdef double HARD_STEP = 2
cdef double TOLERANCE = 1e-7


cdef struct Term:
    double pressure, step  # its weight in the search, and how that grows
    int32_t count, unchosen  # how many of its points are chosen, and the exclusive or of the others


@cython.final
cdef class Search:
    """Terms are the nogoods, unary costs included, and after them the counts."""

    cdef list arena
    cdef const int32_t* first
    cdef const int32_t* variable_of
    cdef const int64_t* starts
    cdef const int32_t* points
    cdef const int64_t* use_starts
    cdef const int32_t* uses
    cdef const uint64_t* weights
    cdef const int64_t* table_starts
    cdef const uint64_t* tables
    cdef const double* shapes
    cdef Term* terms
    cdef double* penalty  # per point: the pressure of the nogoods that apply if it is chosen
    cdef int64_t* moved_at
    cdef int32_t* chosen
    cdef int32_t* best_chosen
    cdef Bag hard, soft, candidates, changed
    cdef int32_t nogood_count, term_count, point_count
    cdef int64_t work, moves, minima
    cdef uint64_t random
    cdef int128 cost, best_cost
    cdef readonly object best

    def __init__(self, instance, terms, weights, uses, shapes, steps, start, uint64_t seed):
        """`shapes` is the tables as floats, one entry per possible count, rising away from what is allowed."""
        self.best, current = start.copy(), start.copy()
        self.arena = [instance, terms, weights, uses, shapes, current]
        self.first, self.variable_of = i32(instance.first), i32(instance.variable_of)
        self.starts, self.points, self.weights = i64(terms.starts), i32(terms.items), u64(weights)
        self.use_starts, self.uses = i64(uses.starts), i32(uses.items)
        self.table_starts, self.tables = i64(shapes[0].starts), u64(shapes[0].items)
        self.shapes = <double*>address(shapes[1], 8)
        self.chosen, self.best_chosen = i32(current), i32(self.best)
        self.nogood_count, self.term_count, self.point_count = len(weights), len(terms), len(uses)
        self.random, self.best_cost = seed, <int128>1 << 120
        self.terms = <Term*>scratch(self.arena, self.term_count, sizeof(Term))
        self.penalty = <double*>scratch(self.arena, self.point_count, 8)
        self.moved_at = <int64_t*>scratch(self.arena, len(start), 8)
        self.hard, self.soft = new_bag(self.arena, self.term_count), new_bag(self.arena, self.term_count)
        self.candidates, self.changed = new_bag(self.arena, len(start)), new_bag(self.arena, len(start))
        cdef const double* step = <double*>address(steps, 8)
        cdef int32_t t
        cdef int64_t i
        for t in range(self.term_count):
            self.terms[t].step = self.terms[t].pressure = step[t]
            for i in range(self.starts[t], self.starts[t + 1]):
                if self.chosen[self.variable_of[self.points[i]]] == self.points[i]:
                    self.terms[t].count += 1
                else:
                    self.terms[t].unchosen ^= self.points[i]
            self.account(t, 1)
        self.smooth()

    def go_to(self, chosen):
        cdef const int32_t* points = i32(chosen)
        cdef int32_t v
        for v in range(len(chosen)):
            if points[v] != self.chosen[v]:
                self.move(points[v])

    def run(self, int64_t work):
        """Whether it found a feasible solution better than all before."""
        cdef bint improved = False
        cdef int32_t k, point
        self.work = 0
        while True:
            if not self.hard.size and self.cost < self.best_cost:
                self.best_cost, improved = self.cost, True
                while self.changed.size:
                    k = self.changed.items[0]
                    self.best_chosen[k] = self.chosen[k]
                    drop(&self.changed, k)
            if self.work >= work or not (self.hard.size or self.soft.size):
                return improved
            point = self.improving_move()
            if point < 0:
                point = self.escape()
            if point >= 0:
                self.move(point)
            self.work += 8

    cdef inline void account(self, int32_t t, int sign) noexcept:
        """Adds what the term costs now to the totals, or takes it out."""
        cdef uint64_t cost
        if t >= self.nogood_count:
            cost = self.tables[self.table_starts[t - self.nogood_count] + self.terms[t].count]
        else:
            cost = self.weights[t] if self.terms[t].count == self.starts[t + 1] - self.starts[t] else 0
        if cost == 0:
            return
        if cost != BAN:
            self.cost += sign * <int128>cost
        if sign > 0:
            put(&self.hard if cost == BAN else &self.soft, t)
        else:
            drop(&self.hard if cost == BAN else &self.soft, t)

    cdef inline void press(self, int32_t t, double amount) noexcept:
        """Adds to the penalty of each point that makes or would make this nogood apply."""
        cdef int64_t i, missing = self.starts[t + 1] - self.starts[t] - self.terms[t].count
        if missing == 1:
            self.penalty[self.terms[t].unchosen] += amount
            if amount < 0:
                put(&self.candidates, self.variable_of[self.terms[t].unchosen])
        elif missing == 0:
            for i in range(self.starts[t], self.starts[t + 1]):
                self.penalty[self.points[i]] += amount
                if amount > 0:
                    put(&self.candidates, self.variable_of[self.points[i]])

    cdef inline void wake(self, int32_t t) noexcept:
        cdef int64_t i, size = self.starts[t + 1] - self.starts[t]
        for i in range(min(size, SAMPLE)):
            put(&self.candidates, self.variable_of[self.points[self.starts[t] + (i if size <= SAMPLE else below(&self.random, size))]])

    cdef void move(self, int32_t point) noexcept:
        cdef int32_t t, p, sign, v = self.variable_of[point]
        cdef int64_t k
        for sign in (-1, 1):
            p = point if sign > 0 else self.chosen[v]
            self.work += self.use_starts[p + 1] - self.use_starts[p]
            for k in range(self.use_starts[p], self.use_starts[p + 1]):
                t = self.uses[k]
                self.account(t, -1)
                if t < self.nogood_count:
                    self.press(t, -self.terms[t].pressure)
                self.terms[t].count += sign
                self.terms[t].unchosen ^= p
                if t < self.nogood_count:
                    self.press(t, self.terms[t].pressure)
                else:
                    self.wake(t)
                self.account(t, 1)
        self.moves += 1
        self.chosen[v], self.moved_at[v] = point, self.moves
        put(&self.changed, v)

    cdef inline double price(self, int32_t p, int shift) noexcept:
        """The pressure against p, with its variable taken out of the counts; `shift` then moves p's counts."""
        cdef double total = self.penalty[p]
        cdef const double* shape
        cdef int64_t k = self.use_starts[p + 1] - 1
        while self.term_count > self.nogood_count and k >= self.use_starts[p] and self.uses[k] >= self.nogood_count:
            self.terms[self.uses[k]].count -= shift < 0
            shape = self.shapes + self.table_starts[self.uses[k] - self.nogood_count] + self.terms[self.uses[k]].count
            total += self.terms[self.uses[k]].pressure * (shape[1] - shape[0])
            self.terms[self.uses[k]].count += shift > 0
            k -= 1
            self.work += 1
        return total

    cdef inline double best_change(self, int32_t v, int32_t* best) noexcept:
        """The largest gain from moving this variable, and the point that gives it."""
        cdef int32_t p
        cdef double gain, most = -1e300, now = self.price(self.chosen[v], -1)
        best[0] = -1
        self.work += self.first[v + 1] - self.first[v]
        for p in range(self.first[v], self.first[v + 1]):
            if p != self.chosen[v]:
                gain = now - self.price(p, 0)
                if gain > most or (gain == most and below(&self.random, 2)):
                    most, best[0] = gain, p
        self.price(self.chosen[v], 1)
        return most

    cdef int32_t improving_move(self) noexcept:
        cdef int32_t v, point, best = -1, compared = 0
        cdef double gain, most = 0
        while compared < min(SAMPLE, self.candidates.size):
            v = self.candidates.items[below(&self.random, self.candidates.size) if self.candidates.size > SAMPLE else compared]
            gain = self.best_change(v, &point)
            if gain <= TOLERANCE:
                drop(&self.candidates, v)
                continue
            compared += 1
            if gain > most or (gain == most and self.moved_at[v] < self.moved_at[self.variable_of[best]]):
                most, best = gain, point
        return best

    cdef int32_t escape(self) noexcept:
        """At a local minimum: presses harder on what is violated, and repairs one such term at any price."""
        cdef Bag* bag = &self.hard if self.hard.size else &self.soft
        cdef int32_t k, t, v, point, best = -1
        cdef int64_t size
        cdef double gain, amount, most = -1e300
        self.minima += 1
        if self.minima % (SMOOTHING_PERIOD + self.term_count // 8) == 0:
            self.smooth()
        for k in range(min(bag.size, SAMPLE)):
            t = bag.items[below(&self.random, bag.size) if bag.size > SAMPLE else k]
            amount = HARD_STEP if self.hard.size else 0.2 * self.terms[t].step
            self.terms[t].pressure += amount
            self.work += 2
            if t < self.nogood_count:
                self.press(t, amount)
            else:
                self.wake(t)
        t = bag.items[below(&self.random, bag.size)]
        size = self.starts[t + 1] - self.starts[t]
        for k in range(min(size, SAMPLE)):
            v = self.variable_of[self.points[self.starts[t] + (k if size <= SAMPLE else below(&self.random, size))]]
            gain = self.best_change(v, &point)
            if self.moves and self.moved_at[v] == self.moves:
                gain = -1e200  # undoing the last move is the last resort
            if gain > most:
                most, best = gain, point
        return best

    cdef void smooth(self) noexcept:
        """Forgets half of what was learnt, and with it any rounding error."""
        cdef int32_t t, p
        for p in range(self.point_count):
            self.penalty[p] = 0
        for t in range(self.term_count):
            self.terms[t].pressure = (self.terms[t].pressure + self.terms[t].step) / 2
            if t < self.nogood_count:
                self.press(t, self.terms[t].pressure)
            else:
                self.wake(t)
        self.work += self.term_count + self.point_count
