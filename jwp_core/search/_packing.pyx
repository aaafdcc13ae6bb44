"""Kernel of packing.py. Sets of vertices are rows of bits."""

cimport cython
from libc.string cimport memcpy

from jwp_core.model._kernel cimport *
from jwp_core.search._tree cimport *

cdef extern from *:
    int lowest_bit "__builtin_ctzll"(uint64_t word)


cdef struct Node:
    uint64_t* candidates
    int32_t* order  # those worth a branch, in the order in which the cliques covered them
    int64_t* reach  # for each: the most that it and the candidates before it can gain


cdef inline void drop(uint64_t* row, int32_t vertex) noexcept:
    row[vertex >> 6] &= ~(<uint64_t>1 << (vertex & 63))


@cython.final
cdef class Packing(Tree):
    """The cost is what is not gained of `total`. A value is 1 if its vertex is taken."""

    cdef const uint64_t* conflicts
    cdef const int64_t* gains
    cdef Node* nodes
    cdef uint64_t* uncovered
    cdef uint64_t* joinable
    cdef int64_t* left
    cdef int32_t* clique
    cdef int32_t count, words
    cdef int64_t total

    def __init__(self, conflicts, gains, total, referee):
        super().__init__(len(gains), referee)
        self.arena += [conflicts, gains]
        self.conflicts, self.gains, self.total = u64(conflicts), i64(gains), total
        self.count, self.words = conflicts.shape
        self.nodes = <Node*>scratch(self.arena, self.count + 1, sizeof(Node))
        self.uncovered = <uint64_t*>scratch(self.arena, self.words, 8)
        self.joinable = <uint64_t*>scratch(self.arena, self.words, 8)
        self.left, self.clique = <int64_t*>scratch(self.arena, self.count, 8), filled(self.arena, self.count, 0)

    def run(self):
        cdef Node* root = self.node_at(0)
        cdef int32_t vertex
        for vertex in range(self.count):
            root.candidates[vertex >> 6] |= <uint64_t>1 << (vertex & 63)
        self.look_up()
        self.search(0, self.total, 1)

    cdef Node* node_at(self, int32_t depth) except NULL:
        cdef Node* node = &self.nodes[depth]
        if not node.reach:
            node.candidates, node.order = <uint64_t*>scratch(self.arena, self.words, 8), filled(self.arena, self.count, 0)
            node.reach = <int64_t*>scratch(self.arena, self.count, 8)
        return node

    cdef int search(self, int32_t depth, int64_t cost, double share) except -1:
        cdef Node* node = &self.nodes[depth]
        cdef int32_t branches = self.cover(node, cost - self.upper), turn, vertex, word
        cdef Node* child
        self.spend(10)
        if not branches:
            if cost < self.upper:
                self.found(cost)
            return self.finish(share)
        share /= branches
        for turn in range(branches - 1, -1, -1):
            if cost - node.reach[turn] >= self.upper:
                return self.finish(share * (turn + 1))
            vertex, child = node.order[turn], self.node_at(depth + 1)
            drop(node.candidates, vertex)
            for word in range(self.words):
                child.candidates[word] = node.candidates[word] & ~self.conflicts[vertex * self.words + word]
            self.values[vertex] = 1
            self.search(depth + 1, cost - self.gains[vertex], share)
            self.values[vertex] = 0
        return 0

    cdef int32_t cover(self, Node* node, int64_t too_little) noexcept:
        """Pays off the candidates' gains by cliques. Returns how many are covered only past `too_little`."""
        cdef uint64_t* uncovered = self.uncovered
        cdef uint64_t* joinable = self.joinable
        cdef const uint64_t* conflicts
        cdef uint64_t bits
        cdef int32_t words = self.words, first = 0, branches = 0, word, later, vertex, size, i
        cdef int64_t reach = 0, least
        for word in range(words):
            bits = uncovered[word] = node.candidates[word]
            while bits:
                vertex = 64 * word + lowest_bit(bits)
                self.left[vertex] = self.gains[vertex]
                bits &= bits - 1
        while True:
            while first < words and not uncovered[first]:
                first += 1
            if first == words:
                return branches
            memcpy(joinable, uncovered, 8 * words)
            size, least = 0, HARD
            for word in range(first, words):
                while joinable[word]:
                    vertex = self.clique[size] = 64 * word + lowest_bit(joinable[word])
                    size, least, conflicts = size + 1, min(least, self.left[vertex]), self.conflicts + vertex * words
                    for later in range(word, words):
                        joinable[later] &= conflicts[later]
            reach += least
            self.work += size * (2 + words // 4)
            for i in range(size):
                vertex = self.clique[i]
                self.left[vertex] -= least
                if not self.left[vertex]:
                    drop(uncovered, vertex)
                    node.order[branches], node.reach[branches] = vertex, reach
                    branches += reach > too_little
