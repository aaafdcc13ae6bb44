"""Unit propagation under assumptions over the hard clauses of a store, with two watched literals each."""

cimport cython

from jwp_core.model._kernel cimport *
from jwp_core.presolve._store cimport *

cdef enum:
    ADVANCE = 8  # one part in this many of the work is free to spend
    REWARD = 5000


@cython.final
cdef class Trail:
    """While it is in use, clauses of the store may be added and removed, but not shortened or settled.

    Propagation is dear and often finds nothing, so most of the store's work is held back until findings earn it.
    """

    def __init__(self, Store store):
        cdef int32_t index
        self.store, self.ignored = store, -1
        self.withheld = store.work - store.work // ADVANCE
        store.work -= self.withheld
        self.watches = <List*>scratch(store.arena, store.literal_count, sizeof(List))
        self.is_true = <uint8_t*>scratch(store.arena, store.literal_count, 1)
        self.literals = store.allocate(store.literal_count // 2)
        for index in range(store.clause_count):
            if store.clauses[index].size == 2:
                self.watch(index)
        for index in range(store.clause_count):
            if store.clauses[index].size > 2:
                self.watch(index)

    cdef int watch(self, int32_t index) except -1:
        """Its first two literals must be free."""
        cdef Clause* clause = &self.store.clauses[index]
        cdef int32_t i
        if clause.weight == BAN:
            for i in range(2):
                append(self.store, &self.watches[clause.literals[i]], index)
                append(self.store, &self.watches[clause.literals[i]], clause.literals[1 - i])
        return 0

    cdef bint assume(self, int32_t literal) except -1:
        """Makes a free literal true, with all that follows. False if that breaks a clause."""
        cdef Store store = self.store
        cdef uint8_t* is_true = self.is_true
        cdef int32_t head = self.size, falsified, index, other, i, k, kept
        cdef int32_t* literals
        cdef List* watches
        cdef Clause* clause
        cdef bint holds = True
        is_true[literal], self.literals[self.size] = True, literal
        self.size += 1
        while holds and head < self.size:
            falsified, head, kept = self.literals[head] ^ 1, head + 1, 0
            watches = &self.watches[falsified]
            store.work -= 2 + (watches.size >> 1)
            for i in range(0, watches.size, 2):
                index, other = watches.items[i], watches.items[i + 1]
                if holds and not is_true[other] and index != self.ignored:
                    clause = &store.clauses[index]
                    if not clause.weight:
                        continue
                    if clause.size > 2:
                        literals = clause.literals
                        other, k = other_literal(clause, falsified), 2
                        if not is_true[other]:
                            while k < clause.size and is_true[literals[k] ^ 1]:
                                k += 1
                            store.work -= k
                            if k < clause.size:
                                literals[0], literals[1], literals[k] = other, literals[k], falsified
                                append(store, &self.watches[literals[1]], index)
                                append(store, &self.watches[literals[1]], other)
                                continue
                    if is_true[other ^ 1]:
                        holds = False
                    elif not is_true[other]:
                        is_true[other], self.literals[self.size] = True, other
                        self.size += 1
                watches.items[kept], watches.items[kept + 1] = index, other
                kept += 2
            watches.size = kept
        return holds

    cdef void backtrack(self, int32_t size) noexcept:
        while self.size > size:
            self.size -= 1
            self.is_true[self.literals[self.size]] = False

    cdef void reward(self) noexcept:
        cdef int64_t earned = min(self.withheld, <int64_t>REWARD)
        self.withheld -= earned
        self.store.work += earned

    cdef int learn(self, int32_t literal) except -1:
        """The hard clauses imply the literal. Nothing may be assumed."""
        cdef int32_t i, before = self.size
        if self.is_true[literal ^ 1] or not (self.is_true[literal] or self.assume(literal)):
            return self.store.add(NULL, 0, BAN)
        for i in range(before, self.size):
            self.store.charge(self.literals[i], BAN)
            self.reward()
        return 0
