"""Kernels of normal.py."""

import numpy as np

from libc.string cimport memcmp

from jwp_core.model._kernel cimport *
from jwp_core.model._sorting cimport sort_points

cdef enum:
    NEVER = -1
    ALWAYS = -2


cdef inline int64_t clean(
    const int32_t* source, int64_t size, const int32_t* image, const int32_t* variable_of, int32_t* out
) noexcept:
    """Writes the mapped, sorted, distinct points. Returns their number, or -1 if they are never all chosen."""
    cdef int64_t i, kept = 0, distinct = 1
    cdef int32_t point
    for i in range(size):
        point = image[source[i]] if image else source[i]
        if point == NEVER:
            return -1
        if point != ALWAYS:
            out[kept] = point
            kept += 1
    if kept < 2:
        return kept
    if kept == 2:
        out[0], out[1] = min(out[0], out[1]), max(out[0], out[1])
    else:
        sort_points(out, kept)
    for i in range(1, kept):
        if out[i] != out[distinct - 1]:
            if (out[i] ^ out[distinct - 1] == 1) if variable_of == NULL else (
                variable_of[out[i]] == variable_of[out[distinct - 1]]
            ):
                return -1
            out[distinct] = out[i]
            distinct += 1
    return distinct


def sort_terms(instance, image_array, variable_array, unary_array):
    """Maps every pair and nogood, and files it by its new arity.

    `image_array` None is the identity; `variable_array` None says that every variable has two values.
    Adds to `unary_array`. Returns the constant, the pairs and their weights, and the longer nogoods
    as starts, points and weights. If both are None, it leaves the plain nogoods to `merge_pairs`.
    """
    cdef int64_t pair_count = len(instance.pairs), total = pair_count + len(instance.nogoods)
    cdef const int32_t* image = NULL if image_array is None else i32(image_array)
    cdef const int32_t* variable_of = NULL if variable_array is None else i32(variable_array)
    cdef const int32_t* old_pairs = i32(instance.pairs)
    cdef const uint64_t* old_pair_weights = u64(instance.pair_weights)
    cdef const int64_t* old_starts = i64(instance.nogoods.starts)
    cdef const int32_t* old_points = i32(instance.nogoods.items)
    cdef const uint64_t* old_weights = u64(instance.weights)
    cdef uint64_t* unary = u64(unary_array)
    # Pages that stay untouched cost nothing, so every output is sized for the worst case.
    pair_array, pair_weight_array = np.empty((total, 2), np.int32), np.empty(total, np.uint64)
    start_array, weight_array = np.zeros(total + 1, np.int64), np.empty(total, np.uint64)
    point_array = np.empty(len(instance.nogoods.items) + 2, np.int32)
    cdef int32_t* pairs = i32(pair_array)
    cdef uint64_t* pair_weights = u64(pair_weight_array)
    cdef int64_t* starts = i64(start_array)
    cdef int32_t* points = i32(point_array)
    cdef uint64_t* weights = u64(weight_array)
    cdef int64_t i, row, size, pairs_out = 0, long_out = 0
    cdef uint64_t weight, constant = 0
    cdef int32_t* out = points
    cdef const int32_t* source
    for i in range(total):
        row = i - pair_count
        if 0 <= row and i + 32 < total and old_starts[row + 33] == old_starts[row + 32] + 1 and image == NULL:
            prefetch(unary + old_points[old_starts[row + 32]])
        if row < 0:
            weight, size = old_pair_weights[i], clean(old_pairs + 2 * i, 2, image, variable_of, out)
        else:
            weight = old_weights[row]
            source, size = old_points + old_starts[row], old_starts[row + 1] - old_starts[row]
            if size == 2 and image == variable_of == NULL and source[0] ^ source[1] > 1:
                continue
            size = clean(source, size, image, variable_of, out)
        if size < 0 or weight == 0:
            continue
        if size == 2:
            pairs[2 * pairs_out], pairs[2 * pairs_out + 1], pair_weights[pairs_out] = out[0], out[1], weight
            pairs_out += 1
        elif size == 1:
            unary[out[0]] = capped_sum(unary[out[0]], weight)
        elif size == 0:
            constant = capped_sum(constant, weight)
        else:
            weights[long_out] = weight
            long_out += 1
            out += size
            starts[long_out] = out - points
    return (
        constant, pair_array[:pairs_out], pair_weight_array[:pairs_out],
        start_array[: long_out + 1], point_array[: starts[long_out]], weight_array[:long_out],
    )


def merge_nogoods(start_array, point_array, weight_array):
    """In place: sums repeated nogoods into the first of each. Returns how many remain."""
    cdef list arena = []
    cdef int64_t* starts = i64(start_array)
    cdef int32_t* points = i32(point_array)
    cdef uint64_t* weights = u64(weight_array)
    cdef int64_t i, j, size, begin = 0, end, total = len(weight_array), kept = 0
    cdef uint64_t slot, mask = hash_mask(total)
    cdef int32_t* table = filled(arena, mask + 1, -1)  # a row, and in the spare bits a tag that rules most others out
    cdef int32_t other
    cdef uint64_t* hashes = <uint64_t*>scratch(arena, total + 16, 8)
    cdef uint32_t tag, low = <uint32_t>(mask >> 1)
    for i in range(total):
        for j in range(starts[i], starts[i + 1]):
            hashes[i] = scramble(hashes[i] + points[j] + 1)
    for i in range(total):
        prefetch(table + (hashes[i + 16] & mask))
        end, slot = starts[i + 1], hashes[i]
        size, tag = end - begin, (slot >> 32) & ~low & 0x7FFFFFFF
        while True:
            slot &= mask
            other = table[slot] & low
            if table[slot] < 0:
                for j in range(size):
                    points[starts[kept] + j] = points[begin + j]
                table[slot], weights[kept], starts[kept + 1] = tag | kept, weights[i], starts[kept] + size
                kept += 1
                break
            if <uint32_t>table[slot] & ~low == tag and starts[other + 1] - starts[other] == size and not memcmp(
                points + starts[other], points + begin, 4 * size
            ):
                weights[other] = capped_sum(weights[other], weights[i])
                break
            slot += 1
        begin = end
    return kept


def add_at(cost_array, place_array, extra_array):
    """costs[places] += extra, capped, with repeated places allowed."""
    cdef uint64_t* costs = u64(cost_array)
    cdef const int32_t* places = i32(place_array)
    cdef const uint64_t* extra = u64(extra_array)
    cdef int64_t i
    for i in range(<int64_t>len(place_array)):
        costs[places[i]] = capped_sum(costs[places[i]], extra[i])
