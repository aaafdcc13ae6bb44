"""Kernel of orders.py. A vertex weighs the logarithm of its number of values, in fixed point."""

import numpy as np

from libc.string cimport memcmp, memcpy

from jwp_core.model._kernel cimport *

cdef enum:
    DEGREE, SWEEP, FILL
    HUB = 256  # longer lists are not searched for fill
    CHUNK = 1 << 16


def join(int32_t count, variable_of_array, pairs_array, groups, int64_t work):
    """The starts and items of each vertex's neighbours, or None if that takes more than `work`."""
    cdef list arena = []
    cdef const int32_t* variable_of = i32(variable_of_array)
    cdef const int32_t* pairs = i32(pairs_array)
    cdef const int64_t* group_starts = i64(groups.starts)
    cdef const int32_t* members = i32(groups.items)
    cdef int64_t pair_count = len(pairs_array), group_count = len(groups), i, j, k, size, used = 0, room = 0
    cdef int64_t* ends = <int64_t*>scratch(arena, count + 1, 8)
    cdef int64_t* most = <int64_t*>scratch(arena, count, 8)
    cdef int32_t* seen = NULL
    cdef int32_t* links = NULL  # a neighbour, or the complement of a group
    cdef int32_t v, u
    cdef uint8_t* is_repeat = <uint8_t*>scratch(arena, group_count, 1)  # as the tuples of a table are
    for k in range(group_count):
        i, size = group_starts[k], group_starts[k + 1] - group_starts[k]
        is_repeat[k] = k and i - group_starts[k - 1] == size and not memcmp(members + i, members + i - size, 4 * size)
        work -= size if is_repeat[k] else size * size
    if work < 0:
        return None
    for _ in range(2):  # count, then fill
        seen = filled(arena, count, -1)
        for i in range(pair_count):
            v, u = variable_of[pairs[2 * i]], variable_of[pairs[2 * i + 1]]
            if seen[u] != v:
                seen[u] = v
                if links:
                    links[ends[v]], links[ends[u]] = u, v
                ends[v] += 1
                ends[u] += 1
        if not links:
            memcpy(most, ends, 8 * <size_t>count)
        for k in range(group_count):
            if is_repeat[k]:
                continue
            for i in range(group_starts[k], group_starts[k + 1]):
                v = members[i]
                if links:
                    links[ends[v]] = ~k
                else:
                    most[v] += group_starts[k + 1] - group_starts[k] - 1
                ends[v] += 1
        if not links:
            for v in range(count):
                ends[v], used = used, used + ends[v]
                room += min(most[v], count)
            links = filled(arena, used, 0)

    starts_array, items_array = np.zeros(count + 1, np.int64), np.empty(room + 1, np.int32)
    cdef int64_t* starts = i64(starts_array)
    cdef int32_t* items = i32(items_array)
    seen, used = filled(arena, count, -1), 0
    for v in range(count):
        seen[v] = v
        for i in range(ends[v - 1] if v else 0, ends[v]):
            if links[i] >= 0:
                u = links[i]
                items[used] = u
                used += seen[u] != v
                seen[u] = v
                continue
            for j in range(group_starts[~links[i]], group_starts[~links[i] + 1]):
                u = members[j]
                items[used] = u
                used += seen[u] != v
                seen[u] = v
        starts[v + 1] = used
    return starts_array, items_array[:used]


def contract(graph, uint64_t spacing):
    """Grows connected regions around one vertex in `spacing`. Returns those seeds, and the edges between regions."""
    cdef list arena = []
    cdef const int64_t* starts = i64(graph.starts)
    cdef const int32_t* items = i32(graph.items)
    cdef int32_t count = len(graph), v, u, head = 0, tail = 0, seeds
    queue_array, edges_array = np.empty(count, np.int32), np.empty((len(graph.items) // 2 + 1, 2), np.int32)
    cdef int32_t* queue = i32(queue_array)
    cdef int32_t* edges = i32(edges_array)
    cdef int32_t* region = filled(arena, count, -1)
    cdef int64_t i, used = 0
    for v in range(count):
        if scramble(v + 1) % spacing == 0:
            queue[tail], region[v] = v, tail
            tail += 1
    seeds = tail
    while head < tail:
        v = queue[head]
        head += 1
        for i in range(starts[v], starts[v + 1]):
            u = items[i]
            if region[u] < 0:
                queue[tail], region[u] = u, region[v]
                tail += 1
            edges[2 * used], edges[2 * used + 1] = region[v], region[u]
            used += region[v] < region[u]
    return queue_array[:seeds], edges_array[:used]


cdef struct Vertex:
    int32_t* near  # may hold repeats and vertices that are gone, until it is tidied
    int32_t size
    int32_t room  # 0 while the list is still the graph's own
    int64_t load  # at most the weight of the vertex and its neighbours; exact when tidied
    int32_t slot  # in the heap, or -1
    int32_t age


cdef struct Entry:
    int64_t key
    int32_t vertex


cdef class Greedy:
    """Eliminates the best vertex by one rule, for as long as one has a load of at most `cap`."""

    cdef list arena
    cdef Vertex* vertices
    cdef Entry* heap
    cdef const int32_t* weights
    cdef int64_t* mark  # the last visit, or GONE
    cdef int32_t* order
    cdef int32_t* pool
    cdef int32_t count, done, waiting, rule, clock
    cdef int64_t cap, visit, pool_left
    cdef uint64_t seed
    cdef readonly int64_t work

    def __init__(self, graph, weights, wanted_array, int32_t rule, int64_t cap, int64_t work, uint64_t seed):
        cdef const int64_t* starts = i64(graph.starts)
        cdef int32_t* items = i32(graph.items)
        cdef const uint8_t* wanted = u8(wanted_array)
        cdef int32_t v
        cdef int64_t i, load
        self.arena, self.count, self.weights = [graph, weights], len(weights), i32(weights)
        self.rule, self.cap, self.work, self.seed = rule, cap, work, seed
        self.vertices = <Vertex*>scratch(self.arena, self.count, sizeof(Vertex))
        self.heap = <Entry*>scratch(self.arena, self.count, sizeof(Entry))
        self.mark = <int64_t*>scratch(self.arena, self.count, 8)
        self.order = filled(self.arena, self.count, 0)
        for v in range(self.count):
            if wanted[v]:
                load = self.weights[v]
                for i in range(starts[v], starts[v + 1]):
                    load += self.weights[items[i]]
                self.vertices[v] = Vertex(items + starts[v], starts[v + 1] - starts[v], 0, load, -1, 0)
        for v in range(self.count):
            if wanted[v] and rule != SWEEP:
                self.offer(v)
            elif wanted[v] and not self.mark[v]:
                self.offer(self.farthest(self.farthest(v)))
        while self.waiting and self.work > 0:
            self.eliminate(self.heap[0].vertex)

    cdef int32_t farthest(self, int32_t start) noexcept:
        """Of the last vertices that a search in breadth reaches, the one with the least load."""
        cdef int32_t* queue = self.order
        cdef int32_t head = 0, tail = 1, level_end = 0, best = start, v, i, u
        self.visit += 1
        queue[0], self.mark[start] = start, self.visit
        while head < tail:
            v = queue[head]
            if head == level_end:
                best, level_end = v, tail
            elif self.vertices[v].load < self.vertices[best].load:
                best = v
            head += 1
            for i in range(self.vertices[v].size):
                u = self.vertices[v].near[i]
                if self.mark[u] != self.visit:
                    queue[tail], self.mark[u] = u, self.visit
                    tail += 1
        return best

    cdef void settle(self, int32_t slot, Entry entry) noexcept:
        cdef Entry* heap = self.heap
        cdef int64_t other
        while slot and heap[(slot - 1) >> 1].key > entry.key:
            heap[slot] = heap[(slot - 1) >> 1]
            self.vertices[heap[slot].vertex].slot = slot
            slot = (slot - 1) >> 1
        while True:
            other = 2 * <int64_t>slot + 1
            other += other + 1 < self.waiting and heap[other + 1].key < heap[other].key
            if other >= self.waiting or entry.key <= heap[other].key:
                break
            heap[slot] = heap[other]
            self.vertices[heap[slot].vertex].slot = slot
            slot = other
        heap[slot] = entry
        self.vertices[entry.vertex].slot = slot

    cdef void withdraw(self, int32_t v) noexcept:
        cdef int32_t slot = self.vertices[v].slot
        if slot >= 0:
            self.waiting -= 1
            if slot < self.waiting:
                self.settle(slot, self.heap[self.waiting])
            self.vertices[v].slot = -1

    cdef void offer(self, int32_t v) noexcept:
        """Its list must be tidy, unless its load is over the cap."""
        cdef Vertex* vertex = &self.vertices[v]
        cdef int64_t key
        if vertex.load > self.cap:
            self.withdraw(v)
            return
        if self.rule == FILL:
            key = self.fill(v) << 20 | (scramble(self.seed * 0x9E3779B1ULL + v) & 0xFFFFF if self.seed else vertex.load)
        elif self.rule == SWEEP:
            key = vertex.load << 32 | vertex.age
        else:
            key = vertex.load
        if vertex.slot < 0:
            vertex.slot = self.waiting
            self.waiting += 1
        self.settle(vertex.slot, Entry(key, v))

    cdef int64_t fill(self, int32_t v) noexcept:
        """The weight of the edges that its neighbours lack. Two hubs are taken to be joined."""
        cdef Vertex* vertex = &self.vertices[v]
        cdef Vertex* other
        cdef int64_t* mark = self.mark
        cdef int64_t total = 0, lacking, all_near = vertex.load - self.weights[v], inside, visit
        cdef int32_t i, j, u
        self.visit += vertex.size + 1
        inside = visit = self.visit - vertex.size
        for i in range(vertex.size):
            mark[vertex.near[i]] = inside
        for i in range(vertex.size):
            other = &self.vertices[vertex.near[i]]
            if other.size <= HUB:
                visit += 1
                lacking = all_near - self.weights[vertex.near[i]]
                for j in range(other.size):
                    u = other.near[j]
                    if inside <= mark[u] < visit:
                        mark[u] = visit
                        lacking -= self.weights[u]
                total += lacking * self.weights[vertex.near[i]]
                self.work -= other.size
        return total

    cdef void tidy(self, int32_t v) noexcept:
        cdef Vertex* vertex = &self.vertices[v]
        cdef int64_t* mark = self.mark
        cdef int32_t* near = vertex.near
        cdef int32_t i, u, size = 0
        cdef int64_t load = self.weights[v], visit = self.visit + 1
        self.visit = mark[v] = visit
        for i in range(vertex.size):
            u = near[i]
            if mark[u] < visit:
                mark[u], near[size] = visit, u
                size += 1
                load += self.weights[u]
        self.work -= vertex.size
        vertex.size, vertex.load = size, load

    cdef int make_room(self, int32_t v, int32_t more) except -1:
        cdef Vertex* vertex = &self.vertices[v]
        if vertex.room:
            self.tidy(v)
        cdef int64_t room = vertex.size + vertex.size // 2 + more + 2
        if room > vertex.room:
            room += room // 4
            if room > self.pool_left:
                self.pool_left = max(room, CHUNK, 4 * <int64_t>self.count)
                self.pool = filled(self.arena, self.pool_left, 0)
            memcpy(self.pool, vertex.near, 4 * <size_t>vertex.size)
            vertex.near, vertex.room = self.pool, room
            self.pool += room
            self.pool_left -= room
        return 0

    cdef int eliminate(self, int32_t v) except -1:
        cdef Vertex* vertex = &self.vertices[v]
        cdef Vertex* other
        cdef int32_t i, u
        self.withdraw(v)
        self.order[self.done], self.mark[v] = v, 0x7FFFFFFFFFFFFFFF  # later than any visit
        self.done += 1
        for i in range(vertex.size):
            u = vertex.near[i]
            other = &self.vertices[u]
            other.load -= self.weights[v]
            if other.size + vertex.size > other.room:
                self.make_room(u, vertex.size)
            memcpy(other.near + other.size, vertex.near, 4 * <size_t>vertex.size)
            other.near[other.size + i] = vertex.near[vertex.size - 1]  # not itself
            other.size += vertex.size - 1
            if other.load <= self.cap:
                self.tidy(u)
            if not other.age:
                self.clock += 1
                other.age = self.clock
        for i in range(vertex.size):
            self.offer(vertex.near[i])
        self.work -= vertex.size * (vertex.size + 8)
        return 0

    def forest(self):
        """The vertices, each just after its subtrees, the largest first; and their scopes, in the same order."""
        cdef list arena = []
        cdef int32_t done = self.done, k, i, j, u, up, free = 0
        cdef int32_t* rank = filled(arena, self.count, 0)
        cdef int32_t* parent = filled(arena, done, -1)
        cdef int32_t* largest = filled(arena, done, -1)
        cdef int32_t* below = filled(arena, done, 1)
        cdef int32_t* place = filled(arena, done, 0)
        cdef int32_t* end = filled(arena, done, 0)
        cdef Vertex* vertex
        for u in range(self.count):
            rank[u] = u
        for k in range(done):
            rank[self.order[k]] = k - done
        for k in range(done):
            vertex = &self.vertices[self.order[k]]
            if not vertex.room:
                self.make_room(self.order[k], 0)
            for i in range(1, vertex.size):
                u, j = vertex.near[i], i
                while j and rank[vertex.near[j - 1]] > rank[u]:
                    vertex.near[j] = vertex.near[j - 1]
                    j -= 1
                vertex.near[j] = u
            if vertex.size and rank[vertex.near[0]] < 0:
                up = parent[k] = rank[vertex.near[0]] + done
                below[up] += below[k]
                if largest[up] < 0 or below[k] > below[largest[up]]:
                    largest[up] = k
        variables_array, starts_array = np.empty(done, np.int32), np.zeros(done + 1, np.int64)
        cdef int32_t* variables = i32(variables_array)
        cdef int64_t* starts = i64(starts_array)
        for k in range(done - 1, -1, -1):
            up = parent[k]
            if up < 0:
                free += below[k]
                place[k] = free - 1
            elif largest[up] == k:
                place[k] = place[up] - below[up] + below[k]
            else:
                place[k] = end[up] - 1
                end[up] -= below[k]
            end[k] = place[k]
            variables[place[k]], starts[place[k] + 1] = self.order[k], self.vertices[self.order[k]].size
        for k in range(done):
            starts[k + 1] += starts[k]
        items_array = np.empty(starts[done], np.int32)
        cdef int32_t* items = i32(items_array)
        for k in range(done):
            memcpy(items + starts[k], self.vertices[variables[k]].near, 4 * (starts[k + 1] - starts[k]))
        return variables_array, starts_array, items_array

    def remaining(self):
        """Which vertices were not eliminated."""
        left = np.ones(self.count, bool)
        cdef uint8_t* flags = u8(left)
        cdef int32_t k
        for k in range(self.done):
            flags[self.order[k]] = False
        return left


def subtree_sizes(parents_array):
    """A parent comes after its children, and a root has -1."""
    sizes_array = np.ones(len(parents_array), np.int64)
    cdef const int32_t* parents = i32(parents_array)
    cdef int64_t* sizes = i64(sizes_array)
    cdef int64_t k
    for k in range(<int64_t>len(parents_array)):
        if parents[k] >= 0:
            sizes[parents[k]] += sizes[k]
    return sizes_array
