"""Covers the pair costs by weighted cliques, exactly.

A clique of weight w charges w to each of its pairs. Each clique is grown from one pair until it is
maximal, and takes the least weight that its pairs have left. A hard pair may lie in any number of
cliques but needs a hard one. Points of one variable count as joined, since both are never chosen.
"""

import numpy as np

from jwp_core.model._kernel cimport *

cdef enum:
    MEMBER = -1


cdef struct Arc:
    int32_t head, pair


cdef struct Cover:
    const int32_t* first
    const int32_t* variable_of
    const int32_t* pairs
    int32_t* forward_starts  # pairs are grouped by their lower point, so they are their own forward arcs
    int32_t* backward_starts
    Arc* backward
    uint64_t* left
    uint64_t least  # what a pair must have left to count
    int32_t* hits  # per candidate: how many members it is joined to
    int32_t* candidates
    int32_t* members
    int32_t* inner  # the pairs of the clique
    int32_t candidate_count, size
    bint all_hard, boolean  # each spares a cache miss
    int64_t inner_count, work


cdef inline void meet(Cover* cover, int32_t point, int32_t pair) noexcept:
    if cover.hits[point] == MEMBER:
        if pair >= 0:
            cover.inner[cover.inner_count] = pair
            cover.inner_count += 1
    elif cover.hits[point] == cover.size and (pair < 0 or cover.all_hard or cover.left[pair] >= cover.least):
        cover.hits[point] += 1
        if cover.size == 0:
            cover.candidates[cover.candidate_count] = point
            cover.candidate_count += 1
            prefetch(cover.forward_starts + point)
            prefetch(cover.backward_starts + point)


cdef inline void admit(Cover* cover, int32_t point) noexcept:
    cdef int32_t k, begin = point & ~1, end = begin + 2
    if not cover.boolean:
        begin, end = cover.first[cover.variable_of[point]], cover.first[cover.variable_of[point] + 1]
    cover.hits[point] = MEMBER
    for k in range(cover.forward_starts[point], cover.forward_starts[point + 1]):
        prefetch(cover.hits + cover.pairs[2 * <int64_t>k + 1])
    for k in range(cover.backward_starts[point], cover.backward_starts[point + 1]):
        prefetch(cover.hits + cover.backward[k].head)
    for k in range(cover.forward_starts[point], cover.forward_starts[point + 1]):
        meet(cover, cover.pairs[2 * <int64_t>k + 1], k)
    for k in range(cover.backward_starts[point], cover.backward_starts[point + 1]):
        meet(cover, cover.backward[k].head, cover.backward[k].pair)
    for k in range(begin, end):
        meet(cover, k, -1)
    cover.work += cover.forward_starts[point + 1] - cover.forward_starts[point]
    cover.work += cover.backward_starts[point + 1] - cover.backward_starts[point]
    cover.work += end - begin
    cover.members[cover.size] = point
    cover.size += 1


cdef inline void grow(Cover* cover, int32_t a, int32_t b, int64_t largest) noexcept:
    cdef int32_t k, point
    cover.size = cover.candidate_count = cover.inner_count = cover.work = 0
    prefetch(cover.pairs + 2 * <int64_t>cover.forward_starts[b])
    prefetch(cover.backward + cover.backward_starts[b])
    admit(cover, a)
    admit(cover, b)
    # The likely members lie anywhere in memory, so their rows are fetched side by side.
    for k in range(cover.candidate_count):
        point = cover.candidates[k]
        if cover.hits[point] == 2:
            prefetch(cover.pairs + 2 * <int64_t>cover.forward_starts[point])
            prefetch(cover.backward + cover.backward_starts[point])
    for k in range(cover.candidate_count):
        if cover.hits[cover.candidates[k]] == cover.size and cover.size < largest:
            admit(cover, cover.candidates[k])
    for k in range(cover.candidate_count):
        cover.hits[cover.candidates[k]] = 0
    cover.hits[a] = 0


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
    cover.all_hard = instance.pair_weights.min(initial=BAN) == BAN
    left_array = instance.pair_weights if cover.all_hard else instance.pair_weights.copy()
    cover.first, cover.variable_of = i32(instance.first), i32(instance.variable_of)
    cover.pairs, cover.left = pairs, u64(left_array)
    cover.boolean = instance.is_boolean
    cover.forward_starts, cover.backward_starts = filled(arena, point_count + 1, 0), filled(arena, point_count + 1, 0)
    cover.backward = <Arc*>scratch(arena, total, sizeof(Arc))
    cover.hits, cover.candidates = filled(arena, point_count, 0), filled(arena, point_count, 0)
    cover.inner = filled(arena, total, 0)
    cdef int64_t i
    for i in range(total):
        cover.forward_starts[pairs[2 * i] + 1] += 1
        cover.backward_starts[pairs[2 * i + 1]] += 1
    for p in range(point_count):
        cover.forward_starts[p + 1] += cover.forward_starts[p]
        cover.backward_starts[p + 1] += cover.backward_starts[p]
    for i in range(total - 1, -1, -1):
        if i >= 32:
            prefetch(cover.backward_starts + pairs[2 * (i - 32) + 1])
            prefetch(cover.backward + cover.backward_starts[pairs[2 * (i - 16) + 1]])
        p = pairs[2 * i + 1]
        cover.backward_starts[p] -= 1
        cover.backward[cover.backward_starts[p]] = Arc(pairs[2 * i], i)

    # Every clique finishes a pair, so two points per pair always fit. Larger cliques share what is spare.
    cdef int64_t spare = 4 * <int64_t>total + 4096, count = 0
    start_array, point_array = np.zeros(total + 1, np.int64), np.empty(2 * <int64_t>total + spare, np.int32)
    weight_array, finished_array = np.empty(total, np.uint64), np.zeros(total, np.int32)
    cdef int64_t* starts = i64(start_array)
    cdef uint64_t* weights = u64(weight_array)
    cdef int32_t* finished = i32(finished_array)
    cdef uint8_t* done = <uint8_t*>scratch(arena, total, 1)
    cdef uint64_t weight
    cdef int32_t a, b
    cover.members = i32(point_array)
    for pair in range(total):
        while not done[pair]:
            a, b, weight = pairs[2 * <int64_t>pair], pairs[2 * <int64_t>pair + 1], cover.left[pair]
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
                if not done[p] and (weight == BAN or cover.left[p] == 0):
                    done[p] = True
                    finished[count] += 1
            weights[count], starts[count + 1] = weight, starts[count] + cover.size
            cover.members += cover.size
            count += 1
    return start_array[: count + 1], point_array[: starts[count]], weight_array[:count], finished_array[:count]
