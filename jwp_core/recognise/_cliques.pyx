"""Covers the pair costs by weighted cliques, exactly.

A clique of weight w charges w to each of its pairs. Each clique is grown from one pair, and takes the least weight that
its pairs have left. A hard pair may lie in any number of cliques but needs a hard one. Points of one variable count as
joined, since both are never chosen.

Pairs are grouped by their lower point, which gives each point a row of its higher neighbours. Members join in rising
order, so those rows are all that is read. A hard clique is found from its lowest variable. A soft one may also hold
points below its first soft pair, but only by hard pairs, so those alone are linked backwards.
"""

import numpy as np

from libc.string cimport memchr, memset

from jwp_core.model._kernel cimport *
from jwp_core.model._sorting cimport sort_points

cdef enum:
    MEMBER = -1
    SIEVE = 4096
    AHEAD = 32  # pairs


cdef struct Point:
    int32_t row  # its first pair
    int32_t hits  # of a candidate: how many members it is joined to


cdef struct Cover:
    const int32_t* first
    const int32_t* variable_of
    const int32_t* pairs
    Point* points
    int32_t* last_below  # per point: the last hard pair that has it as its head, or -1
    int32_t* earlier  # per such pair: the one before
    uint64_t* left
    uint64_t least  # what a pair must have left to count
    uint8_t sieve[SIEVE]  # per remainder: whether such a point is in play. Unlike `points`, it stays in the cache
    int32_t* candidates
    int32_t* members
    int32_t* inner  # the pairs of the clique
    int32_t candidate_count, size
    bint all_hard, boolean  # each spares a cache miss
    int64_t inner_count, work


cdef inline int32_t head(Cover* cover, int64_t pair) noexcept:
    return cover.pairs[2 * pair + 1]


cdef inline bint counts(Cover* cover, int32_t pair) noexcept:
    return cover.all_hard or cover.left[pair] >= cover.least


cdef inline Point* in_play(Cover* cover, int32_t point) noexcept:
    """The point, or one with no hits if the sieve rules it out. No branch, since none could be predicted."""
    return cover.points + (point + 1) * cover.sieve[point & (SIEVE - 1)] - 1


cdef inline void meet(Cover* cover, int32_t point) noexcept:
    cdef Point* met
    if cover.size:
        met = in_play(cover, point)
        met.hits += met.hits == cover.size
    elif cover.points[point].hits == 0:
        cover.candidates[cover.candidate_count] = point
        cover.candidate_count += 1
        cover.points[point].hits = cover.sieve[point & (SIEVE - 1)] = 1


cdef inline void admit(Cover* cover, int32_t point) noexcept:
    cdef int32_t k, begin = point & ~1, end = begin + 2
    if not cover.boolean:
        begin, end = cover.first[cover.variable_of[point]], cover.first[cover.variable_of[point] + 1]
    cover.points[point].hits, cover.sieve[point & (SIEVE - 1)] = MEMBER, 1
    for k in range(cover.points[point].row, cover.points[point + 1].row):
        if counts(cover, k):
            meet(cover, head(cover, k))
    for k in range(begin, end):
        meet(cover, k)
    cover.work += 2 * <int64_t>(cover.points[point + 1].row - cover.points[point].row) + end - begin
    cover.members[cover.size] = point
    cover.size += 1


cdef inline bint reaches(Cover* cover, int32_t lower, int32_t higher) noexcept:
    cdef int32_t k
    cover.work += cover.points[lower + 1].row - cover.points[lower].row
    for k in range(cover.points[lower].row, cover.points[lower + 1].row):
        if head(cover, k) == higher:
            return counts(cover, k)
    return False


cdef inline void grow(Cover* cover, int32_t a, int32_t b, int64_t largest) noexcept:
    cdef int32_t k, pair, point, common = 0
    cover.size = cover.candidate_count = cover.inner_count = cover.work = 0
    pair = -1 if cover.least == BAN else cover.last_below[a]
    while pair >= 0:
        meet(cover, cover.pairs[2 * <int64_t>pair])
        pair, cover.work = cover.earlier[pair], cover.work + 1
    admit(cover, a)
    admit(cover, b)
    for k in range(cover.candidate_count):
        point = cover.candidates[k]
        if point < b and cover.points[point].hits == 1 and reaches(cover, point, b):
            cover.points[point].hits = 2
        if cover.points[point].hits == 2:
            cover.candidates[k], cover.candidates[common] = cover.candidates[common], point
            common += 1
    sort_points(cover.candidates, common)
    for k in range(common):
        if cover.points[cover.candidates[k]].hits == cover.size and cover.size < largest:
            admit(cover, cover.candidates[k])
    for k in range(cover.size):
        for pair in range(cover.points[cover.members[k]].row, cover.points[cover.members[k] + 1].row):
            cover.inner[cover.inner_count] = pair
            cover.inner_count += in_play(cover, head(cover, pair)).hits == MEMBER
    for k in range(cover.candidate_count):
        cover.points[cover.candidates[k]].hits = cover.sieve[cover.candidates[k] & (SIEVE - 1)] = 0
    cover.points[a].hits = cover.sieve[a & (SIEVE - 1)] = 0


cdef inline int32_t lowest_open(Cover* cover, const uint8_t* done, int32_t pair) noexcept:
    """Of this open pair and the later ones in its row, the open one with the lowest head."""
    cdef int32_t k
    cdef int64_t least = <int64_t>head(cover, pair) << 31 | pair
    for k in range(pair + 1, cover.points[cover.pairs[2 * <int64_t>pair] + 1].row):
        least = min(least, <int64_t>done[k] << 62 | <int64_t>head(cover, k) << 31 | k)
    return least & 0x7FFFFFFF


cdef inline int64_t fetch_row(Cover* cover, const uint8_t* done, int64_t pair, bint deep) noexcept:
    """If a clique will start in this pair's row, fetches its heads, or `deep` their rows. Returns the row's end."""
    cdef int64_t k, row, end = cover.points[cover.pairs[2 * pair] + 1].row
    if memchr(done + pair, 0, end - pair):
        for k in range(pair, min(end, pair + AHEAD)):
            if deep:
                row = cover.points[head(cover, k)].row
                prefetch(cover.pairs + 2 * row)
                prefetch(cover.pairs + 2 * <int64_t>cover.points[head(cover, k) + 1].row - 1)
                prefetch(done + row)
            else:
                prefetch(cover.points + head(cover, k))
    return end


def cover_pairs(instance, component_array, budget_array):
    """Returns starts, points and weights of the cliques, and how many pairs each was the last to need.

    Work is charged to each component's budget. Past it, the remaining pairs are cliques of their own.
    """
    cdef list arena = []
    cdef int32_t p, pair, point_count = instance.point_count, total = len(instance.pairs)
    cdef const int32_t* component = i32(component_array)
    cdef int64_t* budget = i64(budget_array)
    cdef const int32_t* pairs = i32(instance.pairs)
    cdef Cover cover
    memset(cover.sieve, 0, SIEVE)
    cover.all_hard = instance.pair_weights.min(initial=BAN) == BAN
    left_array = instance.pair_weights if cover.all_hard else instance.pair_weights.copy()
    cover.first, cover.variable_of = i32(instance.first), i32(instance.variable_of)
    cover.pairs, cover.left = pairs, u64(left_array)
    cover.boolean = instance.is_boolean
    cover.points = <Point*>scratch(arena, point_count + 2, sizeof(Point)) + 1
    cover.candidates, cover.inner = filled(arena, point_count, 0), filled(arena, total + 1, 0)
    cdef int64_t i
    for i in range(total):
        cover.points[pairs[2 * i] + 1].row += 1
    if not cover.all_hard:
        cover.last_below, cover.earlier = filled(arena, point_count, -1), filled(arena, total, 0)
        for pair in range(total):
            if cover.left[pair] == BAN:
                p = head(&cover, pair)
                cover.earlier[pair], cover.last_below[p] = cover.last_below[p], pair
    for p in range(point_count):
        cover.points[p + 1].row += cover.points[p].row

    # Every clique finishes a pair, so two points per pair always fit. Larger cliques share what is spare.
    cdef int64_t spare = 4 * <int64_t>total + 4096, count = 0
    start_array, point_array = np.zeros(total + 1, np.int64), np.empty(2 * <int64_t>total + spare, np.int32)
    weight_array, finished_array = np.empty(total, np.uint64), np.zeros(total, np.int32)
    cdef int64_t* starts = i64(start_array)
    cdef uint64_t* weights = u64(weight_array)
    cdef int32_t* finished = i32(finished_array)
    cdef uint8_t* done = <uint8_t*>scratch(arena, total, 1)
    cdef uint64_t weight
    cdef int32_t a, b, seed
    cdef int64_t near = 0, far = 0
    cover.members = i32(point_array)
    for pair in range(total):
        while not done[pair]:
            # The members of the next cliques lie anywhere in memory, so they are fetched in two steps.
            while far < total and far < pair + 2 * <int64_t>AHEAD:
                far = fetch_row(&cover, done, far, False)
            while near < total and near < pair + <int64_t>AHEAD:
                near = fetch_row(&cover, done, near, True)
            a = pairs[2 * <int64_t>pair]
            seed = lowest_open(&cover, done, pair) if budget[component[a]] > 0 else pair
            b, weight = head(&cover, seed), BAN if cover.all_hard else cover.left[seed]
            cover.least = BAN if weight == BAN else 1
            if budget[component[a]] > 0:
                grow(&cover, a, b, 2 + spare)
                budget[component[a]] -= cover.work
                spare -= cover.size - 2
            else:
                cover.members[0], cover.members[1], cover.inner[0], cover.size, cover.inner_count = a, b, pair, 2, 1
            if weight != BAN:
                for i in range(cover.inner_count):
                    weight = min(weight, cover.left[cover.inner[i]])
            for i in range(cover.inner_count):
                p = cover.inner[i]
                if weight != BAN and cover.left[p] != BAN:
                    cover.left[p] -= weight
                if weight == BAN or cover.left[p] == 0:
                    finished[count] += not done[p]
                    done[p] = True
            weights[count], starts[count + 1] = weight, starts[count] + cover.size
            cover.members += cover.size
            count += 1
    return start_array[: count + 1], point_array[: starts[count]], weight_array[:count], finished_array[:count]
