"""Unit propagation and pure helpers, with undo. What is left says as much about the open inputs as the whole did."""

import numpy as np

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy, memset

from jwp_core.model._kernel cimport *


cdef struct Nogood:
    int32_t open, refuted  # how many of its points are not chosen, and how many cannot be


cdef struct Remnant:
    uint64_t hash
    int32_t nogood


cdef int by_hash(const void* a, const void* b) noexcept nogil:
    return ((<Remnant*>a).hash > (<Remnant*>b).hash) - ((<Remnant*>a).hash < (<Remnant*>b).hash)


@cython.final
cdef class Simplifier:
    """On hard nogoods over two-valued variables. Only helpers have unary costs, and only they can be pure."""

    cdef list arena
    cdef const int64_t* starts
    cdef const int32_t* points
    cdef const int64_t* use_starts
    cdef const int32_t* uses
    cdef const uint64_t* unary
    cdef const uint8_t* is_input
    cdef Nogood* nogoods
    cdef uint8_t* is_chosen
    cdef uint8_t* inside  # per input: whether it is of the groups being merged
    cdef int32_t* live  # per point: in how many nogoods that can still apply
    cdef int32_t* trail
    cdef int32_t* unused  # points whose last nogood has just gone
    cdef int64_t* seen
    cdef Remnant* remnants
    cdef int32_t* text
    cdef int32_t size, applied, unused_count, base, variable_count, total
    cdef int64_t probes
    cdef readonly int64_t work

    def __init__(self, nogoods, uses, unary, is_input):
        self.arena = [nogoods, uses, unary, is_input]
        self.starts, self.points, self.total = i64(nogoods.starts), i32(nogoods.items), len(nogoods)
        self.use_starts, self.uses, self.variable_count = i64(uses.starts), i32(uses.items), len(is_input)
        self.unary, self.is_input = u64(unary), u8(is_input)
        cdef int32_t c, p, point_count = 2 * self.variable_count
        self.nogoods = <Nogood*>scratch(self.arena, self.total, sizeof(Nogood))
        self.is_chosen, self.inside = <uint8_t*>scratch(self.arena, point_count, 1), NULL
        self.live, self.unused = filled(self.arena, point_count, 0), filled(self.arena, point_count, 0)
        self.trail = filled(self.arena, self.variable_count, 0)
        for c in range(self.total):
            self.nogoods[c].open = self.starts[c + 1] - self.starts[c]
        for p in range(point_count):
            self.live[p] = self.use_starts[p + 1] - self.use_starts[p]
            if not self.live[p]:
                self.unused[self.unused_count] = p
                self.unused_count += 1

    def fix(self, point_array):
        """Chooses these points for good, with all that follows. False if that breaks a nogood."""
        cdef bint feasible = self.assume(i32(point_array), len(point_array))
        self.base = self.size
        return feasible

    def chosen(self):
        trail_array = np.empty(self.size, np.int32)
        memcpy(i32(trail_array), self.trail, 4 * self.size)
        return trail_array

    def merge(self, list firsts, list seconds, int64_t most, int64_t budget):
        """Sorts the pairs of two groups' examples into classes that leave the same.

        An example is the bytes of its points. Returns the class of each pair, -1 where it breaks a nogood, and an
        example of each class; or None if there are more than `most` classes, or the work passes the budget.
        """
        if self.inside == NULL:
            self.inside = <uint8_t*>scratch(self.arena, self.variable_count, 1)
            self.seen = <int64_t*>scratch(self.arena, self.total, 8)
            self.remnants = <Remnant*>scratch(self.arena, self.total, sizeof(Remnant))
            self.text = filled(self.arena, 2 * self.variable_count + self.starts[self.total] + self.total + 8, 0)
        cdef bytes first, second, both = firsts[0] + seconds[0]
        cdef dict classes = {}
        cdef list table = [], examples = []
        cdef int32_t depth
        cdef bint feasible
        self.mark(both, True)
        for first in firsts:
            if len(examples) > most or self.work > budget:
                break
            feasible = self.assume(<int32_t*><char*>first, len(first) // 4)
            depth = self.size
            for second in seconds:
                if len(examples) > most:
                    break
                if feasible and self.assume(<int32_t*><char*>second, len(second) // 4):
                    table.append(classes.setdefault(self.remainder(), len(examples)))
                    if len(classes) > len(examples):
                        examples.append(first + second)
                else:
                    table.append(-1)
                self.retreat(depth)
            self.retreat(self.base)
        self.mark(both, False)
        return (table, examples) if len(examples) <= most and len(table) == len(firsts) * len(seconds) else None

    def outcome(self, bytes example):
        """The points that follow from these inputs, or None if they break a nogood."""
        chosen = self.chosen() if self.assume(<int32_t*><char*>example, len(example) // 4) else None
        self.retreat(self.base)
        return chosen

    cdef void mark(self, bytes example, bint inside) noexcept:
        cdef int64_t k
        for k in range(len(example) // 4):
            self.inside[(<int32_t*><char*>example)[k] >> 1] = inside

    cdef inline void choose(self, int32_t p) noexcept:
        self.is_chosen[p], self.trail[self.size] = True, p
        self.size += 1

    cdef bint assume(self, const int32_t* points, int64_t count) noexcept:
        cdef int64_t k
        cdef int32_t p
        for k in range(count):
            if self.is_chosen[points[k] ^ 1]:
                return False
            if not self.is_chosen[points[k]]:
                self.choose(points[k])
        while True:
            if self.applied < self.size:
                self.applied += 1
                if not self.apply(self.trail[self.applied - 1]):
                    return False
            elif self.unused_count:
                self.unused_count -= 1
                p = self.unused[self.unused_count]
                if not (self.is_input[p >> 1] or self.is_chosen[p] or self.is_chosen[p ^ 1]):
                    if self.unary[p] <= self.unary[p ^ 1]:
                        self.choose(p)
            else:
                return True

    cdef inline bint apply(self, int32_t p) noexcept:
        cdef int64_t k, i
        cdef int32_t c, q
        cdef bint feasible = True
        self.work += 2 + self.use_starts[(p | 1) + 1] - self.use_starts[p & ~1]
        for k in range(self.use_starts[p ^ 1], self.use_starts[(p ^ 1) + 1]):
            c = self.uses[k]
            self.nogoods[c].refuted += 1
            if self.nogoods[c].refuted == 1:
                self.work += self.starts[c + 1] - self.starts[c] >> 1
                for i in range(self.starts[c], self.starts[c + 1]):
                    q = self.points[i]
                    self.live[q] -= 1
                    if not self.live[q]:
                        self.unused[self.unused_count] = q
                        self.unused_count += 1
        for k in range(self.use_starts[p], self.use_starts[p + 1]):
            c = self.uses[k]
            self.nogoods[c].open -= 1
            if self.nogoods[c].open <= 1 and not self.nogoods[c].refuted:
                for i in range(self.starts[c], self.starts[c + 1]):
                    q = self.points[i]
                    if not self.is_chosen[q]:
                        if not self.is_chosen[q ^ 1]:
                            self.choose(q ^ 1)
                        break
                else:
                    feasible = False
        return feasible

    cdef void retreat(self, int32_t depth) noexcept:
        cdef int64_t k, i
        cdef int32_t c, p
        self.unused_count = 0
        while self.size > depth:
            self.size -= 1
            p = self.trail[self.size]
            self.is_chosen[p] = False
            if self.size >= self.applied:
                continue
            self.applied = self.size
            for k in range(self.use_starts[p], self.use_starts[p + 1]):
                self.nogoods[self.uses[k]].open += 1
            for k in range(self.use_starts[p ^ 1], self.use_starts[(p ^ 1) + 1]):
                c = self.uses[k]
                self.nogoods[c].refuted -= 1
                if not self.nogoods[c].refuted:
                    for i in range(self.starts[c], self.starts[c + 1]):
                        self.live[self.points[i]] += 1

    cdef bytes remainder(self):
        """Spells out what is left: the cost paid, the helpers gone, the inputs forced, and the shortened nogoods.

        The other nogoods left are those with no variable gone, so equal texts mean equal formulas.
        """
        cdef int64_t k, i, end, previous = 0, words = (self.variable_count + 15) // 16, count = 0
        cdef int32_t turn, p, c
        cdef uint64_t paid = 0
        cdef uint32_t* states = <uint32_t*>self.text + 2  # two bits per variable
        self.probes += 1
        memset(states, 0, 4 * words)
        for turn in range(self.base, self.size):
            p = self.trail[turn]
            paid = capped_sum(paid, self.unary[p])
            if not self.inside[p >> 1]:
                states[p >> 5] |= <uint32_t>1 << ((p if self.is_input[p >> 1] else p & ~1) & 31)
            for k in range(self.use_starts[p], self.use_starts[p + 1]):
                c = self.uses[k]
                if not self.nogoods[c].refuted and self.seen[c] != self.probes:
                    self.seen[c], self.remnants[count] = self.probes, Remnant(0, c)
                    for i in range(self.starts[c], self.starts[c + 1]):
                        if not self.is_chosen[self.points[i]]:
                            self.remnants[count].hash += scramble(scramble(self.points[i] + 1))
                    count += 1
        memcpy(self.text, &paid, 8)
        qsort(self.remnants, count, sizeof(Remnant), by_hash)
        end = 2 + words
        for k in range(count):
            c, turn = self.remnants[k].nogood, self.nogoods[self.remnants[k].nogood].open
            self.text[end], p = turn, 0
            for i in range(self.starts[c], self.starts[c + 1]):
                if not self.is_chosen[self.points[i]]:
                    p += 1
                    self.text[end + p] = self.points[i]
            if not previous or memcmp(self.text + previous, self.text + end, 4 * (turn + 1)):
                previous, end = end, end + turn + 1
        self.work += 40 + words // 2 + 12 * count + (self.size - self.base)
        return PyBytes_FromStringAndSize(<char*>self.text, 4 * end)


def neighbours(nogoods, uses, int32_t input_count):
    """Per nogood in which the surroundings of two inputs meet: the inputs and their distance. Inputs come first."""
    cdef list arena = []
    cdef const int64_t* starts = i64(nogoods.starts)
    cdef const int32_t* points = i32(nogoods.items)
    cdef const int64_t* use_starts = i64(uses.starts)
    cdef const int32_t* used = i32(uses.items)
    cdef int32_t variable_count = len(uses) // 2
    cdef int32_t* nearest = filled(arena, variable_count, -1)
    cdef int32_t* distance = filled(arena, variable_count, 0)
    cdef int32_t* queue = filled(arena, variable_count, 0)
    cdef uint8_t* crossed = <uint8_t*>scratch(arena, len(nogoods), 1)
    meeting_array = np.empty((len(nogoods.items), 3), np.int32)
    cdef int32_t* meetings = i32(meeting_array)
    cdef int32_t v, w, turn = 0, size = input_count
    cdef int64_t k, i, count = 0
    for v in range(input_count):
        nearest[v] = queue[v] = v
    while turn < size:
        v, turn = queue[turn], turn + 1
        for k in range(use_starts[2 * v], use_starts[2 * v + 2]):
            if crossed[used[k]]:
                continue
            crossed[used[k]] = True
            for i in range(starts[used[k]], starts[used[k] + 1]):
                w = points[i] >> 1
                if nearest[w] < 0:
                    nearest[w], distance[w], queue[size] = nearest[v], distance[v] + 1, w
                    size += 1
                elif nearest[w] != nearest[v]:
                    meetings[3 * count], meetings[3 * count + 1] = min(nearest[v], nearest[w]), max(nearest[v], nearest[w])
                    meetings[3 * count + 2] = distance[v] + distance[w]
                    count += 1
    return meeting_array[:count]
