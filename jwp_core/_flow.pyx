"""Kernel of flow.py: shortest augmenting paths with potentials, on the forest of sets.

The nodes are the sets and one sink. A variable needs no node: it sits in the leaf of its chosen point,
and each of its other points is a residual arc from there. Invariant: no residual arc has a negative
reduced cost, cost + price(head) - price(tail). Only the balance of the sets is violated on the way.
"""

import numpy as np

cimport cython

from jwp_core._kernel cimport *

cdef enum:
    TREE_ARC = -1
    SETTLED = -1
    QUEUED = -2

cdef enum State:
    FREE
    CHOSEN
    BANNED


cdef struct Point:
    int128 cost
    int32_t leaf, begin, end  # begin and end: the points of its variable
    State state


cdef struct Node:
    int128 price, distance
    int128 up, down  # what one more unit towards the parent costs, and what one less saves
    int64_t search
    int32_t parent, flow, low, high, excess
    int32_t place  # in the heap, or SETTLED, or QUEUED
    int32_t previous, via  # how the search came here: the point that would be chosen, or TREE_ARC
    int32_t members, children  # starts of its rows


@cython.final
cdef class Network:
    cdef list arena
    cdef object problem
    cdef Point* points
    cdef Node* nodes
    cdef int32_t* members
    cdef int32_t* children
    cdef int32_t* choice  # at the first point of each variable: its chosen point
    cdef int32_t* heap
    cdef int32_t* reached  # settled nodes, then those that wait at the current distance
    cdef const int32_t* first
    cdef const int64_t* table_starts
    cdef const uint64_t* tables
    cdef int32_t variable_count, point_count, sink, heap_size, reached_count, goal
    cdef int64_t scale, search
    cdef int128 horizon
    cdef readonly int64_t work
    cdef readonly int direction  # of the last search: 1 from an excess, -1 from a deficit

    def __init__(self, problem, int64_t scale):
        """Every table must be convex and allow some count."""
        self.arena, self.problem, self.scale = [], problem, scale
        self.variable_count, self.point_count = len(problem.first) - 1, len(problem.unary)
        self.sink, self.first = len(problem.parent), i32(problem.first)
        self.table_starts, self.tables = i64(problem.tables.starts), u64(problem.tables.items)
        self.points = <Point*>scratch(self.arena, self.point_count, sizeof(Point))
        self.nodes = <Node*>scratch(self.arena, self.sink + 2, sizeof(Node))
        self.members, self.choice = filled(self.arena, self.point_count, 0), filled(self.arena, self.point_count, 0)
        self.children = filled(self.arena, self.sink, 0)
        self.heap, self.reached = filled(self.arena, self.sink + 1, 0), filled(self.arena, self.sink + 1, 0)
        cdef const int32_t* leaf = i32(problem.leaf)
        cdef const int32_t* parent = i32(problem.parent)
        cdef int32_t* cursor = filled(self.arena, self.sink + 2, 0)
        cdef int32_t v, p, s
        cdef Node* node
        for v in range(self.variable_count):
            self.choice[self.first[v]] = self.first[v]
            for p in range(self.first[v], self.first[v + 1]):
                s = self.sink if leaf[p] < 0 else leaf[p]
                self.points[p] = Point(0, s, self.first[v], self.first[v + 1], FREE)
                cursor[s] += 1
        for s in range(self.sink):
            node = self.nodes + s
            node.parent = self.sink if parent[s] < 0 else parent[s]
            self.nodes[node.parent].children += 1
            node.high = self.table_starts[s + 1] - self.table_starts[s] - 1
            while self.tables[self.table_starts[s] + node.high] == BAN:
                node.high -= 1
            while self.tables[self.table_starts[s] + node.low] == BAN:
                node.low += 1
        for s in range(1, self.sink + 2):
            cursor[s] += cursor[s - 1]
            self.nodes[s].children += self.nodes[s - 1].children
        for p in range(self.point_count - 1, -1, -1):
            cursor[self.points[p].leaf] -= 1
            self.members[cursor[self.points[p].leaf]] = p
        for s in range(self.sink + 2):
            self.nodes[s].members = cursor[s]
        for s in range(self.sink):
            node = self.nodes + self.nodes[s].parent
            node.children -= 1
            self.children[node.children] = s

    def solve(self, allowed_array, extra_array):
        """Whether a solution exists with only the allowed points, each dearer by its extra (or None).

        Starts from the prices and choices of the last call. Every variable needs an allowed point.
        """
        cdef const uint64_t* unary = u64(self.problem.unary)
        cdef const uint8_t* allowed = u8(allowed_array)
        cdef const int64_t* extra = NULL if extra_array is None else i64(extra_array)
        cdef int32_t p, s
        cdef int direction
        for p in range(self.point_count):
            self.points[p].cost = <int128>unary[p] * self.scale + (extra[p] if extra else 0)
            self.points[p].state = FREE if allowed[p] else BANNED
        self.work += self.point_count + self.sink
        self.follow_prices()
        # The sink takes or gives any amount, so it ends every search and its many arcs are never scanned.
        for direction in (1, -1):
            self.direction = direction
            for s in range(self.sink):
                while self.nodes[s].excess * direction > 0:
                    if not self.find_path(s):
                        return False
                    self.augment(s)
        return True

    cdef inline int128 marginal(self, int32_t s, int32_t count) noexcept:
        cdef const uint64_t* table = self.tables + self.table_starts[s]
        return (<int128>table[count] - <int128>table[count - 1]) * self.scale

    cdef inline void set_flow(self, int32_t s, int32_t flow) noexcept:
        cdef Node* node = self.nodes + s
        node.flow = flow
        if flow < node.high:
            node.up = self.marginal(s, flow + 1)
        if flow > node.low:
            node.down = self.marginal(s, flow)

    cdef inline int128 priced(self, int32_t p) noexcept:
        return self.points[p].cost + self.nodes[self.points[p].leaf].price

    cdef void follow_prices(self) noexcept:
        """Establishes the invariant: every variable and every set does what is cheapest at these prices."""
        cdef int32_t v, p, s, best, flow
        cdef int128 reward
        cdef Node* node
        for s in range(self.sink + 1):
            self.nodes[s].excess = 0
        for v in range(self.variable_count):
            best = self.choice[self.first[v]]
            for p in range(self.first[v], self.first[v + 1]):
                if self.points[p].state != BANNED and (
                    self.points[best].state == BANNED or self.priced(p) < self.priced(best)
                ):
                    best = p
            self.choice[self.first[v]], self.points[best].state = best, CHOSEN
            self.nodes[self.points[best].leaf].excess += 1
        for s in range(self.sink):
            node = self.nodes + s
            flow, reward = max(node.low, min(node.high, node.excess)), node.price - self.nodes[node.parent].price
            while flow > node.low and self.marginal(s, flow) > reward:
                flow -= 1
            while flow < node.high and self.marginal(s, flow + 1) < reward:
                flow += 1
            self.set_flow(s, flow)
            node.excess -= flow
            self.nodes[node.parent].excess += flow

    cdef bint find_path(self, int32_t source) noexcept:
        """Dijkstra to the nearest node that cancels the source's imbalance; then moves the prices."""
        cdef int32_t s, k, settled = 0
        self.search += 1
        self.heap_size, self.reached_count, self.goal, self.horizon = 0, 1, -1, 0
        self.reached[0] = source
        self.nodes[source].search, self.nodes[source].distance = self.search, 0
        while self.goal < 0 or self.nodes[self.goal].distance > self.horizon:
            if settled == self.reached_count:
                if not self.heap_size or (
                    self.goal >= 0 and self.nodes[self.heap[0]].distance >= self.nodes[self.goal].distance
                ):
                    break
                self.reached[settled] = self.pop()
                self.reached_count += 1
                self.horizon = self.nodes[self.reached[settled]].distance
            s = self.reached[settled]
            settled += 1
            self.nodes[s].place = SETTLED
            self.scan(s)
        if self.goal < 0:
            return False
        for k in range(settled):
            s = self.reached[k]
            self.nodes[s].price += self.direction * (self.nodes[self.goal].distance - self.nodes[s].distance)
        return True

    cdef inline void scan(self, int32_t s) noexcept:
        cdef Node* node = self.nodes + s
        cdef Point* point
        cdef int32_t k, q, child
        cdef bint forward = self.direction > 0
        cdef int128 base = node.distance - self.direction * node.price
        self.work += 1 + node[1].members - node.members + node[1].children - node.children
        if node.flow < node.high if forward else node.flow > node.low:
            self.relax(s, node.parent, TREE_ARC, base + (node.up if forward else -node.down))
        for k in range(node.children, node[1].children):
            child = self.children[k]
            if forward and self.nodes[child].flow > self.nodes[child].low:
                self.relax(s, child, TREE_ARC, base - self.nodes[child].down)
            elif not forward and self.nodes[child].flow < self.nodes[child].high:
                self.relax(s, child, TREE_ARC, base + self.nodes[child].up)
        for k in range(node.members, node[1].members):
            point = self.points + self.members[k]
            if forward and point.state == CHOSEN:
                self.work += point.end - point.begin
                for q in range(point.begin, point.end):
                    if self.points[q].state == FREE:
                        self.relax(s, self.points[q].leaf, q, base + self.points[q].cost - point.cost)
            elif not forward and point.state == FREE:
                q = self.choice[point.begin]
                self.relax(s, self.points[q].leaf, self.members[k], base + point.cost - self.points[q].cost)

    cdef inline void relax(self, int32_t tail, int32_t s, int32_t via, int128 distance) noexcept:
        cdef Node* node = self.nodes + s
        cdef bint known = node.search == self.search
        distance += node.price if self.direction > 0 else -node.price
        if known and distance >= node.distance or self.goal >= 0 and distance >= self.nodes[self.goal].distance:
            return
        node.search, node.distance, node.previous, node.via = self.search, distance, tail, via
        if s == self.sink or node.excess * self.direction < 0:
            self.goal = s
        elif known:
            self.sift_up(s, node.place)
        elif distance == self.horizon:  # ties go breadth first, which keeps paths short when costs are equal
            node.place = QUEUED
            self.reached[self.reached_count] = s
            self.reached_count += 1
        else:
            self.heap_size += 1
            self.sift_up(s, self.heap_size - 1)

    cdef inline void sift_up(self, int32_t s, int32_t place) noexcept:
        cdef int32_t above
        while place:
            above = self.heap[(place - 1) // 2]
            if self.nodes[above].distance <= self.nodes[s].distance:
                break
            self.heap[place], self.nodes[above].place = above, place
            place = (place - 1) // 2
        self.heap[place], self.nodes[s].place = s, place

    cdef inline int32_t pop(self) noexcept:
        cdef int32_t nearest = self.heap[0], place = 0, below = 1
        self.heap_size -= 1
        while below < self.heap_size:
            if below + 1 < self.heap_size and (
                self.nodes[self.heap[below + 1]].distance < self.nodes[self.heap[below]].distance
            ):
                below += 1
            self.heap[place], self.nodes[self.heap[below]].place = self.heap[below], place
            place, below = below, 2 * below + 1
        if self.heap_size:
            self.sift_up(self.heap[self.heap_size], place)
        return nearest

    cdef void augment(self, int32_t source) noexcept:
        cdef int32_t previous, via, begin, s = self.goal
        self.nodes[source].excess -= self.direction
        self.nodes[s].excess += self.direction
        while s != source:
            previous, via = self.nodes[s].previous, self.nodes[s].via
            if via != TREE_ARC:
                begin = self.points[via].begin
                self.points[self.choice[begin]].state = FREE
                self.points[via].state, self.choice[begin] = CHOSEN, via
            elif self.nodes[previous].parent == s:
                self.set_flow(previous, self.nodes[previous].flow + self.direction)
            else:
                self.set_flow(s, self.nodes[s].flow - self.direction)
            s = previous

    def chosen(self):
        chosen_array = np.empty(self.variable_count, np.int32)
        cdef int32_t* chosen = i32(chosen_array)
        cdef int32_t v
        for v in range(self.variable_count):
            chosen[v] = self.choice[self.first[v]]
        return chosen_array

    def primal(self):
        """The scaled cost of the choices, counted afresh. None if they are not feasible."""
        cdef list arena = []
        cdef int32_t* counts = filled(arena, self.sink + 1, 0)
        cdef int32_t v, s
        cdef int128 total = 0
        cdef Point* point
        for v in range(self.variable_count):
            point = self.points + self.choice[self.first[v]]
            if point.state == BANNED:
                return None
            total += point.cost
            counts[point.leaf] += 1
        for s in range(self.sink):
            if not self.nodes[s].low <= counts[s] <= self.nodes[s].high:
                return None
            total += <int128>self.tables[self.table_starts[s] + counts[s]] * self.scale
            counts[self.nodes[s].parent] += counts[s]
        return to_python(total)

    def dual(self):
        """The scaled lower bound that the prices prove. It is valid whatever they are."""
        cdef int32_t v, p, s, k
        cdef int128 cost, least = 0, total = 0
        cdef bint found
        cdef Node* node
        for v in range(self.variable_count):
            least, found = 0, False
            for p in range(self.first[v], self.first[v + 1]):
                if self.points[p].state != BANNED and (not found or self.priced(p) < least):
                    least, found = self.priced(p), True
            total += least
        for s in range(self.sink):
            node = self.nodes + s
            for k in range(node.low, node.high + 1):
                cost = <int128>self.tables[self.table_starts[s] + k] * self.scale
                cost -= k * (node.price - self.nodes[node.parent].price)
                if k == node.low or cost < least:
                    least = cost
            total += least
        return to_python(total)

    def reduced_costs(self):
        """Per point, how much choosing it adds to the dual at least, cut off at 2^62."""
        cost_array = np.empty(self.point_count, np.int64)
        cdef int64_t* costs = i64(cost_array)
        cdef int32_t p
        cdef int128 cost, most = <int128>1 << 62
        for p in range(self.point_count):
            cost = self.priced(p) - self.priced(self.choice[self.points[p].begin])
            costs[p] = <int64_t>(most if cost > most or self.points[p].state == BANNED else cost)
        return cost_array

    def trapped(self):
        """After a failed solve: the sets that the last search reached."""
        return np.array([self.reached[k] for k in range(self.reached_count)], np.int32)


def convex_rows(tables):
    """Which tables are finite on one interval and convex there."""
    convex_array = np.ones(len(tables), bool)
    cdef uint8_t* convex = u8(convex_array)
    cdef const int64_t* starts = i64(tables.starts)
    cdef const uint64_t* costs = u64(tables.items)
    cdef int64_t row, k, low, high
    for row in range(<int64_t>len(tables)):
        low, high = starts[row], starts[row + 1] - 1
        while low <= high and costs[low] == BAN:
            low += 1
        while low <= high and costs[high] == BAN:
            high -= 1
        for k in range(low + 1, high):
            if costs[k] == BAN or <int128>costs[k - 1] + costs[k + 1] < 2 * <int128>costs[k]:
                convex[row] = False
    return convex_array
