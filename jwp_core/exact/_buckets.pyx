"""Kernel of buckets.py and lookups.py.

A table's dimensions are in the order of its scope, the first the slowest. For each value of a bucket's variable, its
table grows from the last dimension to the first, and a term is added as soon as all its dimensions are there.
Results wait on a stack, so in postorder those of a bucket's children are on top.
"""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memcpy, memmove

from jwp_core.model._kernel cimport *

cdef enum:
    MOST_DIMENSIONS = 64
    FREE = -1
    STEPS_PER_TERM = 30


cdef inline int32_t bits_for(int64_t size) noexcept:
    """A power of two, so that no choice straddles two words."""
    cdef int32_t bits = 1
    while (<int64_t>1 << bits) < size:
        bits *= 2
    return bits


cdef inline int64_t words_for(int64_t entries, int64_t size) noexcept:
    return (entries * bits_for(size) + 63) >> 6


cdef struct Offsets:
    int64_t* target
    int64_t* source
    int64_t count


cdef class Buckets:
    cdef list arena
    cdef const int32_t* sizes
    cdef const int32_t* first
    cdef const int32_t* variable_of
    cdef const uint64_t* unary
    cdef const int32_t* variables
    cdef const int64_t* scope_starts
    cdef const int32_t* scopes
    cdef const int64_t* term_starts
    cdef const int32_t* term_points
    cdef const uint64_t* weights
    cdef const int64_t* link_starts
    cdef const int32_t* link_points
    cdef const int32_t* before
    cdef const int32_t* after
    cdef const int32_t* tally
    cdef const int64_t* table_starts
    cdef const uint64_t* tables
    cdef const uint8_t* misses
    cdef int32_t count, real_count
    cdef int32_t* first_term  # per bucket, linked lists
    cdef int32_t* next_term
    cdef int32_t* first_link
    cdef int32_t* next_link
    cdef int32_t* waiting  # the buckets whose results are on the stack
    cdef int64_t* bottoms  # where each of those starts
    # The open bucket. Its own variable is the dimension `width`.
    cdef int32_t width
    cdef int32_t* dimension_of
    cdef int64_t extent[MOST_DIMENSIONS + 1]
    cdef int64_t volume[MOST_DIMENSIONS + 1]  # of the dimensions from this one on
    cdef int64_t held[MOST_DIMENSIONS + 1]  # the value at which a term holds a dimension, or FREE
    cdef int64_t stride[MOST_DIMENSIONS + 1]  # in the source
    cdef int64_t* steps[MOST_DIMENSIONS + 1]  # in place of a stride: an offset per value
    cdef int64_t* step_pool
    cdef Offsets inner, outer

    def __init__(self, network, order):
        instance, links = network.instance, network.links
        nogoods, weights = network.nogoods, network.weights
        self.arena = [network, order]
        self.sizes, self.first, self.unary = i32(network.sizes), i32(instance.first), u64(instance.unary)
        self.variable_of, self.real_count = i32(instance.variable_of), instance.variable_count
        self.variables, self.count = i32(order.variables), len(order.variables)
        self.scope_starts, self.scopes = i64(order.scopes.starts), i32(order.scopes.items)
        self.term_starts, self.term_points, self.weights = i64(nogoods.starts), i32(nogoods.items), u64(weights)
        self.link_starts, self.link_points = i64(links.points.starts), i32(links.points.items)
        self.before, self.after, self.tally = i32(links.before), i32(links.after), i32(links.tally)
        self.table_starts, self.tables = i64(links.tables.starts), u64(links.tables.items)
        self.misses = u8(links.misses)
        self.first_term, self.next_term = filled(self.arena, self.count + 1, -1), filled(self.arena, len(weights), 0)
        self.first_link = filled(self.arena, self.count + 1, -1)
        self.next_link = filled(self.arena, len(links.tally), 0)
        self.waiting, self.bottoms = filled(self.arena, self.count, 0), <int64_t*>scratch(self.arena, self.count, 8)
        self.dimension_of = filled(self.arena, len(network.sizes), 0)

        cdef int32_t* place = filled(self.arena, len(network.sizes), self.count)
        cdef int32_t k, term
        cdef int64_t i
        for k in range(self.count):
            if self.scope_starts[k + 1] - self.scope_starts[k] > MOST_DIMENSIONS:
                raise ValueError("a table has too many dimensions")
            place[self.variables[k]] = k
        for term in range(<int32_t>len(weights)):
            k = self.count
            for i in range(self.term_starts[term], self.term_starts[term + 1]):
                k = min(k, place[self.variable_of[self.term_points[i]]])
            self.next_term[term], self.first_term[k] = self.first_term[k], term
        for term in range(<int32_t>len(links.tally)):
            k = self.count
            for i in range(self.link_starts[term], self.link_starts[term + 1]):
                k = min(k, place[self.variable_of[self.link_points[i]]])
            if self.before[term] >= 0:
                k = min(k, place[self.before[term]])
            if self.after[term] >= 0:
                k = min(k, place[self.after[term]])
            self.next_link[term], self.first_link[k] = self.first_link[k], term

    cdef void open(self, int32_t k) noexcept:
        cdef const int32_t* scope = self.scopes + self.scope_starts[k]
        cdef int32_t j
        self.width = self.scope_starts[k + 1] - self.scope_starts[k]
        self.dimension_of[self.variables[k]] = self.width
        self.volume[self.width], self.extent[self.width] = 1, self.sizes[self.variables[k]]
        for j in range(self.width - 1, -1, -1):
            self.dimension_of[scope[j]], self.extent[j] = j, self.sizes[scope[j]]
            self.volume[j] = self.volume[j + 1] * self.extent[j]
        for j in range(self.width + 1):
            self.held[j], self.stride[j], self.steps[j] = FREE, 0, NULL

    cdef int32_t children_from(self, int32_t k, int32_t top) noexcept:
        cdef int32_t child
        while top:
            child = self.waiting[top - 1]
            if self.scope_starts[child] == self.scope_starts[child + 1]:
                break
            if self.scopes[self.scope_starts[child]] != self.variables[k]:
                break
            top -= 1
        return top

    cdef int32_t hold(self, int32_t term) noexcept:
        """Holds the dimensions of a nogood at its values, and returns the first of them."""
        cdef int32_t level = self.width, v
        cdef int64_t i
        for i in range(self.term_starts[term], self.term_starts[term + 1]):
            v = self.variable_of[self.term_points[i]]
            self.held[self.dimension_of[v]] = self.term_points[i] - self.first[v]
            level = min(level, self.dimension_of[v])
        return level

    cdef void release(self, int32_t term) noexcept:
        cdef int64_t i
        for i in range(self.term_starts[term], self.term_starts[term + 1]):
            self.held[self.dimension_of[self.variable_of[self.term_points[i]]]] = FREE

    def price(self):
        """Per bucket: its steps, the words of its choices, the height of the stack, and its nogoods."""
        arrays = np.zeros(self.count), *(np.zeros(self.count, np.int64) for _ in range(3))
        cdef double* work = <double*>address(arrays[0], 8)
        cdef int64_t* words = i64(arrays[1])
        cdef int64_t* height = i64(arrays[2])
        cdef int64_t* terms = i64(arrays[3])
        cdef int32_t k, term, level, top = 0, low, j
        cdef int64_t i
        cdef double passes, touched
        for k in range(self.count):
            self.open(k)
            low = self.children_from(k, top)
            passes, term = 2 + top - low, self.first_link[k]
            while term >= 0:
                passes, term = passes + 2, self.next_link[term]
            work[k] = passes * self.extent[self.width] * (self.volume[0] + STEPS_PER_TERM)
            term = self.first_term[k]
            while term >= 0:
                touched = self.volume[self.hold(term)]
                for i in range(self.term_starts[term], self.term_starts[term + 1]):
                    j = self.dimension_of[self.variable_of[self.term_points[i]]]
                    touched /= self.extent[j] if j < self.width else 1
                self.release(term)
                work[k] += touched + STEPS_PER_TERM
                terms[k] += 1
                term = self.next_term[term]
            words[k] = words_for(self.volume[0], self.extent[self.width])
            height[k] = self.bottoms[top] + 2 * self.volume[0]
            self.waiting[low], self.bottoms[low + 1], top = k, self.bottoms[low] + self.volume[0], low + 1
        return arrays

    cdef int64_t list_offsets(self, int32_t level) noexcept:
        """Every entry of the free dimensions is one outer plus one inner offset. Returns the held ones' offset."""
        cdef int64_t total = 1, base = 0, value, i, count, target, source
        cdef int32_t j
        cdef Offsets* side = &self.inner
        for j in range(level, self.width):
            if self.held[j] == FREE:
                total *= self.extent[j]
            else:
                base += self.held[j] * self.volume[j + 1]
        self.inner.count = self.outer.count = 1
        for j in range(self.width - 1, level - 1, -1):
            if self.held[j] == FREE:
                if self.inner.count * self.extent[j] > total // self.inner.count:  # so both lists stay short
                    side = &self.outer
                count = side.count
                for value in range(1, self.extent[j]):
                    target = value * self.volume[j + 1]
                    source = self.steps[j][value] - self.steps[j][0] if self.steps[j] else value * self.stride[j]
                    for i in range(count):
                        side.target[value * count + i] = side.target[i] + target
                        side.source[value * count + i] = side.source[i] + source
                side.count *= self.extent[j]
        return base

    cdef void add_nogood(self, uint64_t* table, int32_t term) noexcept:
        cdef uint64_t weight = self.weights[term]
        cdef const int64_t* target = self.inner.target
        cdef uint64_t* row
        cdef int64_t o, i, count
        table += self.list_offsets(self.hold(term))
        self.release(term)
        count = self.inner.count
        for o in range(self.outer.count):
            row = table + self.outer.target[o]
            for i in range(count):
                row[target[i]] = capped_sum(row[target[i]], weight)

    cdef void add_result(self, uint64_t* table, int32_t child, const uint64_t* result, int64_t value) noexcept:
        cdef int64_t stride = 1, i, o, count
        cdef const int64_t* source = self.inner.source
        cdef const uint64_t* given
        cdef uint64_t* row
        for i in range(self.scope_starts[child + 1] - 1, self.scope_starts[child], -1):
            self.stride[self.dimension_of[self.scopes[i]]] = stride
            stride *= self.sizes[self.scopes[i]]
        self.list_offsets(0)
        count = self.inner.count
        for o in range(self.outer.count):
            row, given = table + o * count, result + value * stride + self.outer.source[o]
            for i in range(count):
                row[i] = capped_sum(row[i], given[source[i]])
        for i in range(self.width):
            self.stride[i] = 0

    cdef void add_link(self, uint64_t* table, int32_t link, int64_t value) noexcept:
        """A source offset holds the count in its low half, and the value of the helper after it in its high half."""
        cdef int64_t* pool = self.step_pool
        cdef int64_t base, i, o, state, top
        cdef int32_t tally = self.tally[link], after = self.after[link], misses = self.misses[tally], j, v
        cdef const uint64_t* costs = self.tables + self.table_starts[tally]
        cdef uint64_t* row
        for i in range(self.link_starts[link], self.link_starts[link + 1]):
            v = self.variable_of[self.link_points[i]]
            j = self.dimension_of[v]
            if not self.steps[j]:
                self.steps[j] = pool
                pool += self.extent[j]
                for o in range(self.extent[j]):
                    self.steps[j][o] = misses
            self.steps[j][self.link_points[i] - self.first[v]] = not misses
        if self.before[link] >= 0:
            self.stride[self.dimension_of[self.before[link]]] = 1
        if after >= 0:
            self.stride[self.dimension_of[after]] = <int64_t>1 << 32
        top = (self.sizes[after] if after >= 0 else self.table_starts[tally + 1] - self.table_starts[tally]) - 1
        self.list_offsets(0)
        base = value * self.stride[self.width]
        for j in range(self.width + 1):
            if self.steps[j]:
                base += self.steps[j][value if j == self.width else 0]
            self.stride[j], self.steps[j] = 0, NULL
        for o in range(self.outer.count):
            row = table + o * self.inner.count
            for i in range(self.inner.count):
                state = base + self.outer.source[o] + self.inner.source[i]
                if after < 0:
                    row[i] = capped_sum(row[i], costs[min(state, top)])
                elif min(state & <int64_t>0xFFFFFFFF, top) != state >> 32:
                    row[i] = BAN

    def run(self):
        """The words of all choices, and the results of the roots one after another. It uses the buckets up."""
        cdef list arena = []
        _, word_counts, heights, _ = self.price()
        cdef int64_t most_values = 1, most_entries = 1, value, i, entries
        cdef int32_t k, j, v, term, following, top = 0, low, level
        for k in range(self.count):
            self.open(k)
            most_entries = max(most_entries, self.volume[0])
            for j in range(self.width + 1):
                most_values = max(most_values, self.extent[j])
        entries = min(most_entries, <int64_t>sqrt(<double>most_entries * most_values) + 2)
        self.inner = Offsets(<int64_t*>scratch(arena, entries, 8), <int64_t*>scratch(arena, entries, 8), 1)
        self.outer = Offsets(<int64_t*>scratch(arena, entries, 8), <int64_t*>scratch(arena, entries, 8), 1)
        self.step_pool = <int64_t*>scratch(arena, most_values * (MOST_DIMENSIONS + 1), 8)
        words_array, stack_array = np.zeros(word_counts.sum(), np.uint64), np.empty(heights.max(initial=0), np.uint64)
        cdef uint64_t* words = u64(words_array)
        cdef uint64_t* stack = u64(stack_array)
        cdef int32_t* due = filled(arena, most_values * (MOST_DIMENSIONS + 1), 0)  # nogoods per value and level
        cdef uint64_t* least
        cdef uint64_t* table
        for k in range(self.count):
            self.open(k)
            v, entries, low = self.variables[k], self.volume[0], self.children_from(k, top)
            for i in range(self.sizes[v] * <int64_t>self.width):
                due[i] = -1
            term = self.first_term[k]
            while term >= 0:
                level = self.hold(term)
                i = self.held[self.width] * self.width + level
                self.release(term)
                following = self.next_term[term]
                self.next_term[term], due[i] = due[i], term
                term = following
            least = stack + self.bottoms[top]
            for value in range(self.sizes[v]):
                table = least + entries if value else least
                table[0] = self.unary[self.first[v] + value] if v < self.real_count else 0
                for level in range(self.width - 1, -1, -1):
                    for i in range(1, self.extent[level]):
                        memcpy(table + i * self.volume[level + 1], table, 8 * self.volume[level + 1])
                    term = due[value * self.width + level]
                    while term >= 0:
                        self.add_nogood(table, term)
                        term = self.next_term[term]
                for j in range(low, top):
                    self.add_result(table, self.waiting[j], stack + self.bottoms[j], value)
                term = self.first_link[k]
                while term >= 0:
                    self.add_link(table, term, value)
                    term = self.next_link[term]
                if value:
                    keep_least(least, table, entries, words, bits_for(self.sizes[v]), value)
            self.first_term[k] = -1
            words += words_for(entries, self.sizes[v])
            memmove(stack + self.bottoms[low], least, 8 * entries)
            self.waiting[low], self.bottoms[low + 1], top = k, self.bottoms[low] + entries, low + 1
        return words_array, stack_array[: self.bottoms[top]].copy()


cdef void keep_least(
    uint64_t* least, const uint64_t* table, int64_t entries, uint64_t* words, int32_t bits, uint64_t value
) noexcept:
    cdef int64_t start = 0, i, per_word = 64 // bits
    cdef uint64_t better, ones = (<uint64_t>1 << bits) - 1, old, new
    while start < entries:
        better = 0
        for i in range(min(start + per_word, entries) - 1, start - 1, -1):
            old, new = least[i], table[i]
            better = better << bits | (new < old)
            least[i] = new if new < old else old
        words[0] = words[0] & ~(better * ones) | better * value
        words += 1
        start += per_word


def look_up(sizes_array, order, words_array, values_array):
    """Gives the variables their values, last first. False if the words do not fit the order, or a value its size."""
    cdef const int32_t* sizes = i32(sizes_array)
    cdef const int32_t* variables = i32(order.variables)
    cdef const int64_t* starts = i64(order.scopes.starts)
    cdef const int32_t* scopes = i32(order.scopes.items)
    cdef const uint64_t* words = u64(words_array)
    cdef int32_t* values = i32(values_array)
    cdef int64_t end = len(words_array), k, i, entries, index
    cdef int32_t v, bits
    for k in range(<int64_t>len(order.variables) - 1, -1, -1):
        entries, index = 1, 0
        for i in range(starts[k], starts[k + 1]):
            v = scopes[i]
            if not 0 <= values[v] < sizes[v] or entries > 64 * end // sizes[v]:
                return False
            entries, index = entries * sizes[v], index * sizes[v] + values[v]
        v = variables[k]
        bits = bits_for(sizes[v])
        end -= words_for(entries, sizes[v])
        if end < 0:
            return False
        values[v] = words[end + (index * bits >> 6)] >> (index * bits & 63) & ((<uint64_t>1 << bits) - 1)
        if not 0 <= values[v] < sizes[v]:
            return False
    return end == 0
