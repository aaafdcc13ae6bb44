"""Kernel of clusters.py: one descending union-find pass over the pairs."""

import numpy as np

from jwp_core.model._kernel cimport *

cdef enum:
    NONE = -1
    GROWING = -2


# The points of one variable inside one cluster. It is stored at one of them, and found by hashing.
cdef struct Share:
    int32_t root, size, next_in_cluster, next_in_bucket


# What is known at a union-find root. `top` is its newest cluster, NONE for a lone point.
cdef struct Root:
    int64_t pairs, possible_pairs
    int32_t size, span, top, first_share


cdef struct Pass:
    int32_t* link
    int32_t* buckets
    const int32_t* variable_of
    Root* roots
    Share* shares
    uint64_t mask


cdef inline int32_t* share_slot(Pass* state, int32_t root, int32_t variable) noexcept:
    """The link that holds this share, or the empty one at the end of its bucket."""
    cdef int32_t* slot = state.buckets + (scramble((<uint64_t>root << 32) + variable) & state.mask)
    while slot[0] != NONE and (state.shares[slot[0]].root != root or state.variable_of[slot[0]] != variable):
        slot = &state.shares[slot[0]].next_in_bucket
    return slot


cdef inline void absorb(Pass* state, int32_t large, int32_t small) noexcept:
    cdef Root* into = state.roots + large
    cdef int32_t following, share = state.roots[small].first_share
    cdef int32_t* slot
    if into.size == 1:  # lone points are not hashed
        share_slot(state, large, state.variable_of[large])[0] = large
    state.link[small] = large
    into.pairs += state.roots[small].pairs
    into.possible_pairs += state.roots[small].possible_pairs + <int64_t>into.size * state.roots[small].size
    into.size += state.roots[small].size
    while share != NONE:
        following = state.shares[share].next_in_cluster
        if state.roots[small].size > 1:
            share_slot(state, small, state.variable_of[share])[0] = state.shares[share].next_in_bucket
        slot = share_slot(state, large, state.variable_of[share])
        if slot[0] == NONE:
            state.shares[share] = Share(large, state.shares[share].size, into.first_share, NONE)
            slot[0] = into.first_share = share
            into.span += 1
        else:
            into.possible_pairs -= <int64_t>state.shares[slot[0]].size * state.shares[share].size
            state.shares[slot[0]].size += state.shares[share].size
        share = following


def grow(pair_array, weight_array, variable_array):
    """Takes the pairs heaviest first. Returns leaf per point; parent, level, span, full, member per cluster."""
    cdef list arena = []
    cdef int32_t point_count = len(variable_array)
    cdef int64_t i, total = len(weight_array)
    cdef const int32_t* pairs = i32(pair_array)
    cdef const uint64_t* weights = u64(weight_array)
    leaf_array, parent_array = np.full(point_count, NONE, np.int32), np.full(point_count, NONE, np.int32)
    level_array, full_array = np.empty(point_count, np.uint64), np.empty(point_count, bool)
    span_array, member_array = np.empty(point_count, np.int32), np.empty(point_count, np.int32)
    cdef int32_t* leaf = i32(leaf_array)
    cdef int32_t* parent = i32(parent_array)
    cdef uint64_t* level = u64(level_array)
    cdef uint8_t* full = u8(full_array)
    cdef int32_t* span = i32(span_array)
    cdef int32_t* member = i32(member_array)
    cdef Pass state
    state.mask, state.variable_of = hash_mask(point_count // 2), i32(variable_array)
    state.link, state.buckets = filled(arena, point_count, 0), filled(arena, state.mask + 1, NONE)
    state.roots = <Root*>scratch(arena, point_count, sizeof(Root))
    state.shares = <Share*>scratch(arena, point_count, sizeof(Share))
    # The roots that were merged at this level, each with the cluster it had before.
    cdef int32_t* merged = filled(arena, point_count, 0)
    cdef int32_t* merged_top = filled(arena, point_count, 0)
    cdef int32_t a, b, k, root, merged_count = 0, count = 0
    for a in range(point_count):
        state.link[a], state.roots[a], state.shares[a] = a, Root(0, 0, 1, 1, NONE, a), Share(a, 1, NONE, NONE)
    for i in range(total):
        a, b = find_root(state.link, pairs[2 * i]), find_root(state.link, pairs[2 * i + 1])
        if a != b:
            for k in range(2):
                root = b if k else a
                if state.roots[root].top != GROWING:
                    merged[merged_count], merged_top[merged_count] = root, state.roots[root].top
                    merged_count += 1
                    state.roots[root].top = GROWING
            if state.roots[a].size < state.roots[b].size:
                a, b = b, a
            absorb(&state, a, b)
        state.roots[a].pairs += 1
        if i + 1 < total and weights[i + 1] == weights[i]:
            continue
        for k in range(merged_count):
            root = find_root(state.link, merged[k])
            if state.roots[root].top == GROWING:
                level[count], span[count], member[count] = weights[i], state.roots[root].span, root
                full[count] = state.roots[root].pairs == state.roots[root].possible_pairs
                state.roots[root].top = count
                count += 1
            if merged_top[k] == NONE:
                leaf[merged[k]] = state.roots[root].top
            else:
                parent[merged_top[k]] = state.roots[root].top
        merged_count = 0
    return leaf_array, *[array[:count] for array in (parent_array, level_array, span_array, full_array, member_array)]


def highest_marked(parent_array, marked_array):
    """Per cluster, the highest marked cluster that is or contains it, or -1."""
    top_array = np.full(len(parent_array), NONE, np.int32)
    cdef int32_t* top = i32(top_array)
    cdef const int32_t* parent = i32(parent_array)
    cdef const uint8_t* marked = u8(marked_array)
    cdef int32_t cluster
    for cluster in range(<int32_t>len(parent_array) - 1, -1, -1):
        if parent[cluster] != NONE and top[parent[cluster]] != NONE:
            top[cluster] = top[parent[cluster]]
        elif marked[cluster]:
            top[cluster] = cluster
    return top_array
