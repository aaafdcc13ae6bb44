"""Kernel of repairs.py."""

from jwp_core.model._kernel cimport *


def replay(nogoods, chosen_array):
    cdef const int64_t* starts = i64(nogoods.starts)
    cdef const int32_t* points = i32(nogoods.items)
    cdef int32_t* chosen = i32(chosen_array)
    cdef int64_t row, i
    for row in range(<int64_t>len(nogoods) - 1, -1, -1):
        for i in range(starts[row], starts[row + 1]):
            if chosen[points[i] >> 1] != points[i]:
                break
        else:
            chosen[points[starts[row]] >> 1] ^= 1
