"""Kernel of max_flow.py: push and relabel (Goldberg and Tarjan, 1988), first in, first out.

Nodes hold excesses and deficits, so there is no source or sink, and what cannot be delivered stays where it is.
"""

import numpy as np

from jwp_core.model._kernel cimport *

ctypedef fused amount:
    int64_t
    int128

cdef enum:
    RELABEL_WORK = 12  # on top of the arcs that it scans


cdef struct Arc:
    int32_t head, sister


cdef struct Graph:
    int32_t size  # also the label of a node that reaches no deficit
    int32_t* starts
    Arc* arcs
    int32_t* label
    int32_t* current
    int32_t* order  # the nodes that reach a deficit, nearest first
    int32_t live
    int32_t* queue


cdef void drain_trees(Graph* g, amount* residual, amount* excess) noexcept:
    """Leaves hand their excess or deficit inwards, as far as it goes. Relabelling is quadratic on long paths."""
    cdef int32_t* degree = g.label
    cdef int32_t start, node, arc, head
    cdef amount* own
    cdef amount* other
    cdef amount moved
    for node in range(g.size):
        degree[node] = g.starts[node + 1] - g.starts[node]
    for start in range(g.size):
        node = start
        while degree[node] == 1:
            arc = g.starts[node]
            while not degree[g.arcs[arc].head]:
                arc += 1
            head = g.arcs[arc].head
            own, other = residual + 2 * <int64_t>arc, residual + 2 * <int64_t>g.arcs[arc].sister
            moved = max(min(excess[node], own[0]), -own[1])
            own[0] -= moved
            own[1] += moved
            other[0], other[1] = own[1], own[0]
            excess[node] -= moved
            excess[head] += moved
            degree[node] = 0
            degree[head] -= 1
            node = head


cdef int64_t measure(Graph* g, const amount* residual, const amount* excess) noexcept:
    """Sets each label to the distance to a deficit. Returns the work."""
    cdef int32_t i, node, arc, head, found = 0, done = 0, dead = g.size
    cdef int32_t* label = g.label
    cdef int32_t* order = g.order
    cdef const int32_t* starts = g.starts
    cdef const Arc* arcs = g.arcs
    cdef int64_t work = g.live
    for i in range(g.live):
        node = order[i]
        label[node] = dead
        if excess[node] < 0:
            label[node], order[found] = 0, node
            found += 1
    while done < found:
        if done + 8 < found:
            prefetch(starts + order[done + 8])
            prefetch(arcs + starts[order[done + 4]])
            prefetch(residual + 2 * <int64_t>starts[order[done + 4]])
        node = order[done]
        done += 1
        g.current[node] = starts[node]
        work += starts[node + 1] - starts[node]
        for arc in range(starts[node], starts[node + 1]):
            head = arcs[arc].head
            if residual[2 * <int64_t>arc + 1] and label[head] == dead:
                label[head], order[found] = label[node] + 1, head
                found += 1
    g.live = found
    return work


cdef int64_t discharge(Graph* g, amount* residual, amount* excess, int64_t allowed) noexcept:
    """Moves excess downhill, farthest first, until none can move or the work is spent. Returns the work."""
    cdef int32_t i, node, arc, end, head, level, lowest, front = 0, back = 0, waiting, dead = g.size
    cdef int32_t* label = g.label
    cdef int32_t* queue = g.queue
    cdef const int32_t* starts = g.starts
    cdef const Arc* arcs = g.arcs
    cdef amount* own
    cdef amount* other
    cdef amount left, moved
    cdef int64_t work = 0
    for i in range(g.live - 1, -1, -1):
        if excess[g.order[i]] > 0:
            queue[back] = g.order[i]
            back += 1
    waiting = back
    while waiting and work < allowed:
        if waiting > 8 and front + 8 <= dead:
            prefetch(starts + queue[front + 8])
            prefetch(excess + queue[front + 8])
            prefetch(g.current + queue[front + 8])
            prefetch(arcs + starts[queue[front + 4]])
            prefetch(residual + 2 * <int64_t>starts[queue[front + 4]])
        node = queue[front]
        front, waiting = 0 if front == dead else front + 1, waiting - 1
        left, level, arc, end = excess[node], label[node], g.current[node], starts[node + 1]
        while level < dead:
            work += 1
            while arc < end:
                own, head = residual + 2 * <int64_t>arc, arcs[arc].head
                if own[0] and label[head] < level:
                    moved, other = min(left, own[0]), residual + 2 * <int64_t>arcs[arc].sister
                    own[0] -= moved
                    own[1] += moved
                    other[0], other[1] = own[1], own[0]
                    if -moved < excess[head] <= 0:
                        queue[back] = head
                        back, waiting = 0 if back == dead else back + 1, waiting + 1
                    excess[head] += moved
                    left -= moved
                    if not left:
                        break
                arc += 1
            if not left:
                break
            lowest = dead - 1
            work += RELABEL_WORK + end - starts[node]
            for i in range(starts[node], end):
                if residual[2 * <int64_t>i] and label[arcs[i].head] < lowest:
                    lowest, arc = label[arcs[i].head], i
            level = lowest + 1
        excess[node], label[node], g.current[node] = left, level, arc
    return work


cdef tuple run(
    int32_t size, int32_t edges, const int32_t* ends, const amount* capacities, amount* excess, amount* flow,
    int64_t work,
):
    cdef list arena = []
    cdef Graph g
    label_array = np.zeros(size, np.int32)
    g.size, g.live, g.label = size, size, i32(label_array)
    g.starts, g.current = filled(arena, size + 1, 0), filled(arena, size, 0)
    g.order, g.queue = filled(arena, size, 0), filled(arena, size + 1, 0)
    g.arcs = <Arc*>scratch(arena, 2 * <int64_t>edges, sizeof(Arc))
    # Per arc, its own residual and its sister's, so that a backward search reads one place.
    cdef amount* residual = <amount*>scratch(arena, 4 * <int64_t>edges, sizeof(amount))
    cdef int32_t* arc_of = filled(arena, edges, 0)
    cdef int64_t i, out, back, spent, search
    cdef amount forward, backward, plenty = 1
    for i in range(2 * edges):
        g.starts[ends[i] + 1] += 1
    for i in range(size):
        g.starts[i + 1] += g.starts[i]
        g.current[i], g.order[i] = g.starts[i], i
        plenty += max(excess[i], -excess[i])
    for i in range(edges):
        if i + 8 < edges:
            for out in range(2 * i + 16, 2 * i + 18):
                prefetch(g.arcs + g.current[ends[out]])
                prefetch(residual + 2 * <int64_t>g.current[ends[out]])
        out = g.current[ends[2 * i]]
        g.current[ends[2 * i]] += 1
        back = g.current[ends[2 * i + 1]]
        g.current[ends[2 * i + 1]] += 1
        g.arcs[out], g.arcs[back], arc_of[i] = Arc(ends[2 * i + 1], back), Arc(ends[2 * i], out), out
        forward = plenty if capacities[2 * i] < 0 else capacities[2 * i]
        backward = plenty if capacities[2 * i + 1] < 0 else capacities[2 * i + 1]
        residual[2 * out] = residual[2 * back + 1] = flow[i] = forward
        residual[2 * back] = residual[2 * out + 1] = backward
    drain_trees(&g, residual, excess)
    while True:
        search = measure(&g, residual, excess)
        spent = discharge(&g, residual, excess, min(2 * search + 1, work))
        if not spent:
            break
        work -= search + spent
    for i in range(edges):
        flow[i] -= residual[2 * <int64_t>arc_of[i]]
    return label_array == size, work


def push(end_array, capacity_array, excess_array, flow_array, int64_t work):
    """Fills in the flows and spoils the excesses. Returns which nodes reach no deficit, and the work left.

    Amounts have 8 or 16 bytes, and a negative capacity has no limit.
    """
    cdef int32_t size = len(excess_array), edges = len(end_array)
    if flow_array.itemsize == 8:
        return run[int64_t](size, edges, i32(end_array), i64(capacity_array), i64(excess_array), i64(flow_array), work)
    return run[int128](
        size, edges, i32(end_array), <int128*>address(capacity_array, 16), <int128*>address(excess_array, 16),
        <int128*>address(flow_array, 16), work,
    )
