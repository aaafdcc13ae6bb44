"""Kernel of normal.py: groups pairs by their lower point and sums the repeats, by a counting sort in two halves."""

import numpy as np

from libc.string cimport memmove

from jwp_core.model._kernel cimport *
from jwp_core.model._threads cimport *

from jwp_core.model.threads import is_worth_two

cdef enum:
    BATCH = 64  # pairs whose places are fetched together


cdef struct Rows:
    const int64_t* starts  # NULL if all rows are pairs in order. Otherwise only the plain pairs count
    const int32_t* points
    const uint64_t* weights
    int64_t begin, end


cdef struct Pair:
    uint64_t weight
    int32_t low, high


cdef struct Part:
    Rows sources[2]
    int32_t* cursor  # per point
    int32_t* pairs
    uint64_t* weights
    int64_t begin, end  # in the result
    bint is_counted
    uint64_t lightest, heaviest  # of all pairs, once they are counted


cdef inline int32_t next_batch(Rows* rows, Pair* batch) noexcept nogil:
    cdef int64_t row, start, stop = min(rows.end, rows.begin + BATCH)
    cdef int32_t a, b, size = 0
    for row in range(rows.begin, stop):
        start = rows.starts[row] if rows.starts else 2 * row
        if rows.starts and rows.starts[row + 1] != start + 2:
            continue
        a, b = rows.points[start], rows.points[start + 1]
        batch[size] = Pair(rows.weights[row], min(a, b), max(a, b))
        size += not rows.starts or (a ^ b > 1) & (rows.weights[row] != 0)
    rows.begin = stop
    return size


cdef void* count_or_place(void* given) noexcept nogil:
    cdef Part part = (<Part*>given)[0]
    cdef Pair batch[BATCH]
    cdef int64_t places[BATCH]
    cdef int32_t source, size, i
    cdef bint weighs = part.is_counted and part.lightest < part.heaviest
    for source in range(2):
        while part.sources[source].begin < part.sources[source].end:
            size = next_batch(&part.sources[source], batch)
            for i in range(size):
                places[i] = part.cursor[batch[i].low]
                part.cursor[batch[i].low] += 1
            for i in range(size * (not part.is_counted)):
                part.lightest, part.heaviest = min(part.lightest, batch[i].weight), max(part.heaviest, batch[i].weight)
            for i in range(size * part.is_counted):
                prefetch(part.pairs + 2 * places[i])
                prefetch(part.weights + places[i] * weighs)
            for i in range(size * part.is_counted):
                part.pairs[2 * places[i]], part.pairs[2 * places[i] + 1] = batch[i].low, batch[i].high
            for i in range(size * weighs):
                part.weights[places[i]] = batch[i].weight
    (<Part*>given).lightest, (<Part*>given).heaviest = part.lightest, part.heaviest
    return NULL


cdef void* sum_repeats(void* given) noexcept nogil:
    """The cursor of a point is now the last pair that has it as its higher one."""
    cdef Part part = (<Part*>given)[0]
    cdef int64_t i, place, kept = part.begin, group_start = part.begin
    cdef int32_t low = -1, high
    if part.lightest == part.heaviest:  # such weights were not placed one by one
        for i in range(part.begin, part.end):
            part.weights[i] = part.lightest
    for i in range(part.begin, part.end):
        prefetch(part.cursor + part.pairs[2 * min(i + 32, part.end - 1) + 1])
        group_start += (kept - group_start) * (part.pairs[2 * i] != low)
        low, high = part.pairs[2 * i], part.pairs[2 * i + 1]
        place = part.cursor[high]
        if (<uint64_t>(place - group_start) < <uint64_t>(kept - group_start)) and part.pairs[2 * place + 1] == high:
            part.weights[place] = capped_sum(part.weights[place], part.weights[i])
            continue
        if kept < i:
            part.pairs[2 * kept], part.pairs[2 * kept + 1], part.weights[kept] = low, high, part.weights[i]
        part.cursor[high] = kept
        kept += 1
    (<Part*>given).end = kept
    return NULL


def merge_pairs(pair_array, weight_array, nogoods, nogood_weights, int32_t point_count):
    """Of these pairs, and of the nogoods that are *plain*: a weight on two points of different Boolean variables."""
    cdef list arena = []
    cdef Rows rows = Rows(i64(nogoods.starts), i32(nogoods.items), u64(nogood_weights), 0, len(nogoods))
    cdef Rows loose = Rows(NULL, i32(pair_array), u64(weight_array), 0, len(weight_array))
    cdef Part first, second
    cdef int64_t middle = (rows.end + loose.end) // 2, total = 0, size
    cdef int32_t point
    cdef bint threaded = is_worth_two(rows.end + loose.end)
    first.sources[0], first.sources[1], first.is_counted = rows, loose, False
    first.lightest, first.heaviest = BAN, 0
    second = first
    first.sources[0].end = second.sources[0].begin = min(middle, rows.end)
    first.sources[1].end = second.sources[1].begin = max(0, middle - rows.end)
    first.cursor, second.cursor = filled(arena, point_count, 0), filled(arena, point_count, 0)
    in_halves(count_or_place, &first, &second, threaded)

    for point in range(point_count):
        size = first.cursor[point] + second.cursor[point]
        second.cursor[point] = total + first.cursor[point]
        first.cursor[point] = total
        total += size
    pairs, weights = np.empty((total, 2), np.int32), np.empty(total, np.uint64)
    first.pairs = second.pairs = i32(pairs)
    first.weights = second.weights = u64(weights)
    first.is_counted = second.is_counted = True
    first.lightest = second.lightest = min(first.lightest, second.lightest)
    first.heaviest = second.heaviest = max(first.heaviest, second.heaviest)
    in_halves(count_or_place, &first, &second, threaded)

    middle = second.cursor[first.pairs[2 * (total // 2)]] if total else 0  # the end of a group
    first.begin, first.end, second.begin, second.end = 0, middle, middle, total
    in_halves(sum_repeats, &first, &second, threaded)
    if first.end < middle:
        memmove(first.pairs + 2 * first.end, first.pairs + 2 * middle, 8 * (second.end - middle))
        memmove(first.weights + first.end, first.weights + middle, 8 * (second.end - middle))
    total = first.end + second.end - middle
    return pairs[:total], weights[:total]
