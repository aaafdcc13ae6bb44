"""Connected and strongly connected components."""

import numpy as np

from jwp_core.model._kernel cimport *


cdef inline void join(int32_t* link, int32_t a, int32_t b) noexcept:
    a, b = find_root(link, a), find_root(link, b)
    link[max(a, b)] = min(a, b)


cdef int _shift_of(const int32_t* node_of, int32_t count) noexcept:
    """If every node is one point or two, a shift spares the lookup. Otherwise -1."""
    cdef int32_t point
    cdef int shift = count > 1 and node_of[1] == 0
    for point in range(count):
        if node_of[point] != point >> shift:
            return -1
    return shift


cdef inline int32_t node_at(const int32_t* node_of, int shift, int32_t point) noexcept:
    return node_of[point] if shift < 0 else point >> shift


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
    cdef int shift = _shift_of(node_of, len(node_array))
    for i in range(total):
        prefetch(link + node_at(node_of, shift, points[2 * min(i + 16, total - 1) + 1]))
        join(link, node_at(node_of, shift, points[2 * i]), node_at(node_of, shift, points[2 * i + 1]))
    for rows in groups:
        starts, points, total = i64(rows.starts), i32(rows.items), len(rows.items)
        for row in range(<int64_t>len(rows)):
            for i in range(starts[row], starts[row + 1]):
                prefetch(link + node_at(node_of, shift, points[min(i + 32, total - 1)]))
                if i > starts[row]:
                    join(link, node_at(node_of, shift, points[i - 1]), node_at(node_of, shift, points[i]))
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
