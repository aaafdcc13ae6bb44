"""Kernel of probing.py."""

from jwp_core.model._kernel cimport *
from jwp_core.presolve._store cimport *
from jwp_core.presolve._trail cimport *


def run(Store store):
    cdef Trail trail = Trail(store)
    cdef int32_t variables = store.literal_count // 2, turn, literal, root, i, other
    cdef int32_t* implied_by = filled(store.arena, store.literal_count, -1)
    cdef uint8_t* is_twin = <uint8_t*>scratch(store.arena, variables, 1)
    cdef List forced = List(NULL, 0, 0), twins = List(NULL, 0, 0)
    cdef int64_t start = scramble(store.clause_count) % variables  # a run that is cut short starts elsewhere next
    cdef int32_t[2] binary
    for turn in range(variables):
        literal, root = 2 * ((start + turn) % variables), trail.size
        if not may_go_on(store):
            break
        if not is_free(trail, literal) or is_twin[literal >> 1]:
            continue
        if not trail.assume(literal):
            append(store, &forced, literal ^ 1)
        else:
            for i in range(root + 1, trail.size):
                implied_by[trail.literals[i]] = literal
            trail.backtrack(root)
            if not trail.assume(literal ^ 1):
                append(store, &forced, literal)
            else:
                for i in range(root + 1, trail.size):
                    other = trail.literals[i]
                    if implied_by[other] == literal:
                        append(store, &forced, other)
                    elif implied_by[other ^ 1] == literal and not is_twin[other >> 1]:
                        is_twin[other >> 1] = True
                        append(store, &twins, literal)
                        append(store, &twins, other)
                        trail.reward()
        trail.backtrack(root)
        while forced.size and store.constant != BAN:
            trail.learn(take_last(&forced))
    for i in range(0, twins.size, 2):
        for turn in range(2):
            binary[0], binary[1] = twins.items[i] ^ turn, twins.items[i + 1] ^ turn
            store.add(binary, 2, BAN)
    return {"probed_variables": trail.size, "probed_equivalences": twins.size // 2}
