"""Kernel of exhaustive.py. Each node has its own copy of what is still open, so nothing is ever undone."""

cimport cython
from libc.string cimport memset

from jwp_core.model._kernel cimport *
from jwp_core.search._tree cimport *

cdef enum:
    OPEN = 0
    CHOSEN = 1
    EXCLUDED = 2
    ASSUMED = -1


cdef struct Term:
    int64_t weight
    int32_t start, size


cdef struct Node:
    int32_t* variables
    int64_t* unary  # per point
    Term* terms
    int32_t* points
    int32_t variable_count, term_count
    int64_t cost


cdef inline int64_t plus(int64_t a, int64_t b) noexcept:
    return min(a + b, HARD)


@cython.final
cdef class Exhaustive(Tree):
    """A *cause* is a point, for its unary cost, or a term, numbered after the points."""

    cdef Node* nodes
    cdef int32_t point_count, term_count, item_count
    cdef uint8_t* state  # per point
    cdef int32_t* use_starts
    cdef int32_t* uses
    cdef int64_t* at_stake  # per point: the weight of its terms
    cdef double* urgency
    cdef int64_t* left  # per cause: the weight that no conflict has used
    cdef int32_t* trail
    cdef int32_t* reason  # per variable
    cdef int32_t* conflict
    cdef uint8_t* in_conflict
    cdef uint8_t* is_traced
    cdef int32_t trail_size, conflict_size

    def __init__(self, unary, nogoods, weights, referee):
        super().__init__(len(unary) // 2, referee)
        cdef list arena = self.arena
        cdef int32_t i, points = len(unary), terms = len(weights)
        self.point_count, self.term_count, self.item_count = points, terms, len(nogoods.items)
        self.nodes = <Node*>scratch(arena, points // 2 + 1, sizeof(Node))
        self.state, self.is_traced = <uint8_t*>scratch(arena, points, 1), <uint8_t*>scratch(arena, points, 1)
        self.use_starts, self.uses = filled(arena, points + 2, 0), filled(arena, self.item_count, 0)
        self.at_stake, self.urgency = <int64_t*>scratch(arena, points, 8), <double*>scratch(arena, points, 8)
        self.trail, self.reason = filled(arena, points, 0), filled(arena, points, 0)
        self.left, self.conflict = <int64_t*>scratch(arena, points + terms, 8), filled(arena, points + terms, 0)
        self.in_conflict = <uint8_t*>scratch(arena, points + terms, 1)
        cdef Node* root = self.node_at(0)
        cdef const int64_t* costs = i64(unary)
        cdef const int64_t* term_costs = i64(weights)
        cdef const int64_t* starts = i64(nogoods.starts)
        cdef const int32_t* items = i32(nogoods.items)
        root.variable_count, root.term_count = points // 2, terms
        for i in range(points):
            root.variables[i >> 1], root.unary[i] = i >> 1, costs[i]
        for i in range(terms):
            root.terms[i] = Term(term_costs[i], starts[i], starts[i + 1] - starts[i])
        for i in range(self.item_count):
            root.points[i] = items[i]

    def run(self):
        self.look_up()
        self.search(0, 1)

    cdef Node* node_at(self, int32_t depth) except NULL:
        cdef Node* node = &self.nodes[depth]
        if not node.terms:
            node.variables, node.points = filled(self.arena, self.point_count, 0), filled(self.arena, self.item_count, 0)
            node.unary = <int64_t*>scratch(self.arena, self.point_count, 8)
            node.terms = <Term*>scratch(self.arena, self.term_count, sizeof(Term))
        return node

    cdef int search(self, int32_t depth, double share) except -1:
        cdef Node* node = &self.nodes[depth]
        cdef int32_t i, p, best = 0
        cdef int64_t least, lower
        cdef double score, best_score = -1
        self.spend(20 + node.variable_count + 4 * node.term_count)
        for i in range(node.variable_count):
            p = 2 * node.variables[i]
            least = min(node.unary[p], node.unary[p + 1])
            node.cost = plus(node.cost, least)
            node.unary[p] -= least * (node.unary[p] < HARD)
            node.unary[p + 1] -= least * (node.unary[p + 1] < HARD)
        if node.cost >= self.upper:
            return self.finish(share)
        if not node.variable_count:
            for i in range(self.point_count // 2):
                self.values[i] = self.state[2 * i + 1] == CHOSEN
            self.found(node.cost)
            return self.finish(share)
        self.index(node)
        if self.fix_evident(node):
            return self.descend(depth, share)
        lower = self.bound(node)
        if lower >= self.upper:
            return self.finish(share)
        if self.fix_too_dear(node, self.upper - lower):
            return self.descend(depth, share)
        for i in range(node.variable_count):
            p = 2 * node.variables[i]
            score = self.urgency[p] * self.urgency[p + 1] + 1e-3 * (self.urgency[p] + self.urgency[p + 1])
            if score > best_score:
                best, best_score = p + (self.urgency[p + 1] < self.urgency[p]), score
        self.choose(best)
        self.descend(depth, share / 2)
        if lower >= self.upper:
            return self.finish(share / 2)
        self.choose(best ^ 1)
        return self.descend(depth, share / 2)

    cdef inline void choose(self, int32_t point) noexcept:
        self.state[point], self.state[point ^ 1] = CHOSEN, EXCLUDED

    cdef int descend(self, int32_t depth, double share) except -1:
        """Searches what the points just chosen leave of the node, and opens them again."""
        cdef Node* node = &self.nodes[depth]
        cdef Node* child = self.node_at(depth + 1)
        cdef const uint8_t* state = self.state
        cdef int32_t i, k, p, size, used = 0, seen
        cdef Term term
        child.cost, child.variable_count, child.term_count = node.cost, 0, 0
        for i in range(node.variable_count):
            p = 2 * node.variables[i]
            if state[p] == OPEN:
                child.variables[child.variable_count] = p >> 1
                child.variable_count += 1
                child.unary[p], child.unary[p + 1] = node.unary[p], node.unary[p + 1]
            else:
                child.cost = plus(child.cost, node.unary[p + (state[p] == EXCLUDED)])
        for i in range(node.term_count):
            term, size, seen = node.terms[i], 0, 0
            for k in range(term.start, term.start + term.size):
                p = child.points[used + size] = node.points[k]
                size += state[p] == OPEN
                seen |= state[p]
            if seen & EXCLUDED:
                continue
            if size > 1:
                child.terms[child.term_count] = Term(term.weight, used, size)
                child.term_count += 1
                used += size
            elif size:
                child.unary[child.points[used]] = plus(child.unary[child.points[used]], term.weight)
            else:
                child.cost = plus(child.cost, term.weight)
        self.search(depth + 1, share)
        for i in range(node.variable_count):
            self.state[2 * node.variables[i]] = self.state[2 * node.variables[i] + 1] = OPEN
        return 0

    cdef void index(self, const Node* node) noexcept:
        """Lists the terms of each point, and weighs them."""
        cdef int32_t* ends = self.use_starts + 1
        cdef int32_t i, k, p, used = 0, count
        cdef int64_t gap = self.upper - node.cost
        cdef double urgency
        cdef Term term
        memset(self.use_starts, 0, 4 * (self.point_count + 1))
        for i in range(2 * node.variable_count):
            p = 2 * node.variables[i >> 1] + (i & 1)
            self.at_stake[p], self.left[p], self.urgency[p] = 0, node.unary[p], 0.25 * min(node.unary[p], gap)
        for i in range(node.term_count):
            term = node.terms[i]
            self.left[self.point_count + i] = term.weight
            urgency = min(term.weight, gap) * (1.0 if term.size == 2 else 0.25 if term.size == 3 else 0.06)
            for k in range(term.start, term.start + term.size):
                p = node.points[k]
                ends[p] += 1
                self.at_stake[p] = plus(self.at_stake[p], term.weight)
                self.urgency[p] += urgency
        for p in range(self.point_count):
            count = ends[p]
            ends[p] = used
            used += count
        for i in range(node.term_count):
            for k in range(node.terms[i].start, node.terms[i].start + node.terms[i].size):
                self.uses[ends[node.points[k]]] = i
                ends[node.points[k]] += 1

    cdef bint fix_evident(self, const Node* node) noexcept:
        """Also chooses a point that, with all its terms, costs no more than the other one alone."""
        cdef bint any_fixed = self.fix_too_dear(node, self.upper - node.cost)
        cdef int32_t i, p
        for i in range(2 * node.variable_count):
            p = 2 * node.variables[i >> 1] + (i & 1)
            if self.state[p] == OPEN and plus(node.unary[p], self.at_stake[p]) <= node.unary[p ^ 1]:
                self.choose(p)
                any_fixed = True
        return any_fixed

    cdef bint fix_too_dear(self, const Node* node, int64_t gap) noexcept:
        cdef bint any_fixed = False
        cdef int32_t i, p
        for i in range(2 * node.variable_count):
            p = 2 * node.variables[i >> 1] + (i & 1)
            if self.left[p] >= gap:
                self.choose(p ^ 1)
                any_fixed = True
        return any_fixed

    cdef int64_t bound(self, const Node* node) noexcept:
        """Adds up conflicts: sets of causes of which every solution pays one. Each uses up the weight that it adds."""
        cdef int64_t lower = node.cost
        cdef int32_t i, p, cause, base, tried = 0
        while lower < self.upper:
            cause = ASSUMED
            for i in range(node.variable_count):
                p = 2 * node.variables[i]
                if self.state[p] == OPEN and (self.left[p] or self.left[p + 1]):
                    p += self.left[p + 1] > 0
                    base = self.trail_size
                    cause = self.propagate(node, p ^ 1, p)
                    if cause != ASSUMED:
                        self.trace(node, cause)
                        break
            while cause == ASSUMED and tried < node.variable_count:
                base, p = self.trail_size, 2 * node.variables[tried]
                tried += 1
                if self.state[p] == OPEN and self.both_fail(node, p + (self.urgency[p + 1] < self.urgency[p])):
                    cause = 0
            if cause == ASSUMED:
                break
            lower = plus(lower, self.use_up(base))
        self.backtrack(0)
        return lower

    cdef bint both_fail(self, const Node* node, int32_t point) noexcept:
        cdef int32_t side, cause, base = self.trail_size
        for side in range(2):
            cause = self.propagate(node, point ^ side, ASSUMED)
            if cause != ASSUMED:
                self.trace(node, cause)
            self.backtrack(base)
            if cause == ASSUMED:
                while self.conflict_size:
                    self.conflict_size -= 1
                    self.in_conflict[self.conflict[self.conflict_size]] = False
                return False
        return True

    cdef inline void imply(self, int32_t point, int32_t cause) noexcept:
        self.choose(point)
        self.trail[self.trail_size], self.reason[point >> 1] = point, cause
        self.trail_size += 1

    cdef int32_t propagate(self, const Node* node, int32_t point, int32_t reason) noexcept:
        """Chooses what avoids every cause that has weight left. Returns one that cannot be avoided, or ASSUMED."""
        cdef const uint8_t* state = self.state
        cdef const int64_t* term_left = self.left + self.point_count
        cdef int32_t head = self.trail_size, i, k, index, p, last, flags
        cdef const Term* term
        self.imply(point, reason)
        while head < self.trail_size:
            point = self.trail[head]
            head += 1
            self.work += self.use_starts[point + 1] - self.use_starts[point]
            for i in range(self.use_starts[point], self.use_starts[point + 1]):
                index = self.uses[i]
                term = &node.terms[index]
                if term.size == 2:
                    last = node.points[term.start] ^ node.points[term.start + 1] ^ point
                else:
                    last, flags = point, 0
                    for k in range(term.start, term.start + term.size):
                        p = node.points[k]
                        flags += state[p] != CHOSEN
                        last = last if state[p] == CHOSEN else p
                    if flags > 1:
                        continue
                if state[last] == EXCLUDED or not term_left[index]:
                    continue
                if state[last] == CHOSEN:
                    return self.point_count + index
                self.imply(last ^ 1, self.point_count + index)
                if self.left[last ^ 1]:
                    return last ^ 1
        return ASSUMED

    cdef void trace(self, const Node* node, int32_t cause) noexcept:
        """Adds the cause to the conflict, with the reasons for all that led to it."""
        cdef int32_t position = self.trail_size, k
        cdef const Term* term
        while True:
            if cause != ASSUMED:
                self.conflict[self.conflict_size] = cause
                self.conflict_size += not self.in_conflict[cause]
                self.in_conflict[cause] = True
                if cause < self.point_count:
                    self.is_traced[cause >> 1] = True
                else:
                    term = &node.terms[cause - self.point_count]
                    for k in range(term.start, term.start + term.size):
                        self.is_traced[node.points[k] >> 1] = True
            if position < self.trail_size:
                self.is_traced[self.trail[position] >> 1] = False
            position -= 1
            while position >= 0 and not self.is_traced[self.trail[position] >> 1]:
                position -= 1
            if position < 0:
                return
            cause = self.reason[self.trail[position] >> 1]

    cdef int64_t use_up(self, int32_t keep) noexcept:
        """Takes the conflict's least weight from all its causes, and takes back what the spent ones implied."""
        cdef int64_t least = HARD
        cdef int32_t i, cause
        for i in range(self.conflict_size):
            least = min(least, self.left[self.conflict[i]])
        for i in range(self.conflict_size):
            cause = self.conflict[i]
            self.in_conflict[cause] = False
            self.left[cause] -= least * (self.left[cause] < HARD)
        self.conflict_size = 0
        for i in range(keep):
            if not self.left[self.reason[self.trail[i] >> 1]]:
                keep = i
                while self.reason[self.trail[keep] >> 1] >= self.point_count:  # to the unary cost that began it
                    keep -= 1
                break
        self.backtrack(keep)
        return least

    cdef void backtrack(self, int32_t size) noexcept:
        while self.trail_size > size:
            self.trail_size -= 1
            self.state[self.trail[self.trail_size]] = self.state[self.trail[self.trail_size] ^ 1] = OPEN
