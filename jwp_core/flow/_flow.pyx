"""Kernel of network.py: shortest augmenting paths with potentials, on the forest of sets.

The nodes are the sets, one sink, and the variables of more than two values. A two-valued variable is just
an arc between its two leaves. Invariant: no residual arc has a negative reduced cost, which is cost +
price(head) - price(tail). Only the balance of the nodes is violated on the way.

An auction first brings the prices near their final values; shortest paths then finish exactly.
Where a path would cost too much, the first solve is left to cost scaling (_scaling.pxi).
Each step runs in a direction: 1 pushes an excess along the arcs, and -1 pulls towards a deficit against them.
"""

import numpy as np

cimport cython

from jwp_core.model._heap cimport *
from jwp_core.model._kernel cimport *
from jwp_core.flow._ledger cimport Ledger

cdef enum:
    FIRST_SWEEPS = 14
    SWEEPS = 20
    MOST_SWEEPS = 150
    MOST_DOUBLINGS = 10  # of the slack; an infeasible network never calms down
    FEW_ARCS = 100
    FEW_POINTS = 16  # beside the average point, in its set or its variable
    CALM_SHARE = 10
    SEARCHES_PER_GUIDE = 3  # in passes over the whole network

cdef int128 LARGEST_SLACK = <int128>1 << 62

cdef enum Mode:
    BID
    GUIDE
    PATH


# One end of an arc for one unit. `cost` is that of sending the unit away from this end.
cdef packed struct Arc:
    int128 cost
    int32_t head
    uint32_t twin


cdef struct Set:
    int128 up, down  # what one more unit towards the parent costs, and what one less saves
    int32_t flow, low, high, children


cdef struct Label:
    int128 distance
    int64_t search
    int64_t via  # an Arc, or ~node for the tree arc that leads to that node
    int32_t previous


@cython.final
cdef class Network(Ledger):
    cdef Arc* arcs
    cdef signed char* open  # per Arc: the direction in which it can be used, or 0
    cdef uint32_t* rows  # per node: its first Arc
    cdef uint32_t* arc_of  # per point: the Arc at its leaf, which is open forwards while the point is chosen
    cdef Set* sets
    cdef int32_t* children
    cdef int32_t* excess
    cdef Label* labels
    cdef int32_t* reached  # settled nodes, then those that wait at the current distance
    cdef Heap heap
    cdef Mode mode
    cdef int32_t node_count, reached_count, settled, goal
    cdef int64_t search, size, bids
    cdef int128 horizon, goal_distance, raised
    cdef readonly int64_t work
    cdef readonly int direction
    cdef object cut  # what cost scaling found trapped
    cdef bint warm

    cdef build(self):
        self.build_arcs()
        self.build_forest()
        self.size = self.rows[self.node_count] + 2 * <int64_t>self.sink
        self.excess, self.reached = filled(self.arena, self.node_count, 0), filled(self.arena, self.node_count, 0)
        self.labels = <Label*>scratch(self.arena, self.node_count, sizeof(Label))
        self.heap.offers = <Offer*>scratch(self.arena, self.size, sizeof(Offer))

    cdef build_arcs(self):
        cdef int32_t v, p, s
        cdef uint32_t* rows = <uint32_t*>scratch(self.arena, self.sink + self.variable_count + 3, 4)
        cdef uint32_t* arc_of = <uint32_t*>scratch(self.arena, self.point_count, 4)
        self.rows, self.arc_of, self.node_count = rows, arc_of, self.sink + 1
        for p in range(self.point_count):
            arc_of[p] = rows[self.node_of(p) + 1]
            rows[self.node_of(p) + 1] += 1
        for v in range(self.variable_count):
            if self.first[v + 1] - self.first[v] != 2:
                self.node_count += 1
                rows[self.node_count] = self.first[v + 1] - self.first[v]
        for s in range(self.node_count):
            rows[s + 1] += rows[s]
        for p in range(self.point_count):
            arc_of[p] += rows[self.node_of(p)]
        self.arcs = <Arc*>scratch(self.arena, rows[self.node_count], sizeof(Arc))
        self.open = <signed char*>scratch(self.arena, rows[self.node_count], 1)

    cdef build_forest(self):
        cdef int32_t s
        cdef Set* node
        self.sets = <Set*>scratch(self.arena, self.sink + 2, sizeof(Set))
        self.children = filled(self.arena, self.sink, 0)
        for s in range(self.sink):
            node = self.sets + s
            self.sets[self.above(s)].children += 1
            node.low, node.high = self.lowest(s), self.highest(s)
        for s in range(1, self.sink + 2):
            self.sets[s].children += self.sets[s - 1].children
        for s in range(self.sink):
            node = self.sets + self.above(s)
            node.children -= 1
            self.children[node.children] = s

    def solve(self, allowed, extra):
        """Whether a solution exists with only the allowed points, each dearer by its extra (or None).

        Starts from the prices and choices of the last call. Every variable needs an allowed point.
        """
        cdef int32_t s, v, p
        cdef int direction
        cdef int64_t guided_at
        self.restrict(allowed, extra)
        self.cut = None
        if not self.work and self.suits_scaling():
            if self.solve_by_scaling():
                self.warm = True
                return True
            if self.cut is not None:
                return False
        if not self.arcs:
            self.build()
        self.choose_at_prices()
        self.warm = True
        self.estimate_prices()
        # The sink takes or gives any amount, so it ends every path.
        for direction in (1, -1):
            self.direction, guided_at = direction, self.work
            for s in range(self.node_count):
                while self.excess[s] * direction > 0 and s != self.sink:
                    if self.work - guided_at > SEARCHES_PER_GUIDE * self.size:
                        self.guide()
                        guided_at = self.work
                    elif self.find_path(s):
                        self.augment(s, self.goal)
                    else:
                        return False
        for v in range(self.variable_count):
            for p in range(self.first[v], self.first[v + 1]):
                if self.open[self.arc_of[p]] > 0:
                    self.choice[v] = p
        return True

    def trapped(self):
        """After a failed solve: sets that an excess (direction 1) cannot leave, or a deficit (-1)."""
        if self.cut is not None:
            return self.cut
        reached = np.array([self.reached[k] for k in range(self.reached_count)], np.int32)
        return reached[reached < self.sink]

    cdef bint suits_scaling(self) except -1:
        """Paths are dear if they pass nodes of many points, and long if the limits leave little room."""
        cdef list arena = []
        cdef int32_t* sizes = filled(arena, self.sink + 1, 0)
        cdef int32_t v, p, s
        cdef int64_t beside = 0, least = 0, most
        for p in range(self.point_count):
            sizes[self.node_of(p)] += 1
        for v in range(self.variable_count):
            beside += <int64_t>(self.first[v + 1] - self.first[v]) * (self.first[v + 1] - self.first[v] - 2)
        most = sizes[self.sink]
        for s in range(self.sink):
            beside += <int64_t>sizes[s] * (sizes[s] - 1)
            if self.parent[s] < 0:
                least, most = least + self.lowest(s), most + self.highest(s)
        return beside > FEW_POINTS * <int64_t>self.point_count or not least < self.variable_count < most

    cdef bint solve_by_scaling(self) except -1:
        from ._scaling64 import Scaling

        scaling = Scaling(self)
        if not scaling.fits:
            from ._scaling128 import Scaling

            scaling = Scaling(self)
        solved = scaling.fits and scaling.solve()
        self.work += scaling.work
        if scaling.trapped is not None:  # if the sink is among them, the others lack what these have too much of
            self.direction = -1 if scaling.trapped[-1] else 1
            self.cut = np.flatnonzero(scaling.trapped != scaling.trapped[-1]).astype(np.int32)
        return solved

    # Establishing the invariant

    cdef void choose_at_prices(self) noexcept:
        """Every variable and every set does what is cheapest at the present prices."""
        cdef int32_t v, p, s, best, begin, end, node = self.sink
        for s in range(self.node_count):
            self.excess[s] = 0
        for v in range(self.variable_count):
            best, begin, end = self.choice[v], self.first[v], self.first[v + 1]
            for p in range(min(begin + 16, self.point_count), min(end + 16, self.point_count)):
                prefetch(self.arcs + self.arc_of[p])
            for p in range(begin, end):
                if self.allowed[p] and (not self.allowed[best] or self.is_better(p, best)):
                    best = p
            self.choice[v] = best
            self.excess[self.node_of(best)] += 1
            if end - begin == 2:
                p = 2 * begin + 1 - best
                self.join(best, self.arc_of[p], self.node_of(p), self.cost(p) - self.cost(best), self.allowed[p])
                continue
            node += 1
            self.price[node] = self.priced(best)
            for p in range(begin, end):
                self.join(p, self.rows[node] + p - begin, node, -self.cost(p), 1 if p == best else -self.allowed[p])
        for s in range(self.sink):
            self.set_flow(s, max(self.sets[s].low, min(self.sets[s].high, self.excess[s])))
            self.excess[s] -= self.sets[s].flow
            self.excess[self.above(s)] += self.sets[s].flow
            self.settle_tree_arc(s)
        self.work += self.size

    cdef inline bint is_better(self, int32_t p, int32_t q) noexcept:
        """The first time, ties go to the emptier set, or equal costs would crowd one. Later they keep their choice."""
        cdef int128 gap = self.priced(p) - self.priced(q)
        if gap or self.warm or self.leaf[q] < 0:
            return gap < 0
        return self.leaf[p] < 0 or self.excess[self.leaf[p]] < self.excess[self.leaf[q]]

    cdef inline void join(self, int32_t p, uint32_t twin, int32_t head, int128 cost, int state) noexcept:
        cdef uint32_t arc = self.arc_of[p]
        self.arcs[arc], self.open[arc] = Arc(cost, head, twin), state
        self.arcs[twin], self.open[twin] = Arc(-cost, self.node_of(p), arc), -state

    cdef inline void settle_tree_arc(self, int32_t s) noexcept:
        cdef Set* node = self.sets + s
        cdef int32_t before = node.flow
        cdef int128 reward = self.price[s] - self.price[self.above(s)]
        while node.flow > node.low and node.down > reward:
            self.set_flow(s, node.flow - 1)
        while node.flow < node.high and node.up < reward:
            self.set_flow(s, node.flow + 1)
        self.excess[s] -= node.flow - before
        self.excess[self.above(s)] += node.flow - before

    cdef void saturate(self) noexcept:
        """Uses up every arc of negative reduced cost. Each of its two ends finds that out for itself."""
        cdef int32_t s
        cdef uint32_t k
        cdef int128 reduced
        cdef int change
        for s in range(self.node_count):
            for k in range(self.rows[s], self.rows[s + 1]):
                reduced = self.arcs[k].cost + self.price[self.arcs[k].head] - self.price[s]
                change = self.open[k] * (self.open[k] == (reduced < 0) - (reduced > 0))
                self.open[k] -= 2 * change
                self.excess[s] -= change
            if s < self.sink:
                self.settle_tree_arc(s)
        self.work += self.size

    cdef inline void set_flow(self, int32_t s, int32_t flow) noexcept:
        cdef Set* node = self.sets + s
        cdef const uint64_t* at = self.tables + self.table_starts[s] + flow
        node.flow = flow
        if flow < node.high:
            node.up = (<int128>at[1] - <int128>at[0]) * self.scale
        if flow > node.low:
            node.down = (<int128>at[0] - <int128>at[-1]) * self.scale

    # A first estimate of the prices, by auction

    cdef void estimate_prices(self) noexcept:
        """Exact bids settle most of a matching. Where they crawl, overbidding finds the level of the prices sooner."""
        self.bids = self.raised = 0
        if self.auction(0, FIRST_SWEEPS):
            return
        cdef int128 usual = self.raised // max(self.bids, 1), slack = min(usual, LARGEST_SLACK)
        cdef int doublings = 0
        while slack and not self.auction(slack, SWEEPS) and doublings < MOST_DOUBLINGS and slack < LARGEST_SLACK:
            slack, doublings = 4 * slack, doublings + 2
        while slack:
            self.saturate()
            slack //= 4
            if 8 * slack < usual and self.load(1) + self.load(-1) < self.size:
                break
            self.auction(slack, SWEEPS)
        self.auction(0, SWEEPS)

    cdef int64_t load(self, int direction) noexcept:
        """The least that shortest paths would have to scan to remove the imbalance."""
        cdef int32_t s
        cdef int64_t total = 0
        for s in range(self.node_count):
            if self.excess[s] * direction > 0 and s != self.sink:
                total += <int64_t>(self.excess[s] * direction) * (self.rows[s + 1] - self.rows[s] + 2)
        return total

    cdef bint auction(self, int128 slack, int sweeps) noexcept:
        """Whether so little was left within that many sweeps that shortest paths are the better tool."""
        cdef int32_t s
        cdef int64_t load
        cdef int direction, sweep
        cdef bint calm = True
        for direction in (1, -1):
            self.direction = direction
            for sweep in range(MOST_SWEEPS):
                load = self.load(direction)
                if load <= FEW_ARCS or load + self.load(-direction) <= self.size // CALM_SHARE:
                    break
                # Through a set of very many points, a path costs as much as a sweep, so then we persist.
                if sweep >= sweeps and not (slack and load > sweep * self.size // 4):
                    calm = False
                    break
                for s in range(self.node_count):
                    if self.excess[s] * direction > 0 and s != self.sink:
                        self.bid(s, slack)
            else:
                calm = False
        return calm

    cdef void bid(self, int32_t s, int128 slack) noexcept:
        """Passes a node's whole imbalance to its neighbours, cheapest arcs first, and moves its price as far."""
        cdef Offer offer
        cdef int128 reach = 0
        cdef int32_t other
        self.heap.size, self.mode = 0, BID
        self.scan(s, 0)
        while self.excess[s] and self.heap.size:
            offer = pop(&self.heap)
            other, reach = ~offer.item if offer.item < 0 else self.arcs[offer.item].head, offer.key
            self.cross(s, other, offer.item)
            self.excess[s] -= self.direction
            self.excess[other] += self.direction
            if offer.item < 0:
                self.scan_tree_arc(s, other, -self.direction * self.price[s])
        if self.heap.size:
            reach = self.heap.offers[0].key
        reach = max(0, reach + slack)
        self.price[s] += self.direction * reach
        self.raised += reach
        self.bids += 1

    # Shortest paths

    cdef bint find_path(self, int32_t source) noexcept:
        """Dijkstra to the nearest node that cancels the source's imbalance; then moves the prices."""
        cdef int32_t s, k
        self.begin_search(PATH)
        self.start_from(source)
        while self.advance():
            pass
        if self.goal < 0:
            return False
        for k in range(self.settled):
            s = self.reached[k]
            self.price[s] += self.direction * (self.goal_distance - self.labels[s].distance)
        return True

    cdef void guide(self) noexcept:
        """Searches back from all goals at once. The prices then lead every imbalance straight to one."""
        cdef int32_t s, k, root, waiting = 0
        self.direction = -self.direction
        self.begin_search(GUIDE)
        for s in range(self.node_count):
            if s == self.sink or self.excess[s] * self.direction > 0:
                self.start_from(s)
            elif self.excess[s]:
                waiting += 1
        while waiting and self.advance():
            s = self.reached[self.settled - 1]
            waiting -= s != self.sink and self.excess[s] * self.direction < 0
        for s in range(self.node_count):
            self.price[s] -= self.direction * (
                min(self.labels[s].distance, self.horizon) if self.labels[s].search == self.search else self.horizon
            )
        # Its tree already holds many disjoint paths.
        for k in range(self.settled):
            s = root = self.reached[k]
            if s != self.sink and self.excess[s] * self.direction < 0:
                while self.labels[root].previous >= 0 and self.labels[root].search:
                    self.labels[root].search, root = 0, self.labels[root].previous
                if self.labels[root].previous < 0 and (root == self.sink or self.excess[root] * self.direction > 0):
                    self.augment(root, s)
        self.direction = -self.direction

    cdef inline void begin_search(self, Mode mode) noexcept:
        self.search += 1
        self.mode, self.heap.size, self.reached_count, self.settled, self.goal, self.horizon = mode, 0, 0, 0, -1, 0

    cdef inline void start_from(self, int32_t s) noexcept:
        self.labels[s], self.reached[self.reached_count] = Label(0, self.search, 0, -1), s
        self.reached_count += 1

    cdef inline bint advance(self) noexcept:
        """Settles the nearest node, unless none is left that is nearer than the goal."""
        cdef Offer offer
        if self.goal >= 0 and self.goal_distance <= self.horizon:
            return False
        while self.settled == self.reached_count:
            if not self.heap.size or (self.goal >= 0 and self.heap.offers[0].key >= self.goal_distance):
                return False
            offer = pop(&self.heap)
            if offer.key == self.labels[offer.item].distance:  # or else it has since been offered for less
                self.reached[self.settled], self.horizon = offer.item, offer.key
                self.reached_count += 1
        if self.heap.size:
            prefetch(self.arcs + self.rows[self.heap.offers[0].item])
        self.settled += 1
        self.scan(self.reached[self.settled - 1], self.horizon)
        return True

    cdef inline void scan(self, int32_t s, int128 distance) noexcept:
        cdef uint32_t k
        cdef int32_t child
        cdef bint forward = self.direction > 0
        cdef int128 base = distance - self.price[s] if forward else distance + self.price[s]
        self.work += 1 + self.rows[s + 1] - self.rows[s]
        for k in range(self.rows[s], min(self.rows[s + 1], self.rows[s] + 16)):
            prefetch(self.price + self.arcs[k].head)
            if self.mode != BID:
                prefetch(self.labels + self.arcs[k].head)
        if s < self.sink:
            self.scan_tree_arc(s, self.above(s), base)
        if s <= self.sink:
            self.work += self.sets[s + 1].children - self.sets[s].children
            for child in range(self.sets[s].children, self.sets[s + 1].children):
                self.scan_tree_arc(s, self.children[child], base)
        for k in range(self.rows[s], self.rows[s + 1]):
            if self.open[k] == self.direction and self.arcs[k].head != s:
                self.relax(s, self.arcs[k].head, k, base + self.arcs[k].cost if forward else base - self.arcs[k].cost)

    cdef inline void scan_tree_arc(self, int32_t s, int32_t other, int128 base) noexcept:
        cdef bint upwards = other > s
        cdef Set* lower = self.sets + (s if upwards else other)
        if upwards == (self.direction > 0):
            if lower.flow < lower.high:
                self.relax(s, other, ~other, base + lower.up)
        elif lower.flow > lower.low:
            self.relax(s, other, ~other, base - lower.down)

    cdef inline void relax(self, int32_t tail, int32_t s, int64_t via, int128 distance) noexcept:
        cdef Label* label = self.labels + s
        distance += self.price[s] if self.direction > 0 else -self.price[s]
        if self.mode == BID:
            push(&self.heap, distance, via)
            return
        if self.goal >= 0 and distance >= self.goal_distance or label.search == self.search and distance >= label.distance:
            return
        label[0] = Label(distance, self.search, via, tail)
        if self.mode == PATH and (s == self.sink or self.excess[s] * self.direction < 0):
            self.goal, self.goal_distance = s, distance
        elif distance == self.horizon:  # ties go breadth first, which keeps paths short when costs are equal
            self.reached[self.reached_count] = s
            self.reached_count += 1
            prefetch(self.arcs + self.rows[s])
        else:
            push(&self.heap, distance, s)

    cdef inline void cross(self, int32_t tail, int32_t s, int64_t via) noexcept:
        """Moves one unit over an arc."""
        if via >= 0:
            self.open[via], self.open[self.arcs[via].twin] = -self.direction, self.direction
        elif s > tail:
            self.set_flow(tail, self.sets[tail].flow + self.direction)
        else:
            self.set_flow(s, self.sets[s].flow - self.direction)

    cdef void augment(self, int32_t source, int32_t s) noexcept:
        self.excess[source] -= self.direction
        self.excess[s] += self.direction
        while s != source:
            self.cross(self.labels[s].previous, s, self.labels[s].via)
            s = self.labels[s].previous
