"""Kernels of blocks.py. Every variable has two values, so point p is of variable p >> 1, and p ^ 1 is its opposite."""

import numpy as np

cimport cython

from jwp_core.model._heap cimport *
from jwp_core.model._kernel cimport *


@cython.final
cdef class Clauses:
    """The hard nogoods of an instance."""

    cdef list arena
    cdef const int64_t* starts
    cdef const int32_t* points
    cdef int32_t* local  # per variable; -1 between calls
    cdef int32_t total, variable_count

    def __init__(self, nogoods, int32_t variable_count):
        self.arena = [nogoods]
        self.starts, self.points, self.total = i64(nogoods.starts), i32(nogoods.items), len(nogoods)
        self.variable_count, self.local = variable_count, filled(self.arena, variable_count, -1)

    def blocks(self, input_array):
        """Per nogood its block, or -1 if it has no helper; and how many blocks there are."""
        cdef list arena = []
        cdef const uint8_t* is_input = u8(input_array)
        cdef int32_t* link = filled(arena, self.variable_count, 0)
        cdef int32_t* label = filled(arena, self.variable_count, -1)
        block_array = np.empty(self.total, np.int32)
        cdef int32_t* block = i32(block_array)
        cdef int32_t c, v, root, count = 0
        cdef int64_t i
        for v in range(self.variable_count):
            link[v] = v
        for c in range(self.total):
            root = -1
            for i in range(self.starts[c], self.starts[c + 1]):
                if not is_input[self.points[i] >> 1]:
                    v = find_root(link, self.points[i] >> 1)
                    if root >= 0:
                        link[max(root, v)] = v = min(root, v)
                    root = v
            block[c] = root
        for c in range(self.total):
            if block[c] >= 0:
                root = find_root(link, block[c])
                if label[root] < 0:
                    label[root] = count
                    count += 1
                block[c] = label[root]
        return block_array, count

    def interfaces(self, members, input_array):
        """The inputs that each row of nogoods mentions, as starts and items, and each row's number of points."""
        cdef list arena = []
        cdef const uint8_t* is_input = u8(input_array)
        cdef const int64_t* member_starts = i64(members.starts)
        cdef const int32_t* member = i32(members.items)
        cdef int32_t* seen_in = filled(arena, self.variable_count, -1)
        start_array, volume_array = np.zeros(len(members) + 1, np.int64), np.zeros(len(members), np.int64)
        item_array = np.empty(self.starts[self.total], np.int32)
        cdef int64_t* starts = i64(start_array)
        cdef int64_t* volumes = i64(volume_array)
        cdef int32_t* items = i32(item_array)
        cdef int64_t row, k, i, count = 0
        cdef int32_t v
        for row in range(<int64_t>len(members)):
            for k in range(member_starts[row], member_starts[row + 1]):
                volumes[row] += self.starts[member[k] + 1] - self.starts[member[k]]
                for i in range(self.starts[member[k]], self.starts[member[k] + 1]):
                    v = self.points[i] >> 1
                    if is_input[v] and seen_in[v] != row:
                        seen_in[v], items[count] = row, v
                        count += 1
            starts[row + 1] = count
        return start_array, item_array[:count].copy(), volume_array

    def among(self, by_head, variable_array):
        """Of the nogoods that `by_head` lists at their first variable, those on these variables alone; and the work."""
        cdef const int64_t* head_starts = i64(by_head.starts)
        cdef const int32_t* listed = i32(by_head.items)
        cdef const int32_t* variables = i32(variable_array)
        cdef int64_t j, k, i, work = 0, size = len(variable_array)
        cdef list found = []
        for j in range(size):
            self.local[variables[j]] = 0
        for j in range(size):
            work += head_starts[variables[j] + 1] - head_starts[variables[j]]
            for k in range(head_starts[variables[j]], head_starts[variables[j] + 1]):
                for i in range(self.starts[listed[k]], self.starts[listed[k] + 1]):
                    if self.local[self.points[i] >> 1] < 0:
                        break
                else:
                    found.append(listed[k])
        for j in range(size):
            self.local[variables[j]] = -1
        return np.array(found, np.int32), work

    def extract(self, member_array):
        """These nogoods as starts and points, on variables numbered as they appear; and those variables."""
        cdef const int32_t* member = i32(member_array)
        cdef int64_t k, i, size = len(member_array), count = 0
        start_array = np.zeros(size + 1, np.int64)
        cdef int64_t* starts = i64(start_array)
        for k in range(size):
            starts[k + 1] = starts[k] + self.starts[member[k] + 1] - self.starts[member[k]]
        point_array, variable_array = np.empty(starts[size], np.int32), np.empty(starts[size], np.int32)
        cdef int32_t* points = i32(point_array)
        cdef int32_t* variables = i32(variable_array)
        cdef int32_t v
        for k in range(size):
            for i in range(self.starts[member[k]], self.starts[member[k] + 1]):
                v = self.points[i] >> 1
                if self.local[v] < 0:
                    self.local[v], variables[count] = count, v
                    count += 1
                points[0] = 2 * self.local[v] + (self.points[i] & 1)
                points += 1
        for k in range(count):
            self.local[variables[k]] = -1
        return start_array, point_array, variable_array[:count].copy()


cdef inline uint64_t mix(uint64_t a, uint64_t b) noexcept:
    return scramble(scramble(a + 0x632BE59BD9B4E019ULL) + b)


def colours(nogoods, first_array, int rounds):
    """Per point, a hash of its surroundings to that depth that no renaming changes, from a first one per point."""
    cdef list arena = []
    cdef const int64_t* starts = i64(nogoods.starts)
    cdef const int32_t* points = i32(nogoods.items)
    colour_array = first_array.copy()
    cdef uint64_t* colour = u64(colour_array)
    cdef int64_t c, i, p, total = len(nogoods), point_count = len(colour_array)
    cdef uint64_t* around = <uint64_t*>scratch(arena, point_count, 8)
    cdef uint64_t whole, low, high
    for _ in range(rounds):
        for p in range(point_count):
            colour[p] = mix(colour[p], 1)
        for c in range(total):
            whole = 0
            for i in range(starts[c], starts[c + 1]):
                whole += colour[points[i]]
            whole = scramble(whole)
            for i in range(starts[c], starts[c + 1]):
                around[points[i]] += whole
        for p in range(0, point_count, 2):
            low, high = mix(colour[p], around[p]), mix(colour[p + 1], around[p + 1])
            colour[p], colour[p + 1], around[p], around[p + 1] = mix(low, high), mix(high, low), 0, 0
    return colour_array


def walk(nogoods, uses, colour_array, root_array):
    """One point per variable, in an order that depends on colours and on what came before, but for ties.

    Next is always the point that was met first. Among those met together, a hash of how they were met decides.
    """
    cdef list arena = []
    cdef const int64_t* starts = i64(nogoods.starts)
    cdef const int32_t* points = i32(nogoods.items)
    cdef const int64_t* use_starts = i64(uses.starts)
    cdef const int32_t* used = i32(uses.items)
    cdef const int32_t* roots = i32(root_array)
    key_array, order_array = colour_array.copy(), np.empty(len(uses) // 2, np.int32)
    cdef uint64_t* key = u64(key_array)
    cdef const uint64_t* colour = u64(colour_array)
    cdef int32_t* order = i32(order_array)
    cdef int32_t turn, side, p, q, count, total = len(order_array)
    cdef int32_t* met_at = filled(arena, 2 * total, 0)
    cdef int32_t* changed_at = filled(arena, 2 * total, 0)
    cdef int32_t* changed = filled(arena, 2 * total, 0)
    cdef uint8_t* done = <uint8_t*>scratch(arena, total, 1)
    cdef uint64_t* whole = <uint64_t*>scratch(arena, len(nogoods), 8)
    cdef int64_t c, k, i, room = 0
    cdef uint64_t mark
    cdef Offer offer
    cdef Heap heap
    for c in range(<int64_t>len(nogoods)):
        room += (starts[c + 1] - starts[c]) * (starts[c + 1] - starts[c])
        for i in range(starts[c], starts[c + 1]):
            whole[c] += colour[points[i]]
    heap.offers, heap.size = <Offer*>scratch(arena, room, sizeof(Offer)), 0
    for turn in range(1, total + 1):
        p = -1
        while heap.size and p < 0:
            offer = pop(&heap)
            if not done[offer.item >> 1] and <uint64_t>offer.key == key[offer.item]:
                p = offer.item
        while p < 0 or done[p >> 1]:
            p = roots[0]
            roots += 1
        order[turn - 1], done[p >> 1], count = p, True, 0
        for side in range(2):
            mark = mix(turn, side)
            for k in range(use_starts[p ^ side], use_starts[(p ^ side) + 1]):
                whole[used[k]] += mark
                for i in range(starts[used[k]], starts[used[k] + 1]):
                    q = points[i]
                    if not done[q >> 1]:
                        key[q] += scramble(whole[used[k]])
                        if changed_at[q] != turn:
                            changed_at[q], changed[count], met_at[q] = turn, q, met_at[q] or turn
                            count += 1
        for k in range(count):
            push(&heap, (<int128>met_at[changed[k]] << 64) + key[changed[k]], changed[k])
    return order_array


def sort_rows(rows):
    """Sorts the points of each row in place, and returns a hash of each."""
    cdef const int64_t* starts = i64(rows.starts)
    cdef int32_t* points = i32(rows.items)
    hash_array = np.zeros(len(rows), np.uint64)
    cdef uint64_t* hashes = u64(hash_array)
    cdef int64_t c, i, j
    cdef int32_t point
    for c in range(<int64_t>len(rows)):
        for i in range(starts[c], starts[c + 1]):
            point, j = points[i], i
            hashes[c] += mix(point, 0)
            while j > starts[c] and points[j - 1] > point:
                points[j] = points[j - 1]
                j -= 1
            points[j] = point
    return hash_array


def grouped(key_array, int32_t rows):
    """Starts and items: row k holds the places whose key is k. Negative keys are left out."""
    cdef const int32_t* keys = i32(key_array)
    start_array, item_array = np.zeros(rows + 1, np.int64), np.empty(len(key_array), np.int32)
    cdef int64_t* starts = i64(start_array)
    cdef int32_t* items = i32(item_array)
    cdef int64_t i, total = len(key_array)
    for i in range(total):
        if keys[i] >= 0:
            starts[keys[i]] += 1
    for i in range(rows):
        starts[i + 1] += starts[i]
    for i in range(total - 1, -1, -1):
        if keys[i] >= 0:
            starts[keys[i]] -= 1
            items[starts[keys[i]]] = i
    return start_array, item_array[: starts[rows]]


def last_prefix_of_runs(nogoods, uses, int32_t variable_count):
    """The least p for which the variables from p on fall into several blocks that are each a run of numbers, or 0."""
    cdef list arena = []
    cdef const int64_t* starts = i64(nogoods.starts)
    cdef const int32_t* points = i32(nogoods.items)
    cdef const int64_t* use_starts = i64(uses.starts)
    cdef const int32_t* used = i32(uses.items)
    cdef int32_t* link = filled(arena, variable_count, 0)
    cdef int32_t* lowest = filled(arena, variable_count, 0)
    cdef int32_t v, a, b, best = 0, blocks = 0, most = 0
    cdef int64_t k, i, spans = 0  # the blocks are runs exactly if their spans add up to their number of variables
    for v in range(variable_count - 1, -1, -1):
        link[v], lowest[v], blocks, spans = v, v, blocks + 1, spans + 1
        for k in range(use_starts[2 * v], use_starts[2 * v + 2]):
            for i in range(starts[used[k]], starts[used[k] + 1]):
                if points[i] >> 1 > v:
                    a, b = find_root(link, v), find_root(link, points[i] >> 1)
                    if a != b:
                        a, b = min(a, b), max(a, b)
                        spans += lowest[b] - min(lowest[a], lowest[b]) - (a - lowest[a] + 1)
                        link[a], lowest[b], blocks = b, min(lowest[a], lowest[b]), blocks - 1
                    break
        if spans == variable_count - v and blocks > 1 and 2 * blocks > most:
            best, most = v, max(most, blocks)
    return best
