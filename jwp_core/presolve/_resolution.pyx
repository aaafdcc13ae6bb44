"""Kernel of resolution.py."""

cimport cython

from jwp_core.model._heap cimport *
from jwp_core.model._kernel cimport *
from jwp_core.presolve._store cimport *
from jwp_core.presolve._strengthening cimport Tally, use_fresh_clauses

cdef enum:
    MOST_USES = 400  # of each sign
    MOST_PAIRS = 4000
    LONGEST_RESOLVENT = 20  # unless a parent is as long
    LITERALS_PER_CLAUSE = 4  # how many more there may be for each clause that is saved
    LITERALS_PER_VARIABLE = 8


cdef struct Parent:
    Clause clause
    int32_t index  # -1 for the unit clause
    int32_t partners
    bint in_gate


cdef struct Side:
    Parent* parents
    int32_t size, literal


def run(Store store):
    return Eliminator(store).run()


@cython.final
cdef class Eliminator:
    cdef Store store
    cdef Side[2] sides
    cdef Heap heap
    cdef uint8_t* is_waiting
    cdef int32_t* resolvent
    cdef bint has_gate

    def __init__(self, Store store):
        self.store = store
        self.sides[0].parents = <Parent*>scratch(store.arena, MOST_USES + 1, sizeof(Parent))
        self.sides[1].parents = <Parent*>scratch(store.arena, MOST_USES + 1, sizeof(Parent))
        self.heap.offers = <Offer*>scratch(store.arena, store.literal_count // 2, sizeof(Offer))
        self.is_waiting = <uint8_t*>scratch(store.arena, store.literal_count // 2, 1)
        self.resolvent = store.allocate(store.literal_count // 2)

    def run(self):
        """The variables with the fewest pairs of clauses go first."""
        cdef Store store = self.store
        cdef Tally tally = Tally(0, 0)
        cdef int64_t eliminated = 0
        cdef int32_t variable
        cdef Offer offer
        for variable in range(store.literal_count // 2):
            self.offer(variable)
        while self.heap.size and may_go_on(store):
            offer = pop(&self.heap)
            variable, self.is_waiting[offer.item] = offer.item, False
            store.work -= 10
            if self.pairs(variable) > offer.key:
                self.offer(variable)
            elif is_open(store, 2 * variable) and self.gather(variable) and self.pays():
                self.eliminate()
                eliminated += 1
                use_fresh_clauses(store, &tally)
                while store.touched.size:
                    variable = take_last(&store.touched)
                    store.is_touched[variable] = False
                    self.offer(variable)
        return {
            "resolved_variables": eliminated,
            "subsumed_clauses": tally.subsumed,
            "strengthened_clauses": tally.strengthened,
        }

    cdef inline int64_t pairs(self, int32_t variable) noexcept:
        return <int64_t>self.store.counts[2 * variable] * self.store.counts[2 * variable + 1]

    cdef inline void offer(self, int32_t variable) noexcept:
        if not self.is_waiting[variable] and is_open(self.store, 2 * variable):
            self.is_waiting[variable] = True
            push(&self.heap, self.pairs(variable), variable)

    cdef bint gather(self, int32_t variable) noexcept:
        """Fills both sides with the variable's clauses, and looks for its definition among them."""
        cdef Store store = self.store
        cdef int32_t sign, i
        cdef Side* side
        cdef List* some
        if max(store.counts[2 * variable], store.counts[2 * variable + 1]) > MOST_USES:
            return False
        if self.pairs(variable) > MOST_PAIRS:
            return False
        for sign in range(2):
            side, some = &self.sides[sign], store.uses(2 * variable + sign)
            side.literal, side.size = 2 * variable + sign, some.size
            for i in range(some.size):
                side.parents[i] = Parent(store.clauses[some.items[i]], some.items[i], 0, False)
            if store.costs[side.literal]:
                side.parents[side.size] = Parent(Clause(&side.literal, store.costs[side.literal], 0, 1, 0), -1, 0, 0)
                side.size += 1
        self.has_gate = self.find_gate(0) or self.find_gate(1)
        return True

    cdef bint find_gate(self, int32_t sign) noexcept:
        """Hard clauses (x, -a), (x, -b), ... and (-x, a, b, ...)."""
        cdef uint8_t* marks = self.store.marks
        cdef Side* binaries = &self.sides[sign]
        cdef Side* longs = &self.sides[1 - sign]
        cdef Clause* clause
        cdef Clause* found = NULL
        cdef int32_t i, k, literal
        for i in range(binaries.size):
            if is_hard_binary(&binaries.parents[i]):
                marks[other_literal(&binaries.parents[i].clause, binaries.literal) ^ 1] = 1
        marks[longs.literal] = 1
        for i in range(longs.size):
            clause, k = &longs.parents[i].clause, 0
            while k < clause.size and marks[clause.literals[k]]:
                k += 1
            self.store.work -= 1 + k
            if k == clause.size and clause.weight == BAN:
                found, longs.parents[i].in_gate = clause, True
                mark(self.store, found, 2)
                break
        marks[longs.literal] = 0
        for i in range(binaries.size):
            if is_hard_binary(&binaries.parents[i]):
                literal = other_literal(&binaries.parents[i].clause, binaries.literal) ^ 1
                binaries.parents[i].in_gate, marks[literal] = marks[literal] == 2, 0
        return found != NULL

    cdef inline bint are_partners(self, const Parent* marked, const Parent* other) noexcept:
        if self.has_gate and marked.in_gate == other.in_gate:
            return False
        return not clashes(self.store, &other.clause, self.sides[1].literal)

    cdef inline int32_t unmarked_literals(self, const Clause* clause, int32_t* out) noexcept:
        cdef int32_t i, size = 0
        for i in range(clause.size):
            if not self.store.marks[clause.literals[i]] and clause.literals[i] != self.sides[1].literal:
                out[size] = clause.literals[i]
                size += 1
        return size

    cdef bint pays(self) noexcept:
        """Whether the resolvents are exact, no more than their parents, and not much longer."""
        cdef int64_t clauses = self.sides[0].size + self.sides[1].size, literals = LITERALS_PER_VARIABLE
        cdef int32_t sign, i, j, size
        cdef Parent* first
        cdef Parent* second
        cdef bint fits = True
        for sign in range(2):
            for i in range(self.sides[sign].size):
                literals += self.sides[sign].parents[i].clause.size + LITERALS_PER_CLAUSE
        for i in range(self.sides[0].size):
            first = &self.sides[0].parents[i]
            mark(self.store, &first.clause, 1)
            for j in range(self.sides[1].size):
                second = &self.sides[1].parents[j]
                if self.are_partners(first, second):
                    size = first.clause.size - 1 + self.unmarked_literals(&second.clause, self.resolvent)
                    clauses, literals = clauses - 1, literals - size - LITERALS_PER_CLAUSE
                    fits = clauses >= 0 and literals >= 0 and takes_partner(first) and takes_partner(second)
                    fits = fits and size <= max(LONGEST_RESOLVENT, first.clause.size, second.clause.size)
                    if not fits:
                        break
            mark(self.store, &first.clause, 0)
            if not fits:
                return False
        return True

    cdef int eliminate(self) except -1:
        cdef Store store = self.store
        cdef int32_t sign, i, j, size, kept
        cdef Parent* first
        cdef Parent* second
        for i in range(self.sides[0].size):
            first, kept = &self.sides[0].parents[i], 0
            for j in range(first.clause.size):
                if first.clause.literals[j] != self.sides[0].literal:
                    self.resolvent[kept] = first.clause.literals[j]
                    kept += 1
            mark(store, &first.clause, 1)
            for j in range(self.sides[1].size):
                second = &self.sides[1].parents[j]
                if self.are_partners(first, second):
                    size = kept + self.unmarked_literals(&second.clause, self.resolvent + kept)
                    store.add(self.resolvent, size, min(first.clause.weight, second.clause.weight))
            mark(store, &first.clause, 0)
        self.note_repairs()
        for sign in range(2):
            for i in range(self.sides[sign].size):
                if self.sides[sign].parents[i].index >= 0:
                    store.remove(self.sides[sign].parents[i].index)
            store.costs[self.sides[sign].literal] = 0
        return store.charge(self.sides[0].literal, BAN)

    cdef int note_repairs(self) except -1:
        """Heaviest first. They are replayed backwards, so of two that compete the heavier ends up satisfied."""
        cdef uint64_t weight = BAN, lighter
        cdef int32_t sign, i
        cdef Clause* clause
        while weight:
            lighter = 0
            for sign in range(2):
                self.store.work -= self.sides[sign].size
                for i in range(self.sides[sign].size):
                    clause = &self.sides[sign].parents[i].clause
                    if clause.weight == weight:
                        self.store.note_repair(clause, self.sides[sign].literal)
                    elif clause.weight < weight:
                        lighter = max(lighter, clause.weight)
            weight = lighter
        return 0


cdef inline bint takes_partner(Parent* parent) noexcept:
    """A soft clause with two resolvents could be paid for twice."""
    parent.partners += 1
    return parent.partners == 1 or parent.clause.weight == BAN


cdef inline bint is_hard_binary(const Parent* parent) noexcept:
    return parent.clause.size == 2 and parent.clause.weight == BAN
