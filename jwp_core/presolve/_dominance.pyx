"""Kernel of dominance.py."""

from jwp_core.model._kernel cimport *
from jwp_core.presolve._store cimport *

cdef enum:
    MOST_USES = 1000


def run(Store store):
    cdef int32_t* shared = filled(store.arena, store.literal_count, 0)
    cdef int64_t dominated = 0
    cdef int32_t literal, variable
    while store.touched.size and may_go_on(store):  # at first, these are the variables with costs
        variable = take_last(&store.touched)
        store.is_touched[variable] = False
        literal = 2 * variable + (store.costs[2 * variable] != 0)
        if not is_open(store, literal) or not price(store, literal) or store.counts[literal] > MOST_USES:
            continue
        if is_replaceable(store, literal, shared):
            literal ^= 1
        else:
            literal = needed_neighbour(store, literal)
        if literal >= 0:
            store.charge(literal, BAN)
            store.settle()
            dominated += 1
    return {"dominated_soft_literals": dominated}


cdef inline int128 price(Store store, int32_t literal) noexcept:
    """Of making it true."""
    return store.costs[literal ^ 1]


cdef inline bint is_harmless(Store store, int32_t literal) noexcept:
    """Making it true breaks no clause but a unit."""
    return store.counts[literal ^ 1] == 0


cdef bint is_replaceable(Store store, int32_t literal, int32_t* shared) noexcept:
    """Whether harmless literals satisfy all its clauses at no more than its price. They are picked greedily."""
    cdef List* some = store.uses(literal)
    cdef int128 left = price(store, literal)
    cdef int32_t i, k, other, best
    cdef Clause* clause
    for i in range(some.size):
        clause = &store.clauses[some.items[i]]
        store.work -= 3 * clause.size
        for k in range(clause.size):
            shared[clause.literals[k]] += 1
    for i in range(some.size):
        clause, best = &store.clauses[some.items[i]], -1
        for k in range(clause.size):
            other = clause.literals[k]
            if store.marks[other]:
                break
            if other == literal or not is_harmless(store, other) or price(store, other) > left:
                continue
            if best < 0 or price(store, other) * shared[best] < price(store, best) * shared[other]:
                best = other
        else:
            if best >= 0:
                store.marks[best], left = 1, left - price(store, best)
            else:
                left -= clause.weight
        if left < 0:
            break
    for i in range(some.size):
        clause = &store.clauses[some.items[i]]
        for k in range(clause.size):
            shared[clause.literals[k]], store.marks[clause.literals[k]] = 0, 0
    return left >= 0


cdef int32_t needed_neighbour(Store store, int32_t literal) noexcept:
    """A literal that may be made true, or -1. All clauses of `literal` must be binary.

    It is a harmless neighbour that costs no more, and that has a hard clause with `literal` and with each of its
    other neighbours. Where it is false they are all true, so it can take the place of `literal`.
    """
    cdef List* some = store.uses(literal)
    cdef List* theirs
    cdef Clause* clause
    cdef int32_t i, k, other
    for i in range(some.size):
        if store.clauses[some.items[i]].size > 2:
            return -1
    for i in range(some.size):
        other = other_literal(&store.clauses[some.items[i]], literal)
        if not is_harmless(store, other) or price(store, other) > price(store, literal):
            continue
        if store.clauses[some.items[i]].weight != BAN or store.counts[other] < some.size:
            continue
        theirs = store.uses(other)
        mark_neighbours(store, theirs, other, 1)
        store.marks[other], k = 1, 0
        while k < some.size and store.marks[other_literal(&store.clauses[some.items[k]], literal)]:
            k += 1
        store.marks[other] = 0
        mark_neighbours(store, theirs, other, 0)
        if k == some.size:
            return other
        if not may_go_on(store):
            break
    return -1


cdef inline void mark_neighbours(Store store, const List* some, int32_t literal, uint8_t value) noexcept:
    cdef Clause* clause
    cdef int32_t i
    store.work -= some.size
    for i in range(some.size):
        clause = &store.clauses[some.items[i]]
        if clause.size == 2 and clause.weight == BAN:
            store.marks[other_literal(clause, literal)] = value
