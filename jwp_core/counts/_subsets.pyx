"""Kernel of subsets.py."""

from math import comb

import numpy as np

from jwp_core.model._kernel cimport *


def prefix_hashes(nogoods):
    """Per nogood, a hash of all its points but the last."""
    cdef const int64_t* starts = i64(nogoods.starts)
    cdef const int32_t* points = i32(nogoods.items)
    hash_array = np.zeros(len(nogoods), np.uint64)
    cdef uint64_t* hashes = u64(hash_array)
    cdef int64_t c, i
    for c in range(<int64_t>len(nogoods)):
        for i in range(starts[c], starts[c + 1] - 1):
            hashes[c] = scramble(hashes[c] + points[i] + 1)
    return hash_array


def complete_families(nogoods, candidates, by_head, int32_t point_count, int64_t budget):
    """Each row of `candidates` holds nogoods that seem to differ in their last point alone.

    Its points are a family if every subset of that size is a nogood. Returns points and size of each family, and which
    nogoods they hold. The nogoods must be distinct and sorted, and `by_head` lists them at their first points.
    """
    cdef list arena = [], families = []
    cdef const int64_t* starts = i64(nogoods.starts)
    cdef const int32_t* points = i32(nogoods.items)
    cdef const int64_t* row_starts = i64(candidates.starts)
    cdef const int32_t* rows = i32(candidates.items)
    cdef const int64_t* head_starts = i64(by_head.starts)
    cdef const int32_t* listed = i32(by_head.items)
    held_array = np.zeros(len(nogoods), bool)
    cdef uint8_t* held = u8(held_array)
    cdef int32_t* marked_by = filled(arena, point_count, -1)
    cdef int32_t* members = filled(arena, point_count, 0)
    cdef int32_t* inside = filled(arena, len(nogoods), 0)
    cdef int32_t row, c, p, count, found
    cdef int64_t k, i, j, size
    cdef bint fits
    for row in range(<int32_t>len(candidates)):
        c = rows[row_starts[row]]
        if held[c]:
            continue
        size, count, found, fits = starts[c + 1] - starts[c], 0, 0, True
        for k in range(1 - size, row_starts[row + 1] - row_starts[row]):
            p = points[starts[c + 1] - 1 + k] if k < 0 else points[starts[rows[row_starts[row] + k] + 1] - 1]
            if marked_by[p] != row and marked_by[p ^ 1] != row:
                marked_by[p], members[count] = row, p
                count += 1
        # The first point heads at least as many as there are points after it.
        budget -= count
        if budget < 0 or count <= size or head_starts[members[0] + 1] - head_starts[members[0]] < count - 1:
            continue
        for j in range(count):
            budget -= 4 * (head_starts[members[j] + 1] - head_starts[members[j]])
            for k in range(head_starts[members[j]], head_starts[members[j] + 1]):
                c = listed[k]
                if starts[c + 1] - starts[c] == size:
                    for i in range(starts[c] + 1, starts[c + 1]):
                        if marked_by[points[i]] != row:
                            break
                    else:
                        inside[found] = c
                        found += 1
        if found >= count and found == comb(count, size):
            families.append((np.array([members[j] for j in range(count)], np.int32), size))
            for j in range(found):
                held[inside[j]] = True
    return families, held_array
