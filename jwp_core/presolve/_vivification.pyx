"""Kernel of vivification.py."""

from libc.string cimport memcpy

from jwp_core.model._kernel cimport *
from jwp_core.presolve._store cimport *
from jwp_core.presolve._trail cimport *


def run(Store store):
    cdef Trail trail = Trail(store)
    cdef int32_t* literals = store.allocate(store.literal_count // 2)
    cdef int32_t total = store.clause_count, turn, index, size, kept, root, i
    cdef int64_t implied = 0, shortened = 0, start = scramble(total) % max(total, 1)
    cdef uint64_t weight
    cdef bint is_implied
    for turn in range(total):
        index = (start + turn) % total
        weight, size = store.clauses[index].weight, store.clauses[index].size
        if not may_go_on(store):
            break
        if not weight:
            continue
        memcpy(literals, store.clauses[index].literals, 4 * <size_t>size)
        trail.ignored, root, kept, is_implied = index, trail.size, 0, False
        for i in range(size):
            if trail.is_true[literals[i] ^ 1]:
                continue
            literals[kept] = literals[i]
            kept += 1
            if trail.is_true[literals[i]] or not trail.assume(literals[i] ^ 1):
                is_implied = True
                break
        trail.backtrack(root)
        trail.ignored = -1
        if is_implied and weight != BAN:
            store.remove(index)
            implied += 1
            trail.reward()
        elif kept < size:
            store.remove(index)
            shortened += 1
            trail.reward()
            if kept == 1 and weight == BAN:
                trail.learn(literals[0])
            else:
                store.add(literals, kept, weight)
                if kept > 1 and is_free(trail, literals[kept - 1]):
                    trail.watch(store.clause_count - 1)
    return {"implied_soft_clauses": implied, "strengthened_clauses": shortened}
