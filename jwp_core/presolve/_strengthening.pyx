"""Kernel of strengthening.py."""

from jwp_core.model._kernel cimport *
from jwp_core.presolve._store cimport *

cdef enum:
    NO_MATCH = -1
    CONTAINED = -2


def run(Store store):
    cdef Tally tally = Tally(0, 0)
    cdef int32_t index
    for index in range(store.clause_count - 1, -1, -1):
        store.refresh(index)
    use_fresh_clauses(store, &tally)
    return {"subsumed_clauses": tally.subsumed, "strengthened_clauses": tally.strengthened}


cdef int use_fresh_clauses(Store store, Tally* tally) except -1:
    """Tries each fresh clause on all that have its rarest variable, and leaves the store settled."""
    cdef int32_t index, i, literal, rarest
    cdef Clause clause
    store.settle()
    while store.fresh.size and may_go_on(store):
        index = take_last(&store.fresh)
        store.clauses[index].is_fresh = False
        clause = store.clauses[index]
        if not clause.weight:
            continue
        rarest = clause.literals[0]
        for i in range(1, clause.size):
            literal = clause.literals[i]
            if store.counts[literal] + store.counts[literal ^ 1] < store.counts[rarest] + store.counts[rarest ^ 1]:
                rarest = literal
        mark(store, &clause, 1)
        use_on(store, index, rarest, tally)
        use_on(store, index, rarest ^ 1, tally)
        mark(store, &clause, 0)
        store.settle()
    return 0


cdef int use_on(Store store, int32_t index, int32_t literal, Tally* tally) except -1:
    """The clause `index` is marked, and keeps its literals."""
    cdef List* some = store.uses(literal)
    cdef int32_t place, other, match, size = store.clauses[index].size
    cdef uint64_t weight, signature = store.clauses[index].signature
    cdef Clause* target
    for place in range(some.size - 1, -1, -1):
        other = some.items[place]
        target = &store.clauses[other]
        if signature & ~target.signature or other == index or target.size < size or not target.weight:
            continue
        weight = store.clauses[index].weight
        if weight != BAN and (target.size > size or not weight):
            continue
        match = compare(store, target, size)
        if match == CONTAINED:
            store.clauses[index].weight = capped_sum(weight, target.weight)
            store.remove(other)
            tally.subsumed += 1
        elif match != NO_MATCH and (weight == BAN or weight == target.weight):
            if weight != BAN:  # exactly one of the two is broken whenever their common part is
                store.remove(index)
            store.strengthen(other, match)
            tally.strengthened += 1
    return 0


cdef inline int32_t compare(Store store, const Clause* clause, int32_t marked) noexcept:
    """CONTAINED if it has all the marked literals, and if it has all but one, whose negation it has, that negation."""
    cdef int32_t i, negated = CONTAINED
    store.work -= clause.size
    for i in range(clause.size):
        if store.marks[clause.literals[i]]:
            marked -= 1
        elif store.marks[clause.literals[i] ^ 1]:
            if negated != CONTAINED:
                return NO_MATCH
            negated, marked = clause.literals[i], marked - 1
    return NO_MATCH if marked else negated
