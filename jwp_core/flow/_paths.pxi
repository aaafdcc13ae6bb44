# Kernel of network.py: shortest augmenting paths with potentials, on the forest of sets. The file that includes this
# one defines the types `amount` and `index`, and LARGEST_SLACK and LARGEST_DRIFT.
#
# The nodes are the sets, one sink, and the variables of more than two values. A two-valued variable is just
# an arc between its two leaves. Invariant: no residual arc has a negative reduced cost, which is cost +
# price(head) - price(tail). Only the balance of the nodes is violated on the way.
#
# An auction first brings the prices near their final values; shortest paths then finish exactly.
# Where a path would cost too much, the first solve is left to cost scaling (_scaling.pxi).
# Each step runs in a direction: 1 pushes an excess along the arcs, and -1 pulls towards a deficit against them.

import numpy as np

cimport cython

from jwp_core.flow._ledger cimport Ledger

cdef enum:
    FIRST_SWEEPS = 14
    SWEEPS = 20
    MOST_SWEEPS = 150
    MOST_DOUBLINGS = 10  # of the slack; an infeasible network never calms down
    FEW_ARCS = 100
    FEW_OFFERS = 24
    FEW_POINTS = 16  # beside the average point, in its set or its variable
    CACHED_SIZE = 500_000  # below it, fetching ahead costs more than it saves
    CALM_SHARE = 10
    SEARCHES_PER_GUIDE = 3  # in passes over the whole network

include "../model/_heap.pxi"

cdef enum Mode:
    BID  # the offers lie in no order, since a heap of a few would only mislead the branch predictor
    LARGE_BID
    GUIDE
    PATH


# One end of an arc for one unit. `cost` is that of sending the unit away from this end.
cdef packed struct Arc:
    amount cost
    int32_t head
    uint32_t twin


cdef struct Set:
    amount up, down  # what one more unit towards the parent costs, and what one less saves
    int32_t flow, low, high, children


# All that a search asks of a neighbour, in one line of the cache.
cdef struct Node:
    amount price, distance
    index search  # the last that reached it
    index via  # an Arc, or ~node for the tree arc that leads to that node
    int32_t previous
    uint32_t row  # its first Arc


@cython.final
cdef class Network(Ledger):
    cdef Arc* arcs
    cdef signed char* open  # per Arc: the direction in which it can be used, or 0
    cdef uint32_t* arc_of  # per point: the Arc at its leaf, which is open forwards while the point is chosen
    cdef Set* sets
    cdef int32_t* children
    cdef Node* nodes
    cdef int32_t* excess
    cdef int32_t* reached  # settled nodes, then those that wait at the current distance
    cdef Heap heap
    cdef Mode mode
    cdef int32_t node_count, reached_count, settled, goal
    cdef index search
    cdef int64_t size, bids
    cdef amount horizon, goal_distance, raised
    cdef amount drift  # no price has moved further
    cdef readonly int64_t work
    cdef readonly int direction
    cdef object cut  # what cost scaling found trapped
    cdef bint warm

    cdef build(self):
        self.build_arcs()
        self.build_forest()
        self.size = self.nodes[self.node_count].row + 2 * <int64_t>self.sink
        self.excess, self.reached = filled(self.arena, self.node_count, 0), filled(self.arena, self.node_count, 0)
        self.heap.offers = <Offer*>scratch(self.arena, self.size, sizeof(Offer))

    cdef build_arcs(self):
        cdef int32_t v, p, s
        cdef list arena = []
        cdef uint32_t* rows = <uint32_t*>scratch(arena, self.sink + self.variable_count + 3, 4)
        cdef uint32_t* arc_of = <uint32_t*>scratch(self.arena, self.point_count, 4)
        self.arc_of, self.node_count = arc_of, self.sink + 1
        for p in range(self.point_count):
            arc_of[p] = rows[self.node_of(p) + 1]
            rows[self.node_of(p) + 1] += 1
        for v in range(self.variable_count):
            if self.first[v + 1] - self.first[v] != 2:
                self.node_count += 1
                rows[self.node_count] = self.first[v + 1] - self.first[v]
        self.nodes = <Node*>((<size_t>scratch(self.arena, self.node_count + 2, sizeof(Node)) + 63) & ~<size_t>63)
        for s in range(self.node_count):
            rows[s + 1] += rows[s]
            self.nodes[s + 1].row = rows[s + 1]
        for s in range(self.sink):
            self.nodes[s].price = <amount>self.price[s]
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
        Raises OverflowError before the prices outgrow an amount.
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
                    if self.drift > LARGEST_DRIFT:
                        raise OverflowError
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
        for s in range(self.sink):
            self.price[s] = self.nodes[s].price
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
        cdef int32_t v, p, s, best, begin, end, state, node = self.sink
        for s in range(self.node_count):
            self.excess[s] = 0
        for v in range(self.variable_count):
            best, begin, end = self.choice[v], self.first[v], self.first[v + 1]
            for p in range(min(begin + 16, self.point_count), min(end + 16, self.point_count)):
                prefetch(self.arcs + self.arc_of[p])
                prefetch(self.open + self.arc_of[p])
                prefetch(self.nodes + self.node_of(p))
            for p in range(begin, end):
                if self.allowed[p] and (not self.allowed[best] or self.is_better(p, best)):
                    best = p
            self.choice[v] = best
            self.excess[self.node_of(best)] += 1
            if end - begin == 2:
                p = 2 * begin + 1 - best
                self.join(best, self.arc_of[p], self.node_of(p), self.cost_of(p) - self.cost_of(best), self.allowed[p])
                continue
            node += 1
            self.nodes[node].price = self.offered(best)
            for p in range(begin, end):
                state = 1 if p == best else -self.allowed[p]
                self.join(p, self.nodes[node].row + p - begin, node, -self.cost_of(p), state)
        for s in range(self.sink):
            self.set_flow(s, max(self.sets[s].low, min(self.sets[s].high, self.excess[s])))
            self.excess[s] -= self.sets[s].flow
            self.excess[self.above(s)] += self.sets[s].flow
            self.settle_tree_arc(s)
        self.work += self.size

    cdef inline amount cost_of(self, int32_t p) noexcept:
        return <amount>self.cost(p)

    cdef inline amount offered(self, int32_t p) noexcept:
        return self.cost_of(p) + self.nodes[self.node_of(p)].price

    cdef inline bint is_better(self, int32_t p, int32_t q) noexcept:
        """The first time, ties go to the emptier set, or equal costs would crowd one. Later they keep their choice."""
        cdef amount gap = self.offered(p) - self.offered(q)
        if gap or self.warm or self.leaf[q] < 0:
            return gap < 0
        return self.leaf[p] < 0 or self.excess[self.leaf[p]] < self.excess[self.leaf[q]]

    cdef inline void join(self, int32_t p, uint32_t twin, int32_t head, amount cost, int state) noexcept:
        cdef uint32_t arc = self.arc_of[p]
        self.arcs[arc], self.open[arc] = Arc(cost, head, twin), state
        self.arcs[twin], self.open[twin] = Arc(-cost, self.node_of(p), arc), -state

    cdef inline void settle_tree_arc(self, int32_t s) noexcept:
        cdef Set* node = self.sets + s
        cdef int32_t before = node.flow
        cdef amount reward = self.nodes[s].price - self.nodes[self.above(s)].price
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
        cdef amount reduced
        cdef int change
        for s in range(self.node_count):
            for k in range(self.nodes[s].row, self.nodes[s + 1].row):
                reduced = self.arcs[k].cost + self.nodes[self.arcs[k].head].price - self.nodes[s].price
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
            node.up = (<amount>at[1] - <amount>at[0]) * self.scale
        if flow > node.low:
            node.down = (<amount>at[0] - <amount>at[-1]) * self.scale

    # A first estimate of the prices, by auction

    cdef void estimate_prices(self) noexcept:
        """Exact bids settle most of a matching. Where they crawl, overbidding finds the level of the prices sooner."""
        self.bids = self.raised = 0
        if self.auction(0, FIRST_SWEEPS):
            return
        cdef amount usual = self.raised // max(self.bids, 1), slack = min(usual, LARGEST_SLACK)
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
        cdef int64_t units, total = 0
        for s in range(self.node_count):
            units = max(0, self.excess[s] * direction) * (s != self.sink)
            total += units * (self.nodes[s + 1].row - self.nodes[s].row + 2)
        return total

    cdef bint auction(self, amount slack, int sweeps) noexcept:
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
                    if self.size > CACHED_SIZE and s + 16 < self.node_count:
                        if self.excess[s + 16] * direction > 0:
                            self.fetch(s + 16)
                        if self.excess[s + 8] * direction > 0:
                            self.fetch_neighbours(s + 8)
                    if self.excess[s] * direction > 0 and s != self.sink:
                        if self.drift > LARGEST_DRIFT:
                            return True
                        self.bid(s, slack)
            else:
                calm = False
        return calm

    cdef void bid(self, int32_t s, amount slack) noexcept:
        """Passes a node's whole imbalance to its neighbours, cheapest arcs first, and moves its price as far."""
        cdef Offer offer
        cdef amount reach = 0
        cdef int32_t other, k
        self.heap.size, self.mode = 0, BID
        self.scan(s, 0)
        if self.heap.size > FEW_OFFERS and self.excess[s] * self.direction > 2:
            self.mode, other, self.heap.size = LARGE_BID, self.heap.size, 0
            for k in range(other):
                push(&self.heap, self.heap.offers[k].key, self.heap.offers[k].item)
        while self.heap.size:
            offer = pop(&self.heap) if self.mode == LARGE_BID else take_least(&self.heap)
            reach = offer.key
            if not self.excess[s]:
                break
            other = ~offer.item if offer.item < 0 else self.arcs[offer.item].head
            self.cross(s, other, offer.item)
            self.excess[s] -= self.direction
            self.excess[other] += self.direction
            if offer.item < 0:
                self.scan_tree_arc(s, other, -self.direction * self.nodes[s].price)
        reach = max(0, reach + slack)
        self.nodes[s].price += self.direction * reach
        self.raised += reach
        self.drift += reach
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
        self.drift += self.goal_distance
        for k in range(self.settled):
            s = self.reached[k]
            self.nodes[s].price += self.direction * (self.goal_distance - self.nodes[s].distance)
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
            self.nodes[s].price -= self.direction * (
                min(self.nodes[s].distance, self.horizon) if self.nodes[s].search == self.search else self.horizon
            )
        self.drift += self.horizon
        # Its tree already holds many disjoint paths.
        for k in range(self.settled):
            s = root = self.reached[k]
            if s != self.sink and self.excess[s] * self.direction < 0:
                while self.nodes[root].previous >= 0 and self.nodes[root].search:
                    self.nodes[root].search, root = 0, self.nodes[root].previous
                if self.nodes[root].previous < 0 and (root == self.sink or self.excess[root] * self.direction > 0):
                    self.augment(root, s)
        self.direction = -self.direction

    cdef inline void begin_search(self, Mode mode) noexcept:
        self.search += 1
        self.mode, self.heap.size, self.reached_count, self.settled, self.goal, self.horizon = mode, 0, 0, 0, -1, 0

    cdef inline void label(self, int32_t s, amount distance, index via, int32_t previous) noexcept:
        cdef Node* node = self.nodes + s
        node.distance, node.search, node.via, node.previous = distance, self.search, via, previous

    cdef inline void start_from(self, int32_t s) noexcept:
        self.label(s, 0, 0, -1)
        self.reached[self.reached_count] = s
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
            if offer.key == self.nodes[offer.item].distance:  # or else it has since been offered for less
                self.reached[self.settled], self.horizon = offer.item, offer.key
                self.reached_count += 1
        if self.heap.size:
            self.fetch_neighbours(self.heap.offers[0].item)
            self.fetch(self.heap.offers[min(1, self.heap.size - 1)].item)
            self.fetch(self.heap.offers[min(2, self.heap.size - 1)].item)
        self.settled += 1
        self.scan(self.reached[self.settled - 1], self.horizon)
        return True

    cdef inline void fetch(self, int32_t s) noexcept:
        """All that a scan of this node reads first."""
        prefetch(self.open + self.nodes[s].row)
        prefetch(self.arcs + self.nodes[s].row)
        prefetch(self.arcs + self.nodes[s].row + 3)
        prefetch(self.arcs + self.nodes[s + 1].row - 1)
        prefetch(self.sets + min(s, self.sink))
        prefetch(&self.sets[min(s, self.sink) + 1].children)
        prefetch(self.parent + min(s, self.sink))

    cdef inline void fetch_neighbours(self, int32_t s) noexcept:
        cdef uint32_t k
        for k in range(self.nodes[s].row, min(self.nodes[s + 1].row, self.nodes[s].row + 16)):
            prefetch(self.nodes + self.arcs[k].head * (self.open[k] == self.direction))

    cdef inline void scan(self, int32_t s, amount distance) noexcept:
        cdef uint32_t k
        cdef int32_t child
        cdef bint forward = self.direction > 0
        cdef amount base = distance - self.nodes[s].price if forward else distance + self.nodes[s].price
        self.work += 1 + self.nodes[s + 1].row - self.nodes[s].row
        if self.mode != BID:
            self.fetch_neighbours(s)
        if s < self.sink:
            self.scan_tree_arc(s, self.above(s), base)
        if s <= self.sink:
            self.work += self.sets[s + 1].children - self.sets[s].children
            for child in range(self.sets[s].children, self.sets[s + 1].children):
                self.scan_tree_arc(s, self.children[child], base)
        if self.mode == BID:
            self.list_offers(s, base)
            return
        for k in range(self.nodes[s].row, self.nodes[s + 1].row):
            if self.open[k] == self.direction and self.arcs[k].head != s:
                self.relax(s, self.arcs[k].head, k, base + self.arcs[k].cost if forward else base - self.arcs[k].cost)

    cdef inline void list_offers(self, int32_t s, amount base) noexcept:
        cdef Offer* offer = self.heap.offers + self.heap.size
        cdef int32_t head, direction = self.direction
        cdef uint32_t k
        cdef bint usable
        for k in range(self.nodes[s].row, self.nodes[s + 1].row):
            usable = (self.open[k] == direction) & (self.arcs[k].head != s)
            head = self.arcs[k].head * usable
            offer.key, offer.item = base + direction * (self.arcs[k].cost + self.nodes[head].price), k
            offer += usable
        self.heap.size = offer - self.heap.offers

    cdef inline void scan_tree_arc(self, int32_t s, int32_t other, amount base) noexcept:
        cdef bint upwards = other > s
        cdef Set* lower = self.sets + (s if upwards else other)
        if upwards == (self.direction > 0):
            if lower.flow < lower.high:
                self.relax(s, other, ~other, base + lower.up)
        elif lower.flow > lower.low:
            self.relax(s, other, ~other, base - lower.down)

    cdef inline void relax(self, int32_t tail, int32_t s, index via, amount distance) noexcept:
        cdef Node* node = self.nodes + s
        distance += self.nodes[s].price if self.direction > 0 else -self.nodes[s].price
        if self.mode == BID:
            self.heap.offers[self.heap.size] = Offer(distance, via)
            self.heap.size += 1
            return
        if self.mode == LARGE_BID:
            push(&self.heap, distance, via)
            return
        if self.goal >= 0 and distance >= self.goal_distance:
            return
        if node.search == self.search and distance >= node.distance:
            return
        self.label(s, distance, via, tail)
        if self.mode == PATH and (s == self.sink or self.excess[s] * self.direction < 0):
            self.goal, self.goal_distance = s, distance
        elif distance == self.horizon:  # ties go breadth first, which keeps paths short when costs are equal
            self.reached[self.reached_count] = s
            self.reached_count += 1
            self.fetch(s)
        else:
            push(&self.heap, distance, s)

    cdef inline void cross(self, int32_t tail, int32_t s, index via) noexcept:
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
            self.cross(self.nodes[s].previous, s, self.nodes[s].via)
            s = self.nodes[s].previous


cdef inline Offer take_least(Heap* unordered) noexcept:
    cdef Offer* offers = unordered.offers
    cdef int64_t k, best = 0
    cdef amount key = offers[0].key
    for k in range(1, unordered.size):
        best += (k - best) * (offers[k].key < key)
        key = min(key, offers[k].key)
    cdef Offer least = offers[best]
    unordered.size -= 1
    offers[best] = offers[unordered.size]
    return least
