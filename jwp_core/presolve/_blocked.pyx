"""Kernel of blocked.py."""

from jwp_core.model._kernel cimport *
from jwp_core.presolve._store cimport *

cdef enum:
    MOST_PARTNERS = 200


def run(Store store):
    cdef int64_t blocked = 0
    cdef int32_t variable
    for variable in range(store.literal_count // 2):
        blocked += drop_blocked_on(store, 2 * variable) + drop_blocked_on(store, 2 * variable + 1)
    while store.touched.size and may_go_on(store):
        variable = take_last(&store.touched)
        store.is_touched[variable] = False
        blocked += drop_blocked_on(store, 2 * variable) + drop_blocked_on(store, 2 * variable + 1)
    return {"blocked_clauses": blocked}


cdef int64_t drop_blocked_on(Store store, int32_t literal) except -1:
    if store.costs[literal ^ 1] or store.counts[literal ^ 1] > MOST_PARTNERS or not may_go_on(store):
        return 0
    cdef List* own = store.uses(literal)
    cdef List* partners = store.uses(literal ^ 1)
    cdef int32_t i, k
    cdef int64_t blocked = 0
    cdef Clause* clause
    for i in range(own.size):
        clause, k = &store.clauses[own.items[i]], 0
        mark(store, clause, 1)
        while k < partners.size and clashes(store, &store.clauses[partners.items[k]], literal ^ 1):
            k += 1
        mark(store, clause, 0)
        if k == partners.size:
            store.note_repair(clause, literal)
            store.remove(own.items[i])
            blocked += 1
        else:  # it is likely to stop the next clause too
            partners.items[0], partners.items[k] = partners.items[k], partners.items[0]
        if not may_go_on(store):
            break
    return blocked
