# Chance for the searches: a counter-based generator, and a set that can be sampled.

from jwp_core.model._kernel cimport *


cdef inline uint64_t draw(uint64_t* state) noexcept:
    state[0] += 0x9E3779B97F4A7C15ULL
    return scramble(scramble(state[0]))


cdef inline int32_t below(uint64_t* state, int64_t limit) noexcept:
    return ((draw(state) >> 32) * <uint64_t>limit) >> 32


cdef inline double uniform(uint64_t* state) noexcept:
    """Above 0 and below 1."""
    return (<int64_t>(draw(state) >> 12) + 0.5) / 4503599627370496.0


# A subset of 0, 1, ...
cdef struct Bag:
    int32_t* items
    int32_t* places  # from 1; 0 is absent
    int32_t size


cdef inline Bag new_bag(list arena, int32_t size) except *:
    return Bag(filled(arena, size, 0), filled(arena, size, 0), 0)


cdef inline void put(Bag* bag, int32_t item) noexcept:
    if not bag.places[item]:
        bag.items[bag.size] = item
        bag.size += 1
        bag.places[item] = bag.size


cdef inline void drop(Bag* bag, int32_t item) noexcept:
    if bag.places[item]:
        bag.size -= 1
        bag.items[bag.places[item] - 1] = bag.items[bag.size]
        bag.places[bag.items[bag.size]] = bag.places[item]
        bag.places[item] = 0
