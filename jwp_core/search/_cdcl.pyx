"""The parts of a clause-learning SAT solver, for _repair.pyx to drive. Nothing that it refutes is taken as proved.

A literal is a point 2 v + value. Beside the clauses there is one linear constraint: while the point `guard` is chosen,
the charges of the chosen points must fit an allowance. What is learnt from that names the guard, so it can be dropped.
"""

from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memmove

from jwp_core.model._kernel cimport *

cdef enum:
    HEADER = 3
    DROPPED = -1  # as a glue
    KEPT_GLUE = 3
    FIRST_TIDYING = 2000
    DEEPEST_MINIMISING = 30
    IN_CLAUSE = 1
    IMPLIED = 2
    NEEDED = 3

cdef double DECAY = 0.92


cdef class Solver:
    def __init__(self, int32_t variable_count):
        """One more variable is added for the guard."""
        cdef int32_t v, count = variable_count + 1
        self.arena, self.variable_count, self.guard = [], variable_count, 2 * variable_count + 1
        self.watches = <Watches*>scratch(self.arena, 2 * count, sizeof(Watches))
        self.value = <signed char*>scratch(self.arena, 2 * count, 1)
        self.charge = <uint64_t*>scratch(self.arena, 2 * count, 8)
        self.variables = <Variable*>scratch(self.arena, count, sizeof(Variable))
        self.activity, self.increment = <double*>scratch(self.arena, count, 8), 1
        self.level_seen = <int64_t*>scratch(self.arena, count + 1, 8)
        self.marks, self.saved = <uint8_t*>scratch(self.arena, count, 1), <uint8_t*>scratch(self.arena, count, 1)
        self.trail, self.level_starts = filled(self.arena, count, 0), filled(self.arena, count + 1, 0)
        self.charged, self.marked = filled(self.arena, count, 0), filled(self.arena, count, 0)
        self.learnt, self.explanation = filled(self.arena, count, 0), filled(self.arena, count + 1, 0)
        self.heap, self.heap_places = filled(self.arena, count, 0), filled(self.arena, count, 0)
        self.tidy_at = FIRST_TIDYING
        for v in range(variable_count):
            enqueue(self, v)

    def __dealloc__(self):
        cdef int32_t p
        free(self.store)
        if self.watches != NULL:
            for p in range(self.guard + 1):
                free(self.watches[p].items)

    cdef int add(self, const int32_t* points, int32_t size, int32_t glue) except -1:
        """Watches the first two points, of at least two."""
        cdef int32_t* larger
        cdef int32_t clause = BINARY
        if size > 2 or points[1] == self.guard ^ 1:
            if self.stored + HEADER + size > self.room:
                self.room = 2 * self.stored + HEADER + size
                larger = <int32_t*>realloc(self.store, 4 * self.room) if self.room >> 31 == 0 else NULL
                if larger == NULL:
                    raise MemoryError
                self.store = larger
            clause = self.stored
            self.store[clause], self.store[clause + 1], self.store[clause + 2] = size, glue, 1
            memcpy(self.store + clause + HEADER, points, 4 * size)
            self.stored += HEADER + size
        watch(&self.watches[points[0]], points[1], clause)
        watch(&self.watches[points[1]], points[0], clause)
        return 0

    cdef void assign(self, int32_t point, int32_t reason) noexcept:
        assign(self, point, reason)

    cdef void decide(self, int32_t point) noexcept:
        self.level_starts[self.level] = self.assigned
        self.level += 1
        assign(self, point, DECIDED)

    cdef int propagate(self) except -1:
        """0 at a conflict, which is left in `clash`."""
        cdef signed char* value = self.value
        cdef int32_t false, other, k, size
        cdef int32_t* points
        cdef Watch* read
        cdef Watch* write
        cdef Watch* end
        cdef Watch seen
        cdef bint fine = True
        while fine and self.propagated < self.assigned:
            if self.allowance < 0 and value[self.guard] > 0:
                self.clash, self.clash_size = self.explanation, explain(self, self.assigned, 0)
                return 0
            false = self.trail[self.propagated] ^ 1
            self.propagated += 1
            read = write = self.watches[false].items
            end = read + self.watches[false].size
            self.work += 4 + self.watches[false].size
            while read != end:
                seen = write[0] = read[0]
                read, write = read + 1, write + 1
                if value[seen.blocker] > 0:
                    continue
                if seen.clause == BINARY:
                    if value[seen.blocker] == 0:
                        assign(self, seen.blocker, BINARY - false)
                        continue
                    self.explanation[0], self.explanation[1] = false, seen.blocker
                    self.clash, self.clash_size, fine = self.explanation, 2, False
                    break
                points = self.store + seen.clause + HEADER
                other = write[-1].blocker = points[0] ^ points[1] ^ false
                if value[other] > 0:
                    continue
                k, size = 2, points[-HEADER]
                while k < size and value[points[k]] < 0:
                    k += 1
                self.work += 3 + (k >> 2)
                if k < size:
                    points[0], points[1], points[k] = other, points[k], false
                    watch(&self.watches[points[1]], other, seen.clause)
                    write -= 1
                elif value[other] == 0:
                    points[0], points[1] = other, false
                    assign(self, other, seen.clause)
                else:
                    self.clash, self.clash_size, fine = points, size, False
                    break
            if read != write:
                memmove(write, read, (end - read) * sizeof(Watch))
                self.watches[false].size -= read - write
        return fine

    cdef void backtrack(self, int32_t level) noexcept:
        cdef int32_t point
        if level >= self.level:
            return
        while self.assigned > self.level_starts[level]:
            self.assigned -= 1
            point = self.trail[self.assigned]
            self.value[point] = self.value[point ^ 1] = 0
            self.saved[point >> 1] = point & 1
            if self.charged_count and self.charged[self.charged_count - 1] == point:
                self.charged_count -= 1
                self.allowance += <int128>self.charge[point]
            if not self.heap_places[point >> 1] and point != self.guard:
                enqueue(self, point >> 1)
        self.level, self.propagated = level, self.assigned

    cdef int learn(self) except -1:
        """From a conflict above level 1: learns its first unique implication point, jumps back and assigns it."""
        cdef int32_t* points = self.clash
        cdef int32_t k, v, point, count = self.clash_size, size = 1, open_count = 0, place = self.assigned, glue = 0
        self.conflicts += 1
        while True:
            self.work += 4 + 2 * count
            for k in range(count):
                point = points[k]
                v = point >> 1
                if not self.marks[v] and self.variables[v].level:
                    mark(self, v, IN_CLAUSE)
                    self.bump(v)
                    if self.variables[v].level == self.level:
                        open_count += 1
                    else:
                        self.learnt[size] = point
                        size += 1
            place -= 1
            while not self.marks[self.trail[place] >> 1]:
                place -= 1
            open_count -= 1
            if not open_count:
                break
            count = reason_for(self, self.trail[place], &points)
        self.learnt[0], count, size = self.trail[place] ^ 1, size, 1
        for k in range(1, count):
            self.level_seen[self.variables[self.learnt[k] >> 1].level] = self.conflicts
        for k in range(1, count):
            if not is_implied(self, self.learnt[k] >> 1, 0):
                self.learnt[size] = self.learnt[k]
                size += 1
        while self.marked_count:
            self.marked_count -= 1
            self.marks[self.marked[self.marked_count]] = 0
        for k in range(1, size):
            v = self.variables[self.learnt[k] >> 1].level
            glue += self.level_seen[v] > 0
            self.level_seen[v] = 0
            if v > self.variables[self.learnt[1] >> 1].level:
                self.learnt[1], self.learnt[k] = self.learnt[k], self.learnt[1]
        self.quick_glue += (glue - self.quick_glue) / 32
        self.slow_glue += (glue - self.slow_glue) / min(self.conflicts, 4096)
        self.increment /= DECAY
        self.backtrack(self.variables[self.learnt[1] >> 1].level if size > 1 else 0)
        place = self.stored
        if size > 1:
            self.add(self.learnt, size, glue)
            assign(self, self.learnt[0], place if self.stored > place else BINARY - self.learnt[1])
        else:
            assign(self, self.learnt[0], DECIDED)
        return 0

    cdef int32_t most_active(self) noexcept:
        """Among the variables without a value, or -1. It stays in the queue."""
        while self.heap_size and self.value[2 * self.heap[1]]:
            dequeue(self)
        return self.heap[1] if self.heap_size else -1

    cdef void bump(self, int32_t v) noexcept:
        cdef int32_t other
        self.activity[v] += self.increment
        self.work += 4
        if self.heap_places[v]:
            lift(self, v, self.heap_places[v])
        if self.increment > 1e100:
            for other in range(self.variable_count + 1):
                self.activity[other] *= 1e-100
            self.increment *= 1e-100

    cdef int drop_guarded(self) except -1:
        """At level 0: forgets the clauses that name the guard."""
        cdef int64_t clause = self.guarded_from
        cdef int32_t k, size
        cdef int32_t* points
        while clause < self.stored:
            points, size = self.store + clause + HEADER, self.store[clause]
            for k in range(size):
                if points[k] == self.guard ^ 1:
                    self.store[clause + 1] = DROPPED
                    unwatch(self, points[0], clause)
                    unwatch(self, points[1], clause)
                    break
            clause += HEADER + size
        self.guarded_from = self.stored
        return 0

    cdef int tidy(self) except -1:
        """At level 0, when it is due: keeps the learnt clauses of small glue, and those used since the last time."""
        cdef int64_t clause = self.given, end = self.stored, guarded = self.guarded_from
        cdef int32_t k, p, size, kept, glue, used
        cdef Watches* watches
        if self.conflicts < self.tidy_at:
            return 0
        self.tidyings += 1
        self.tidy_at = self.conflicts + FIRST_TIDYING + min(50 * self.tidyings, 10_000) + self.given // 100
        for p in range(self.guard + 1):
            watches, kept = &self.watches[p], 0
            self.work += 1 + watches.size
            for k in range(watches.size):
                if watches.items[k].clause < self.given:
                    watches.items[kept] = watches.items[k]
                    kept += 1
            watches.size = kept
        self.stored = self.guarded_from = self.given
        while clause < end:
            size, glue, used = self.store[clause], self.store[clause + 1], self.store[clause + 2]
            if glue != DROPPED and (used > 0 or glue < KEPT_GLUE):
                memcpy(self.learnt, self.store + clause + HEADER, 4 * size)
                k = self.stored
                self.add(self.learnt, size, glue)
                if self.stored > k:
                    self.store[k + 2] = max(0, used - 1) if glue <= 2 * KEPT_GLUE else 0
            clause += HEADER + size
            if clause <= guarded:
                self.guarded_from = self.stored
        return 0


cdef inline int watch(Watches* watches, int32_t blocker, int32_t clause) except -1:
    cdef Watch* larger
    if watches.size == watches.room:
        larger = <Watch*>realloc(watches.items, (2 * watches.room + 4) * sizeof(Watch))
        if larger == NULL:
            raise MemoryError
        watches.items, watches.room = larger, 2 * watches.room + 4
    watches.items[watches.size] = Watch(blocker, clause)
    watches.size += 1
    return 0


cdef inline void unwatch(Solver self, int32_t point, int32_t clause) noexcept:
    cdef Watches* watches = &self.watches[point]
    cdef int32_t k = watches.size - 1
    while watches.items[k].clause != clause:
        k -= 1
    self.work += watches.size - k
    watches.size -= 1
    watches.items[k] = watches.items[watches.size]


cdef inline void assign(Solver self, int32_t point, int32_t reason) noexcept:
    self.value[point], self.value[point ^ 1] = 1, -1
    self.variables[point >> 1] = Variable(self.level, reason, self.assigned)
    self.trail[self.assigned] = point
    self.assigned += 1
    if self.charge[point]:
        self.charged[self.charged_count] = point
        self.charged_count += 1
        self.allowance -= <int128>self.charge[point]


cdef int32_t explain(Solver self, int32_t before, uint64_t more) noexcept:
    """Names the guard, and enough of the points charged before that place to leave less than `more`."""
    cdef int128 excess = <int128>more - self.allowance
    cdef int32_t k, point, size = 1
    self.explanation[0] = self.guard ^ 1
    self.work += self.charged_count
    for k in range(self.charged_count - 1, -1, -1):
        point = self.charged[k]
        if self.variables[point >> 1].place >= before or <int128>self.charge[point] < excess:
            excess -= <int128>self.charge[point]
        else:
            self.explanation[size] = point ^ 1
            size += 1
    return size


cdef inline int32_t reason_for(Solver self, int32_t point, int32_t** points) noexcept:
    """The false points that forced this one."""
    cdef int32_t reason = self.variables[point >> 1].reason
    if reason >= 0:
        self.store[reason + 2] = 2
        points[0] = self.store + reason + HEADER + 1
        return self.store[reason] - 1
    points[0] = self.explanation
    if reason == ALLOWANCE:
        return explain(self, self.variables[point >> 1].place, self.charge[point ^ 1])
    self.explanation[0] = BINARY - reason
    return 1


cdef inline void mark(Solver self, int32_t v, uint8_t kind) noexcept:
    self.marks[v] = kind
    self.marked[self.marked_count] = v
    self.marked_count += 1


cdef bint is_implied(Solver self, int32_t v, int32_t depth) noexcept:
    """By the other points of the clause that is being learnt."""
    cdef int32_t k, level = self.variables[v].level, reason = self.variables[v].reason
    cdef bint implied = True
    if depth and (level == 0 or self.marks[v]):
        return self.marks[v] != NEEDED
    if reason in (DECIDED, ALLOWANCE) or depth > DEEPEST_MINIMISING or self.level_seen[level] != self.conflicts:
        return False
    self.work += 4
    if reason < 0:
        implied = is_implied(self, (BINARY - reason) >> 1, depth + 1)
    else:
        for k in range(1, self.store[reason]):
            if not is_implied(self, self.store[reason + HEADER + k] >> 1, depth + 1):
                implied = False
                break
    if depth:
        mark(self, v, IMPLIED if implied else NEEDED)
    return implied


# The queue of variables is a heap from place 1, the most active first.
cdef inline void lift(Solver self, int32_t v, int32_t place) noexcept:
    while place > 1 and self.activity[self.heap[place >> 1]] < self.activity[v]:
        self.heap[place] = self.heap[place >> 1]
        self.heap_places[self.heap[place]] = place
        place >>= 1
    self.heap[place], self.heap_places[v] = v, place


cdef inline void enqueue(Solver self, int32_t v) noexcept:
    self.heap_size += 1
    lift(self, v, self.heap_size)


cdef inline void dequeue(Solver self) noexcept:
    cdef int32_t place = 1, child = 2, last = self.heap[self.heap_size]
    self.heap_places[self.heap[1]] = 0
    self.heap_size -= 1
    self.work += 16
    if not self.heap_size:
        return
    while child <= self.heap_size:
        child += child < self.heap_size and self.activity[self.heap[child + 1]] > self.activity[self.heap[child]]
        if self.activity[self.heap[child]] <= self.activity[last]:
            break
        self.heap[place] = self.heap[child]
        self.heap_places[self.heap[place]] = place
        place, child = child, 2 * child
    self.heap[place], self.heap_places[last] = last, place
