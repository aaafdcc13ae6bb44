"""Orients point sets so that they become laminar.

A set of two-valued points can be mirrored. Two sets that share variables are nested or disjoint in
the same orientation, in opposite ones, in either or in neither: parity constraints for a union-find.
"""

import numpy as np

from jwp_core.model._kernel cimport *


cdef struct Set:
    int32_t link, size  # union-find
    int32_t shared[2]  # with the set being placed: the same points, and opposite points
    int32_t asked_by
    uint8_t parity, asked  # parity: against its link. asked: against the set `asked_by`


cdef struct Entry:
    int32_t owner, following


cdef inline int32_t find(Set* sets, int32_t s, uint8_t* parity) noexcept:
    parity[0] = 0
    while sets[s].link != s:
        parity[0] ^= sets[s].parity
        s = sets[s].link
    return s


cdef inline bint demand(Set* sets, int32_t new, int32_t other, uint8_t differ, int32_t* roots, int32_t* count) noexcept:
    """Notes a constraint without applying it, so that a rejected set leaves none behind."""
    cdef uint8_t parity
    cdef int32_t root = find(sets, other, &parity)
    if sets[root].asked_by != new:
        sets[root].asked_by, sets[root].asked = new, parity ^ differ
        roots[count[0]] = root
        count[0] += 1
    return sets[root].asked == parity ^ differ


def place(family, order_array, opposite_array, component_array, budget_array):
    """Tries the sets in this order. Returns which are placed and which mirrored."""
    cdef list arena = []
    cdef int32_t total = len(family), upright = total  # one extra set stands for "not mirrored"
    cdef const int64_t* starts = i64(family.starts)
    cdef const int32_t* points = i32(family.items)
    cdef const int32_t* order = i32(order_array)
    cdef const int32_t* opposite = i32(opposite_array)
    cdef const int32_t* component = i32(component_array)
    cdef int64_t* budget = i64(budget_array)
    placed_array, mirrored_array = np.zeros(total, bool), np.zeros(total, bool)
    cdef uint8_t* placed = u8(placed_array)
    cdef uint8_t* mirrored = u8(mirrored_array)
    cdef Set* sets = <Set*>scratch(arena, total + 1, sizeof(Set))
    cdef Entry* entries = <Entry*>scratch(arena, len(family.items) + 1, sizeof(Entry))
    cdef int32_t* latest = filled(arena, len(opposite_array), 0)  # per point: its list of placed sets
    cdef int32_t* met = filled(arena, total, 0)
    cdef int32_t* roots = filled(arena, total + 1, 0)
    cdef int32_t s, k, side, point, other, root, entry, met_count, root_count, entry_count = 0
    cdef int64_t i, turn, size, smaller, work, turns = len(order_array)
    cdef uint8_t parity
    cdef bint fits, same, flipped, pinned
    for s in range(total + 1):
        sets[s].link, sets[s].size, sets[s].asked_by = s, 1, -1
    for turn in range(turns):
        s = order[turn]
        if turn + 12 < turns:  # what the next sets will touch, one link further at each step
            prefetch(starts + order[turn + 12])
            prefetch(sets + order[turn + 12])
            prefetch(points + starts[order[turn + 8]])
            other = order[turn + 4]
            prefetch(component + points[starts[other]])
            for i in range(starts[other], min(starts[other + 1], starts[other] + 16)):
                prefetch(opposite + points[i])
                prefetch(latest + points[i])
            other = order[turn + 2]
            for i in range(starts[other], min(starts[other + 1], starts[other] + 16)):
                prefetch(entries + latest[points[i]])
            other = order[turn + 1]
            for i in range(starts[other], min(starts[other + 1], starts[other] + 16)):
                prefetch(sets + entries[latest[points[i]]].owner)
                prefetch(starts + entries[latest[points[i]]].owner)
        if budget[component[points[starts[s]]]] <= 0:
            continue
        size, met_count, root_count, work, pinned = starts[s + 1] - starts[s], 0, 0, 0, False
        for i in range(starts[s], starts[s + 1]):
            pinned |= opposite[points[i]] < 0
            for side in range(2):
                point = opposite[points[i]] if side else points[i]
                entry = latest[point] if point >= 0 else 0
                while entry:
                    other, entry = entries[entry].owner, entries[entry].following
                    if not sets[other].shared[0] and not sets[other].shared[1]:
                        met[met_count] = other
                        met_count += 1
                    sets[other].shared[side] += 1
                    work += 1
        budget[component[points[starts[s]]]] -= work
        fits = not pinned or demand(sets, s, upright, 0, roots, &root_count)
        for k in range(met_count):
            other = met[k]
            smaller = min(size, starts[other + 1] - starts[other])
            same = sets[other].shared[0] == 0 or sets[other].shared[0] == smaller
            flipped = sets[other].shared[1] == 0 or sets[other].shared[1] == smaller
            sets[other].shared[0] = sets[other].shared[1] = 0
            if fits and not (same and flipped):
                fits = (same or flipped) and demand(sets, s, other, flipped, roots, &root_count)
        if not fits:
            continue
        placed[s] = True
        for k in range(root_count):
            root, other = find(sets, s, &parity), roots[k]
            parity ^= sets[other].asked
            if sets[root].size < sets[other].size:
                root, other = other, root
            sets[other].link, sets[other].parity = root, parity
            sets[root].size += sets[other].size
        for i in range(starts[s], starts[s + 1]):
            entry_count += 1
            entries[entry_count] = Entry(s, latest[points[i]])
            latest[points[i]] = entry_count
    cdef uint8_t upright_parity
    root = find(sets, upright, &upright_parity)
    for s in range(total):
        other = find(sets, s, &parity)
        mirrored[s] = parity ^ upright_parity if other == root else parity
    return placed_array, mirrored_array


def nest(family, order_array, mirrored_array, opposite_array):
    """The forest of the sets in `order`, smallest first, as leaf and parent. None unless they are laminar."""
    cdef const int64_t* starts = i64(family.starts)
    cdef const int32_t* points = i32(family.items)
    cdef const int32_t* order = i32(order_array)
    cdef const uint8_t* mirrored = u8(mirrored_array)
    cdef const int32_t* opposite = i32(opposite_array)
    leaf_array, parent_array = np.full(len(opposite_array), -1, np.int32), np.empty(len(order_array), np.int32)
    cdef int32_t* leaf = i32(leaf_array)
    cdef int32_t* parent = i32(parent_array)
    cdef int32_t node, s, point
    cdef int64_t i
    for node in range(<int32_t>len(order_array) - 1, -1, -1):
        s = order[node]
        if node >= 12:
            prefetch(starts + order[node - 12])
            prefetch(points + starts[order[node - 8]])
            for i in range(starts[order[node - 4]], min(starts[order[node - 4] + 1], starts[order[node - 4]] + 16)):
                prefetch(opposite + points[i])
                prefetch(leaf + points[i])
        for i in range(starts[s], starts[s + 1]):
            point = opposite[points[i]] if mirrored[s] else points[i]
            if point < 0 or (i > starts[s] and leaf[point] != parent[node]):
                return None
            parent[node], leaf[point] = leaf[point], node
    return leaf_array, parent_array
