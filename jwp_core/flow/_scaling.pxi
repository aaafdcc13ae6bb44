# Cost scaling, for networks in which a shortest path would cost a pass over all points. The file that includes this
# one defines the type `amount`, and NEVER, the cost of what is banned.
#
# The nodes are the sets and the sink, which is number -1. Each keeps a heap of its ways out: the variables that it
# holds, and its children, to which it can hand a unit back. A key is the node's price at which that way breaks even.
# Prices only rise, so an old key is a lower bound. Invariant: no price is more than `slack` above a key.
# This is the auction for similar objects of Bertsekas and Castanon (1989), on a forest.

import numpy as np

cimport cython

from jwp_core.flow._ledger cimport Ledger

cdef amount FAR = NEVER >> 1  # a key above this holds NEVER
cdef amount DEAREST = NEVER >> 3  # no price or cost is higher

cdef enum:
    SINK = -1
    FIRST_SHARE = 32  # the widest gap between a variable's costs, in first slacks
    SHRINK = 5  # from one slack to the next
    GROWTH = 8
    MOST_PASSES = 500  # for one slack; prices crawl through deep forests
    MOST_REPAIRS = 3


cdef packed struct Way:
    amount key
    int32_t item  # a variable, or ~child


cdef struct Node:
    Way* ways
    amount up, down  # what one more unit towards the parent costs, and what one less saves
    int32_t size, excess, flow, low, high
    int32_t place  # in the parent's heap
    bint waiting


cdef struct Ring:
    int32_t* items
    int64_t front, back, mask


@cython.final
cdef class Scaling:
    cdef list arena
    cdef Ledger ledger
    cdef const int32_t* first
    cdef const int32_t* leaf
    cdef const int32_t* parent
    cdef amount* costs
    cdef amount* price
    cdef Node* nodes
    cdef Ring waiting  # nodes
    cdef Ring homeless  # variables
    cdef int32_t set_count
    cdef amount grain  # one unit of cost; more than any cycle has arcs, so that a slack of 1 is exact
    cdef amount slack, widest_slack
    cdef int64_t size, next_check, deadline
    cdef bint stuck, feasible
    cdef readonly bint fits  # whether the costs do, into an amount
    cdef readonly int64_t work
    cdef readonly object trapped  # if there is no solution: per set and for the sink, whether some excess can reach it

    def __init__(self, Ledger ledger):
        cdef int32_t count = ledger.sink
        self.arena, self.ledger, self.set_count, self.grain = [], ledger, count, count + 2
        self.first, self.leaf, self.parent = ledger.first, ledger.leaf, ledger.parent
        self.size = <int64_t>ledger.point_count + 2 * <int64_t>count
        self.costs = <amount*>scratch(self.arena, ledger.point_count, sizeof(amount))
        self.price = <amount*>scratch(self.arena, count + 1, sizeof(amount)) + 1
        self.nodes = <Node*>scratch(self.arena, count + 1, sizeof(Node)) + 1
        self.waiting, self.homeless = ring(self.arena, count + 1), ring(self.arena, ledger.variable_count)
        self.fits = self.read_costs()

    def solve(self):
        """Whether the ledger now holds an optimum and its prices. If not, and nothing is trapped, we gave up."""
        self.make_heaps()
        self.guess_prices()
        self.start_empty()
        while self.balance():
            self.feasible = True
            if 2 * self.slack <= self.grain and self.round_prices():
                return True
            if self.slack == 1:
                break
            self.slack = self.widest_slack = max(1, self.slack // SHRINK)
            self.tighten()
        return False

    cdef bint read_costs(self) noexcept:
        """The first slack suits the variables, and may grow to suit the tables."""
        cdef Ledger ledger = self.ledger
        cdef int32_t v, p, s
        cdef int128 least, cost, spread = 0, steepest = 0
        cdef const uint64_t* table
        cdef Node* node
        for v in range(ledger.variable_count):
            least = <int128>1 << 126
            for p in range(self.first[v], self.first[v + 1]):
                if ledger.allowed[p]:
                    least = min(least, ledger.cost(p))
            for p in range(self.first[v], self.first[v + 1]):
                cost = ledger.cost(p) - least if ledger.allowed[p] else 0
                spread = max(spread, cost)
                self.costs[p] = <amount>(cost * <int128>self.grain) if ledger.allowed[p] else NEVER
                self.nodes[self.leaf[p]].size += 1
        for s in range(self.set_count):
            node, table = self.nodes + s, ledger.tables + ledger.table_starts[s]
            node.low, node.high = ledger.lowest(s), ledger.highest(s)
            self.nodes[self.parent[s]].size += 1
            if node.low < node.high:
                steepest = max(steepest, (<int128>table[node.low] - <int128>table[node.low + 1]) * ledger.scale)
                steepest = max(steepest, (<int128>table[node.high] - <int128>table[node.high - 1]) * ledger.scale)
        if max(spread, steepest) >= DEAREST // 16 // self.grain:
            return False
        self.slack = <amount>max(spread, 1) * self.grain // FIRST_SHARE + 1
        self.widest_slack = <amount>max(spread, steepest) * self.grain // 4
        return True

    cdef guess_prices(self):
        """Those at which each set would take its share, if every variable spread itself evenly over its points."""
        cdef double* share = <double*>scratch(self.arena, self.set_count + 1, 8) + 1
        cdef double part
        cdef int32_t v, p, s
        cdef Node* node
        for v in range(self.ledger.variable_count):
            part = 1.0 / (self.first[v + 1] - self.first[v])
            for p in range(self.first[v], self.first[v + 1]):
                share[self.leaf[p]] += part
        for s in range(self.set_count):
            node = self.nodes + s
            share[s] = max(node.low, min(node.high, share[s]))
            share[self.parent[s]] += share[s]
            self.send_up(s, <int32_t>share[s])
        self.price[SINK] = DEAREST // 4
        for s in reversed(range(self.set_count)):
            node = self.nodes + s
            self.price[s] = self.price[self.parent[s]]
            self.price[s] += node.up if node.up != NEVER else node.down if node.down != -NEVER else 0
            self.price[s] = max(0, min(self.price[s], DEAREST // 2))

    cdef make_heaps(self):
        cdef Way* ways = <Way*>scratch(self.arena, self.size, sizeof(Way))
        cdef int32_t s
        for s in range(SINK, self.set_count):
            self.nodes[s].ways = ways
            ways += self.nodes[s].size
            self.nodes[s].size = 0

    # One slack after the other

    cdef void start_empty(self) noexcept:
        cdef int32_t s, v
        self.nodes[SINK].excess -= self.ledger.variable_count
        self.nodes[SINK].up = NEVER
        for v in range(self.ledger.variable_count):
            append(&self.homeless, v)
        for s in range(self.set_count):
            self.insert(self.nodes + self.parent[s], Way(NEVER, ~s))
        self.tighten()

    cdef void tighten(self) noexcept:
        """Restores the invariant for a smaller slack."""
        cdef int32_t s
        cdef amount reward
        cdef Node* node
        for s in range(self.set_count):
            node, reward = self.nodes + s, self.price[s] - self.price[self.parent[s]]
            while node.down > reward + self.slack:
                self.send_up(s, -1)
            while node.up < reward - self.slack:
                self.send_up(s, 1)
            self.rekey(s)
        for s in range(SINK, self.set_count):
            node = self.nodes + s
            while node.size and node.ways[0].key + self.slack < self.price[s]:
                self.evict(node)
            self.wake(s)
        self.work += self.set_count

    cdef bint balance(self) except -1:
        """Whether every variable has found a set, and every excess a deficit."""
        self.next_check, self.deadline = self.work + 3 * self.size, self.work + MOST_PASSES * self.size
        while not self.stuck:
            if length(&self.waiting):
                self.discharge(self.dequeue())
            elif length(&self.homeless):
                self.house(self.next_homeless())
            else:
                return True
        return False

    cdef inline int32_t next_homeless(self) noexcept:
        """Fetches what the later ones will need. Any item in the ring is a variable, also past its end."""
        cdef int32_t v = peek(&self.homeless, 8)
        cdef Node* node
        prefetch(self.first + peek(&self.homeless, 16))
        prefetch(self.costs + self.first[v])
        prefetch(self.leaf + self.first[v])
        prefetch(self.ledger.choice + v)
        v = peek(&self.homeless, 3)
        node = self.nodes + self.leaf[self.first[v]]
        prefetch(node.ways + node.size)
        prefetch(node.ways + (node.size >> 1))
        node = self.nodes + self.leaf[self.first[v + 1] - 1]
        prefetch(node.ways + node.size)
        prefetch(node.ways + (node.size >> 1))
        return take(&self.homeless)

    cdef inline void wake(self, int32_t s) noexcept:
        if self.nodes[s].excess > 0:
            self.enqueue(s)

    cdef inline void enqueue(self, int32_t s) noexcept:
        if not self.nodes[s].waiting:
            self.nodes[s].waiting = True
            append(&self.waiting, s)

    cdef inline int32_t dequeue(self) noexcept:
        cdef int32_t s = take(&self.waiting)
        self.nodes[s].waiting = False
        return s

    # Moves

    cdef inline int house(self, int32_t v) except -1:
        """The set answers at once, or all variables that agree would pile up in it."""
        cdef const amount* costs = self.costs
        cdef const amount* price = self.price
        cdef const int32_t* leaf = self.leaf
        cdef amount cost, least = NEVER, second = NEVER  # the second is at another node
        cdef int32_t p, best = self.first[v]
        self.work += self.first[v + 1] - best
        for p in range(best, self.first[v + 1]):
            cost = costs[p] + price[leaf[p]]
            if cost < second:
                if leaf[p] != leaf[best]:
                    second = max(cost, least)
                if cost < least:
                    least, best = cost, p
        cdef Node* node = self.nodes + leaf[best]
        self.ledger.choice[v] = best
        self.insert(node, Way(second - costs[best], v))
        node.excess += 1
        if node.excess >= 0:
            self.discharge(leaf[best])
        return 0

    cdef int discharge(self, int32_t s) except -1:
        cdef Node* node = self.nodes + s
        cdef amount top, up
        while node.excess > 0 and not self.stuck:
            top, up = node.ways[0].key if node.size else NEVER, self.key_up(s)
            self.work += 2
            if min(top, up) >= FAR:
                self.find_trap(s)
                self.stuck = True
            elif self.work > self.next_check:
                self.take_stock(s)
            elif up <= top or up < self.price[s]:
                self.lift(s, min(top, up))
                self.pass_up(s)
            elif node.ways[0].item < 0:
                self.try_child(s, ~node.ways[0].item, up)
            else:
                self.lift(s, top)
                self.evict(node)
        self.lift(s, min(node.ways[0].key if node.size else NEVER, self.key_up(s)))
        return 0

    cdef take_stock(self, int32_t s):
        """The work drags on: there may be no solution, or the first slack may be too small."""
        self.find_trap(s)
        self.stuck = self.trapped is not None or self.work > self.deadline
        self.slack = max(self.slack, min(GROWTH * self.slack, self.widest_slack))
        self.next_check = self.work + (self.size if self.slack < self.widest_slack else max(self.size, self.work // 4))

    cdef inline void evict(self, Node* node) noexcept:
        """If its key was too old, the variable comes back with a new one."""
        append(&self.homeless, node.ways[0].item)
        node.size -= 1
        node.excess -= 1
        if node.size:
            self.sink_from(node, 0, node.ways[node.size])

    cdef inline amount key_up(self, int32_t s) noexcept:
        return NEVER if s == SINK else self.nodes[s].up + self.price[self.parent[s]]

    cdef inline void lift(self, int32_t s, amount least_key) noexcept:
        if least_key < FAR:
            self.price[s] = max(self.price[s], min(least_key + self.slack, DEAREST))
            self.stuck |= self.price[s] == DEAREST

    cdef inline void pass_up(self, int32_t s) noexcept:
        cdef Node* node = self.nodes + s
        while node.excess > 0 and self.key_up(s) < self.price[s]:
            self.send_up(s, 1)
        self.rekey(s)
        self.wake(self.parent[s])

    cdef inline void try_child(self, int32_t s, int32_t child, amount other) noexcept:
        cdef Node* lower = self.nodes + child
        cdef int32_t k
        for k in range(1, min(3, self.nodes[s].size)):
            other = min(other, self.nodes[s].ways[k].key)
        self.lift(s, min(other, self.price[child] - lower.down))
        while self.nodes[s].excess > 0 and self.price[child] - lower.down < self.price[s]:
            self.send_up(child, -1)
        self.rekey(child)
        self.wake(child)

    cdef inline void send_up(self, int32_t s, int32_t units) noexcept:
        self.nodes[s].excess -= units
        self.nodes[self.parent[s]].excess += units
        self.set_flow(s, self.nodes[s].flow + units)
        self.work += 1

    cdef inline void set_flow(self, int32_t s, int32_t flow) noexcept:
        cdef Node* node = self.nodes + s
        cdef const uint64_t* at = self.ledger.tables + self.ledger.table_starts[s] + flow
        cdef amount unit = self.ledger.scale * self.grain
        node.flow = flow
        node.up = <amount>(<int128>at[1] - <int128>at[0]) * unit if flow < node.high else NEVER
        node.down = <amount>(<int128>at[0] - <int128>at[-1]) * unit if flow > node.low else -NEVER

    # The heaps

    cdef inline void put(self, Node* node, int32_t place, Way way) noexcept:
        node.ways[place] = way
        if way.item < 0:
            self.nodes[~way.item].place = place

    cdef inline void insert(self, Node* node, Way way) noexcept:
        node.size += 1
        self.rise_from(node, node.size - 1, way)

    cdef inline void rekey(self, int32_t s) noexcept:
        cdef Node* above = self.nodes + self.parent[s]
        cdef Way way = Way(self.price[s] - self.nodes[s].down, ~s)
        if way.key < above.ways[self.nodes[s].place].key:
            self.rise_from(above, self.nodes[s].place, way)
        else:
            self.sink_from(above, self.nodes[s].place, way)

    cdef inline void rise_from(self, Node* node, int32_t place, Way way) noexcept:
        while place and node.ways[(place - 1) >> 1].key > way.key:
            self.put(node, place, node.ways[(place - 1) >> 1])
            place = (place - 1) >> 1
        self.put(node, place, way)

    cdef inline void sink_from(self, Node* node, int32_t place, Way way) noexcept:
        cdef Way* ways = node.ways
        cdef int64_t below = 2 * <int64_t>place + 1, last = node.size - 1
        while below <= last:
            below += ways[min(below + 1, last)].key < ways[below].key
            if way.key <= ways[below].key:
                break
            self.put(node, place, ways[below])
            place, below = below, 2 * below + 1
        self.put(node, place, way)

    # The two ends

    cdef find_trap(self, int32_t s):
        """Sets `trapped` if this node, which has an excess, can reach none with a deficit."""
        if self.feasible:
            return
        inside = np.zeros(self.set_count + 1, bool)
        cdef list arena = []
        cdef uint8_t* seen = u8(inside) + 1
        cdef int32_t* found = filled(arena, self.set_count + 1, 0)
        cdef int32_t k, p, item, count = visit(s, seen, found, 0), done = 0
        cdef Node* node
        while done < count:
            s, node = found[done], self.nodes + found[done]
            done += 1
            if node.excess < 0:
                return
            if node.up != NEVER:
                count = visit(self.parent[s], seen, found, count)
            for k in range(node.size):
                item = node.ways[k].item
                if item >= 0:
                    for p in range(self.first[item], self.first[item + 1]):
                        if self.costs[p] != NEVER:
                            count = visit(self.leaf[p], seen, found, count)
                elif self.nodes[~item].down != -NEVER:
                    count = visit(~item, seen, found, count)
        self.trapped = np.roll(inside, -1)

    cdef bint round_prices(self) except -1:
        """Looks for whole prices that need no slack, just above the present ones. They exist if the flow is optimal."""
        cdef list arena = []
        cdef amount* whole = <amount*>scratch(arena, self.set_count + 1, sizeof(amount)) + 1
        cdef int32_t s, k, p, item
        cdef amount level
        cdef Node* node
        for s in range(SINK, self.set_count):
            whole[s] = self.price[s] - self.price[s] % self.grain
            self.enqueue(s)
        while length(&self.waiting):
            s = self.dequeue()
            node = self.nodes + s
            if whole[s] > self.price[s] + MOST_REPAIRS * self.grain:
                while length(&self.waiting):
                    self.dequeue()
                return False
            if node.up != NEVER:
                self.at_least(whole, self.parent[s], whole[s] - node.up)
            for k in range(node.size):
                item = node.ways[k].item
                if item < 0:
                    self.at_least(whole, ~item, whole[s] + self.nodes[~item].down)
                elif node.ways[k].key < whole[s] + self.grain:
                    level = whole[s] + self.costs[self.ledger.choice[item]]
                    self.work += self.first[item + 1] - self.first[item]
                    for p in range(self.first[item], self.first[item + 1]):
                        self.at_least(whole, self.leaf[p], level - self.costs[p])
        for s in range(self.set_count):
            self.ledger.price[s] = (whole[s] - whole[SINK]) // self.grain
        return True

    cdef inline void at_least(self, amount* whole, int32_t s, amount price) noexcept:
        if whole[s] < price:
            whole[s] = price
            self.enqueue(s)


cdef inline int32_t visit(int32_t s, uint8_t* seen, int32_t* found, int32_t count) noexcept:
    if seen[s]:
        return count
    seen[s], found[count] = True, s
    return count + 1


cdef Ring ring(list arena, int64_t room) except *:
    cdef int64_t mask = hash_mask((room + 1) // 2)
    return Ring(filled(arena, mask + 1, 0), 0, 0, mask)


cdef inline int64_t length(Ring* ring) noexcept:
    return ring.back - ring.front


cdef inline void append(Ring* ring, int32_t item) noexcept:
    ring.items[ring.back & ring.mask] = item
    ring.back += 1


cdef inline int32_t peek(Ring* ring, int64_t ahead) noexcept:
    return ring.items[(ring.front + ahead) & ring.mask]


cdef inline int32_t take(Ring* ring) noexcept:
    ring.front += 1
    return peek(ring, -1)
