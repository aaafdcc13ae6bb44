"""Connected and strongly connected components."""

import numpy as np

from jwp_core.model._kernel cimport *


cdef inline void join(int32_t* link, int32_t a, int32_t b) noexcept:
    a, b = find_root(link, a), find_root(link, b)
    link[max(a, b)] = min(a, b)


def connect(int32_t node_count, node_array, pair_array, groups):
    """Labels nodes 0, 1, ... in order of first appearance. Returns the labels and their number.

    Pairs and the rows of each Ragged in `groups` hold points; `node_array` gives each point's node.
    """
    label_array = np.arange(node_count, dtype=np.int32)
    cdef int32_t* link = i32(label_array)
    cdef const int32_t* node_of = i32(node_array)
    cdef const int32_t* points = i32(pair_array)
    cdef const int64_t* starts
    cdef int64_t row, i
    cdef int32_t node, count = 0
    cdef int64_t total = len(pair_array)
    for i in range(total):
        if i + 16 < total:
            prefetch(node_of + points[2 * i + 33])
            prefetch(link + node_of[points[2 * i + 17]])
        join(link, node_of[points[2 * i]], node_of[points[2 * i + 1]])
    for rows in groups:
        starts, points = i64(rows.starts), i32(rows.items)
        for row in range(<int64_t>len(rows)):
            for i in range(starts[row] + 1, starts[row + 1]):
                join(link, node_of[points[i - 1]], node_of[points[i]])
    # Links point downwards, so a node's link already holds a label when the node is reached.
    for node in range(node_count):
        if link[node] == node:
            link[node] = count
            count += 1
        else:
            link[node] = link[link[node]]
    return label_array, count


def strong_components(successors):
    """Tarjan's algorithm without recursion. Every arc leads to an equal or lower label."""
    cdef list arena = []
    cdef int32_t node_count = len(successors)
    cdef const int64_t* starts = i64(successors.starts)
    cdef const int32_t* heads = i32(successors.items)
    label_array = np.full(node_count, -1, np.int32)
    cdef int32_t* label = i32(label_array)
    cdef int32_t* entered = filled(arena, node_count, 0)
    cdef int32_t* lowest = filled(arena, node_count, 0)
    cdef int32_t* scanned = filled(arena, node_count, 0)
    cdef int32_t* path = filled(arena, node_count, 0)
    cdef int32_t* waiting = filled(arena, node_count, 0)
    cdef int32_t root, node, head, depth, clock = 0, waiting_count = 0, count = 0
    for root in range(node_count):
        path[0], depth = root, 0 if entered[root] else 1
        while depth:
            node = path[depth - 1]
            if not entered[node]:
                clock += 1
                entered[node] = lowest[node] = clock
                waiting[waiting_count] = node
                waiting_count += 1
            if starts[node] + scanned[node] < starts[node + 1]:
                head = heads[starts[node] + scanned[node]]
                if not entered[head]:
                    path[depth] = head
                    depth += 1
                    continue
                if label[head] < 0:
                    lowest[node] = min(lowest[node], lowest[head])
                scanned[node] += 1
                continue
            depth -= 1
            if lowest[node] == entered[node]:
                while label[node] < 0:
                    waiting_count -= 1
                    label[waiting[waiting_count]] = count
                count += 1
    return label_array
