"""Kernels of projection.py: an order of least degree, and binary decision diagrams."""

import numpy as np

cimport cython

from jwp_core.model._heap cimport *
from jwp_core.model._kernel cimport *

cdef enum:
    BOTTOM = 0x7FFFFFFF  # the level of the two constants


def least_degree_order(nogoods, uses, last_array, int64_t room, int32_t widest):
    """An order with the marked variables last, or None if it is too wide or takes more than `room`; and the work."""
    cdef list arena = []
    cdef const int64_t* starts = i64(nogoods.starts)
    cdef const int32_t* points = i32(nogoods.items)
    cdef const int64_t* use_starts = i64(uses.starts)
    cdef const int32_t* used = i32(uses.items)
    cdef const uint8_t* is_last = u8(last_array)
    cdef int32_t v, u, w, side, turn = 0, total = len(last_array)
    # A list of neighbours that changes is written anew at the end.
    list_array, order_array = np.empty(room + 2 * <int64_t>total, np.int32), np.empty(total, np.int32)
    offer_array = np.empty((room + 2 * <int64_t>total) * sizeof(Offer), np.uint8)
    cdef int32_t* lists = i32(list_array)
    cdef int32_t* order = i32(order_array)
    cdef int64_t* begin = <int64_t*>scratch(arena, total, 8)
    cdef int64_t* seen = <int64_t*>scratch(arena, total, 8)
    cdef int32_t* degree = filled(arena, total, 0)
    cdef int64_t k, i, start, end = 0, stamp = 0, work = 0
    cdef Offer offer
    cdef Heap heap = Heap(<Offer*>u8(offer_array), 0)
    for v in range(total):
        stamp += 1
        begin[v], seen[v] = end, stamp
        for k in range(use_starts[2 * v], use_starts[2 * v + 2]):
            work += starts[used[k] + 1] - starts[used[k]]
            for i in range(starts[used[k]], starts[used[k] + 1]):
                if seen[points[i] >> 1] != stamp:
                    seen[points[i] >> 1], lists[end] = stamp, points[i] >> 1
                    end += 1
        if work > room:
            return None, work
        degree[v] = end - begin[v]
        push(&heap, (<int128>(is_last[v] * total + degree[v]) << 64) - v, v)
    while heap.size:
        offer = pop(&heap)
        v = offer.item
        if degree[v] < 0 or (offer.key + (<int128>1 << 63)) >> 64 != is_last[v] * total + degree[v]:
            continue
        order[turn], turn = v, turn + 1
        if not is_last[v]:
            if degree[v] > widest:
                return None, work
            for k in range(begin[v], begin[v] + degree[v]):
                u, start, stamp = lists[k], end, stamp + 1
                seen[u] = seen[v] = stamp
                work += 1 + degree[u] + degree[v]
                if work > room:
                    return None, work
                for side in range(2):
                    w = v if side else u
                    for i in range(begin[w], begin[w] + degree[w]):
                        if seen[lists[i]] != stamp:
                            seen[lists[i]], lists[end] = stamp, lists[i]
                            end += 1
                begin[u], degree[u] = start, end - start
                # Of equal degrees the latest goes first, so that one region grows instead of many.
                push(&heap, (<int128>(is_last[u] * total + degree[u]) << 64) - stamp, u)
        degree[v] = -1
    return order_array, work


cdef struct Node:
    int32_t level, low, high, following


cdef struct Known:
    int32_t first, second, result  # `first` is negated for a disjunction


class OutOfWork(Exception):
    pass


@cython.final
cdef class Functions:
    """Boolean functions as numbers: 0 is false, 1 is true, and equal functions are equal numbers."""

    cdef list arena
    cdef Node* nodes
    cdef int32_t* buckets
    cdef Known* known
    cdef int32_t size, capacity
    cdef int64_t budget, most_nodes
    cdef readonly int64_t work

    def __init__(self, int64_t budget, int64_t memory):
        self.budget, self.most_nodes = budget, min(memory // <int64_t>(2 * (sizeof(Node) + sizeof(Known) + 4)), 1 << 29)
        self.size, self.capacity = 0, 128
        self.grow()
        self.nodes[0], self.nodes[1], self.size = Node(BOTTOM, 0, 0, 0), Node(BOTTOM, 1, 1, 0), 2

    cdef int grow(self) except -1:
        cdef list earlier = self.arena  # keeps the old nodes alive
        cdef Node* old = self.nodes
        cdef int32_t f
        cdef int32_t* slot
        self.arena, self.capacity = [], 4 * self.capacity if self.capacity < 1 << 16 else 2 * self.capacity
        self.nodes = <Node*>scratch(self.arena, self.capacity, sizeof(Node))
        self.known = <Known*>scratch(self.arena, self.capacity, sizeof(Known))
        self.buckets = filled(self.arena, self.capacity, 0)
        for f in range(self.size):
            self.nodes[f] = old[f]
            if f > 1:
                slot = self.bucket(old[f].level, old[f].low, old[f].high)
                self.nodes[f].following, slot[0] = slot[0], f
        return len(earlier or ())

    cdef inline int32_t* bucket(self, int32_t level, int32_t low, int32_t high) noexcept:
        return self.buckets + (scramble(((<uint64_t>low << 32) + high) * 0x632BE59BD9B4E019ULL + level) & self.capacity - 1)

    cdef inline int32_t node(self, int32_t level, int32_t low, int32_t high) except -1:
        if low == high:
            return low
        if self.size == self.capacity:
            if self.size > self.most_nodes:
                raise OutOfWork
            self.grow()
        cdef int32_t* slot = self.bucket(level, low, high)
        cdef int32_t f = slot[0]
        while f and (self.nodes[f].level != level or self.nodes[f].low != low or self.nodes[f].high != high):
            f = self.nodes[f].following
        if not f:
            f = self.size
            self.nodes[f] = Node(level, low, high, slot[0])
            slot[0], self.size = f, f + 1
        return f

    cdef int32_t combine(self, int32_t f, int32_t g, int sign, int depth) except -1:
        """The conjunction for sign 1, and the disjunction for -1."""
        if f > g:
            f, g = g, f
        if f <= 1 or f == g:
            return g if f == (sign > 0) else f
        cdef uint64_t place = scramble((<uint64_t>(sign * f) << 32) + g)
        cdef Known* known = self.known + (place & self.capacity - 1)
        if known.first == sign * f and known.second == g:
            return known.result
        self.work += 8 if self.capacity < 1 << 16 else 24  # a large table misses the cache
        if self.work > self.budget or depth > 2000:
            raise OutOfWork
        cdef Node a = self.nodes[f], b = self.nodes[g]
        cdef int32_t level = min(a.level, b.level)
        cdef int32_t low = self.combine(a.low if a.level == level else f, b.low if b.level == level else g, sign, depth + 1)
        cdef int32_t high = self.combine(a.high if a.level == level else f, b.high if b.level == level else g, sign, depth + 1)
        cdef int32_t result = self.node(level, low, high)
        self.known[place & self.capacity - 1] = Known(sign * f, g, result)
        return result

    def parts(self, int32_t f):
        return self.nodes[f].level, self.nodes[f].low, self.nodes[f].high

    def literal(self, int32_t point):
        return self.node(point >> 1, 1 - (point & 1), point & 1)

    def buckets_of(self, nogoods, int32_t levels):
        """Per level, the conjunction of the nogoods that start there. Their points are sorted, and name levels."""
        cdef const int64_t* starts = i64(nogoods.starts)
        cdef const int32_t* points = i32(nogoods.items)
        bucket_array = np.ones(levels + 1, np.int32)
        cdef int32_t* buckets = i32(bucket_array)
        cdef int64_t c, i
        cdef int32_t f, level
        for c in range(<int64_t>len(nogoods)):
            f, level = 0, levels
            for i in range(starts[c + 1] - 1, starts[c] - 1, -1):
                level = points[i] >> 1
                f = self.node(level, 1, f) if points[i] & 1 else self.node(level, f, 1)
            buckets[level] = self.combine(buckets[level], f, 1, 0)
        return bucket_array

    def sweep(self, bucket_array, int32_t begin, int32_t end):
        """Projects these levels out of their buckets, into later ones. What is constant goes to the last."""
        cdef int32_t* buckets = i32(bucket_array)
        cdef int32_t level, f, later, last = len(bucket_array) - 1
        for level in range(begin, end):
            f = self.without(buckets[level], level)
            later = min(self.nodes[f].level, last)
            buckets[later] = self.combine(buckets[later], f, 1, 0)

    cdef inline int32_t without(self, int32_t f, int32_t level) except -1:
        return self.combine(self.nodes[f].low, self.nodes[f].high, -1, 0) if self.nodes[f].level == level else f

    def merge(self, list firsts, list seconds, int32_t level):
        """The conjunction of each pair, with that level projected out.

        Returns the class of each pair, -1 where it is false, the function of each class, and their first level.
        """
        cdef dict classes = {}
        cdef list table = []
        cdef int32_t first, second, f, top = BOTTOM
        self.work += 100 + 10 * len(firsts) * len(seconds)
        if self.work > self.budget:
            raise OutOfWork
        for first in firsts:
            for second in seconds:
                f = self.without(self.combine(first, second, 1, 0), level)
                table.append(classes.setdefault(f, len(classes)) if f else -1)
                top = min(top, self.nodes[f].level)
        return table, list(classes), top
