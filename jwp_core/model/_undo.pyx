"""Kernel of undo.py."""

from jwp_core.model._kernel cimport *


def replay(choices, is_chosen_array, chosen_array):
    """Gives each variable in turn the cheapest of the points that its terms mention."""
    cdef list arena = []
    cdef const int32_t* variables = i32(choices.variables)
    cdef const int64_t* term_starts = i64(choices.own.starts)
    cdef const int32_t* own = i32(choices.own.items)
    cdef const int64_t* starts = i64(choices.others.starts)
    cdef const int32_t* others = i32(choices.others.items)
    cdef const uint64_t* weights = u64(choices.weights)
    cdef uint8_t* is_chosen = u8(is_chosen_array)
    cdef int32_t* chosen = i32(chosen_array)
    cdef uint64_t* cost = <uint64_t*>scratch(arena, len(is_chosen_array), 8)
    cdef int64_t k, term, i
    cdef int32_t best
    for k in range(<int64_t>len(choices.variables)):
        for term in range(term_starts[k], term_starts[k + 1]):
            for i in range(starts[term], starts[term + 1]):
                if not is_chosen[others[i]]:
                    break
            else:
                cost[own[term]] = capped_sum(cost[own[term]], weights[term])
        best = own[term_starts[k]]
        for term in range(term_starts[k], term_starts[k + 1]):
            if cost[own[term]] < cost[best]:
                best = own[term]
        chosen[variables[k]], is_chosen[best] = best, True
