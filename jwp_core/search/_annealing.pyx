"""Kernel of annealing.py."""

import numpy as np

cimport cython
from libc.math cimport exp, log

from jwp_core.model._kernel cimport *
from jwp_core.search._random cimport *

cdef double OUT_OF_REACH = 12  # temperatures
cdef double BAN_STEP = 1.02


cdef struct Nogood:
    double amount
    int32_t missing, unchosen  # how many of its points are not chosen, and their exclusive or
    int32_t is_ban


@cython.final
cdef class Search:
    """Everything is counted twice over: at place 2 k the costs of k, and at 2 k + 1 its bans."""

    cdef list arena
    cdef const int32_t* first
    cdef const int64_t* link_starts
    cdef const int32_t* links
    cdef const double* link_amounts
    cdef const int64_t* starts
    cdef const int32_t* points
    cdef const int64_t* use_starts
    cdef const int32_t* uses
    cdef const int64_t* member_starts
    cdef const int32_t* memberships
    cdef const double* shapes
    cdef int64_t* counts  # per count: its place in the shapes
    cdef Nogood* nogoods
    cdef double* field  # per point: what its pairs and nogoods add if it is chosen
    cdef double* odds
    cdef int32_t* chosen
    cdef int32_t* best_chosen
    cdef Bag changed
    cdef int32_t variable_count, turn
    cdef double cost, bans, best_cost, ban_price
    cdef bint has_counts, improved
    cdef int64_t work
    cdef uint64_t random
    cdef readonly object best

    def __init__(self, instance, field, links, link_amounts, uses, memberships, shapes, double ban_price, uint64_t seed):
        """Costs count from the first point of each variable, bans from none."""
        self.best = instance.first[:-1].copy()
        self.arena = [instance, field, links, link_amounts, uses, memberships, shapes]
        self.first, self.variable_count = i32(instance.first), len(self.best)
        self.field, self.link_amounts = <double*>address(field, 8), <double*>address(link_amounts, 8)
        self.link_starts, self.links = i64(links.starts), i32(links.items)
        self.starts, self.points = i64(instance.nogoods.starts), i32(instance.nogoods.items)
        self.use_starts, self.uses = i64(uses.starts), i32(uses.items)
        self.member_starts, self.memberships = i64(memberships.starts), i32(memberships.items)
        self.shapes, self.has_counts = <double*>address(shapes.items, 8), len(shapes)
        self.arena.append(shapes.starts.copy())
        self.counts = i64(self.arena[-1])
        self.nogoods = <Nogood*>scratch(self.arena, len(instance.nogoods), sizeof(Nogood))
        self.odds = <double*>scratch(self.arena, int(instance.sizes.max()), 8)
        self.chosen, self.best_chosen = filled(self.arena, self.variable_count, 0), i32(self.best)
        self.changed = new_bag(self.arena, self.variable_count)
        self.random, self.best_cost, self.ban_price = seed, np.inf, ban_price
        cdef const uint64_t* weights = u64(instance.weights)
        cdef int32_t t, v
        cdef int64_t i
        for t in range(len(instance.nogoods)):
            self.nogoods[t].is_ban = weights[t] == BAN
            self.nogoods[t].amount = 1 if weights[t] == BAN else weights[t]
            self.nogoods[t].missing = self.starts[t + 1] - self.starts[t]
            for i in range(self.starts[t], self.starts[t + 1]):
                self.nogoods[t].unchosen ^= self.points[i]
        for t in range(len(shapes)):
            self.bans += self.shapes[self.counts[t] + 1]
        for v in range(self.variable_count):
            self.chosen[v] = self.first[v]
            self.shift(self.chosen[v], 1)
        self.cost = 0
        self.keep_if_best()

    def go_to(self, chosen):
        cdef const int32_t* points = i32(chosen)
        cdef int32_t v
        for v in range(self.variable_count):
            if points[v] != self.chosen[v]:
                self.move(v, points[v])

    def run(self, int64_t work, double temperature):
        """Whether it found a feasible solution better than all before."""
        cdef int32_t v, point
        self.work = 0
        self.keep_if_best()
        while self.work < work:
            v = self.turn
            point = self.flip(v, temperature) if self.first[v + 1] - self.first[v] == 2 else self.pick(v, temperature)
            if point != self.chosen[v]:
                self.move(v, point)
                self.keep_if_best()
            self.turn += 1
            if self.turn == self.variable_count:
                self.turn = 0
                self.ban_price *= BAN_STEP if self.bans else 1 / BAN_STEP
                self.ban_price = min(max(self.ban_price, temperature), 1e30)
        improved, self.improved = self.improved, False
        return improved

    def steps_up(self):
        """Per variable, the least that a move costs, among those that cost something."""
        steps = np.full(self.variable_count, np.inf)
        cdef double* least = <double*>address(steps, 8)
        cdef int32_t v, p
        cdef double step
        for v in range(self.variable_count):
            self.recount(self.chosen[v], -1)
            for p in range(self.first[v], self.first[v + 1]):
                step = self.price(p, 0) - self.price(self.chosen[v], 0)
                if 0 < step < least[v]:
                    least[v] = step
            self.recount(self.chosen[v], 1)
        return steps[steps < np.inf]

    cdef inline void keep_if_best(self) noexcept:
        cdef int32_t v
        if self.cost < self.best_cost and not self.bans:
            self.best_cost, self.improved = self.cost, True
            while self.changed.size:
                v = self.changed.items[self.changed.size - 1]
                self.best_chosen[v] = self.chosen[v]
                drop(&self.changed, v)

    cdef inline double price(self, int32_t p, double ban_price) noexcept:
        """With its variable taken out of the counts."""
        cdef double cost = self.field[2 * p], bans = self.field[2 * p + 1]
        cdef const double* shape
        cdef int64_t k
        if self.has_counts:
            self.work += 2 * (self.member_starts[p + 1] - self.member_starts[p])
            for k in range(self.member_starts[p], self.member_starts[p + 1]):
                shape = self.shapes + self.counts[self.memberships[k]]
                cost += shape[2] - shape[0]
                bans += shape[3] - shape[1]
        return cost + ban_price * bans

    cdef inline void recount(self, int32_t p, int sign) noexcept:
        cdef int64_t k
        if self.has_counts:
            for k in range(self.member_starts[p], self.member_starts[p + 1]):
                self.counts[self.memberships[k]] += 2 * sign

    cdef inline int32_t flip(self, int32_t v, double temperature) noexcept:
        cdef int32_t now = self.chosen[v], other = 2 * self.first[v] + 1 - now
        self.recount(now, -1)
        cdef double rise = self.price(other, self.ban_price) - self.price(now, self.ban_price)
        self.recount(now, 1)
        self.work += 2
        if rise > OUT_OF_REACH * temperature:
            return now
        self.work += 4
        if rise == 0:  # always moving would send all variables round in step
            return other if below(&self.random, 8) else now
        return other if rise < 0 or uniform(&self.random) < exp(-rise / temperature) else now

    cdef inline int32_t pick(self, int32_t v, double temperature) noexcept:
        """Each point with its Boltzmann probability."""
        cdef int32_t k, size = self.first[v + 1] - self.first[v]
        cdef double least = 1e300, total = 0
        self.recount(self.chosen[v], -1)
        for k in range(size):
            self.odds[k] = self.price(self.first[v] + k, self.ban_price)
            least = min(least, self.odds[k])
        self.recount(self.chosen[v], 1)
        self.work += 6 + size
        for k in range(size):
            if self.odds[k] - least < OUT_OF_REACH * temperature:
                total += exp((least - self.odds[k]) / temperature)
                self.work += 2
            self.odds[k] = total
        total *= uniform(&self.random)
        k = 0
        while k < size - 1 and self.odds[k] <= total:
            k += 1
        return self.first[v] + k

    cdef inline void move(self, int32_t v, int32_t point) noexcept:
        self.shift(self.chosen[v], -1)
        self.shift(point, 1)
        self.chosen[v] = point
        put(&self.changed, v)

    cdef void shift(self, int32_t p, int sign) noexcept:
        """Chooses the point, or with the sign -1 gives it up."""
        cdef double* field = self.field
        cdef const double* shape
        cdef Nogood* nogood
        cdef int64_t k, i
        cdef int32_t t
        self.cost += sign * field[2 * p]
        self.bans += sign * field[2 * p + 1]
        self.work += 4 + (self.link_starts[p + 1] - self.link_starts[p]) // 2
        self.work += 2 * (self.use_starts[p + 1] - self.use_starts[p])
        for k in range(self.link_starts[p], self.link_starts[p + 1]):
            field[self.links[k]] += sign * self.link_amounts[k]
        for k in range(self.use_starts[p], self.use_starts[p + 1]):
            t = self.uses[k]
            nogood = &self.nogoods[t]
            if sign > 0:
                nogood.missing, nogood.unchosen = nogood.missing - 1, nogood.unchosen ^ p
            if nogood.missing == 1:
                field[2 * nogood.unchosen + nogood.is_ban] += sign * nogood.amount
            elif nogood.missing == 0:
                for i in range(self.starts[t], self.starts[t + 1]):
                    if self.points[i] != p:
                        field[2 * self.points[i] + nogood.is_ban] += sign * nogood.amount
            if sign < 0:
                nogood.missing, nogood.unchosen = nogood.missing + 1, nogood.unchosen ^ p
        if self.has_counts:
            for k in range(self.member_starts[p], self.member_starts[p + 1]):
                shape = self.shapes + self.counts[self.memberships[k]]
                self.cost += shape[2 * sign] - shape[0]
                self.bans += shape[2 * sign + 1] - shape[1]
            self.recount(p, sign)
