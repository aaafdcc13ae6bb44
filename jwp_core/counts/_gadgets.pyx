"""Kernel of gadgets.py."""

import numpy as np

from jwp_core.model._kernel cimport *


def all_conflict(entries, entry_rank_array, implications, size_array, opposite_array):
    """Per gadget: whether each boundary point rules out exactly the others.

    Row g of `entries` holds the auxiliary points that a boundary point bans; `entry_rank_array` says which
    one. Row g of `implications` holds tail, head, tail, head, ... in topological order. Boundary points are
    followed 64 at a time, one per bit.
    """
    cdef list arena = []
    cdef const int64_t* entry_starts = i64(entries.starts)
    cdef const int32_t* banned = i32(entries.items)
    cdef const int32_t* rank = i32(entry_rank_array)
    cdef const int64_t* arc_starts = i64(implications.starts)
    cdef const int32_t* arcs = i32(implications.items)
    cdef const int64_t* sizes = i64(size_array)
    cdef const int32_t* opposite = i32(opposite_array)
    cdef uint64_t* forced_by = <uint64_t*>scratch(arena, len(opposite_array), 8)
    cdef uint64_t* ruled_out_by = <uint64_t*>scratch(arena, size_array.max(initial=0), 8)
    verdict_array = size_array >= 2
    cdef uint8_t* verdict = u8(verdict_array)
    cdef int64_t gadget, base, i
    cdef uint64_t everyone, one = 1
    for gadget in range(<int64_t>len(size_array)):
        base = 0
        while verdict[gadget] and base < sizes[gadget]:
            for i in range(entry_starts[gadget], entry_starts[gadget + 1]):
                if base <= rank[i] < base + 64:
                    forced_by[opposite[banned[i]]] |= one << (rank[i] - base)
            for i in range(arc_starts[gadget], arc_starts[gadget + 1], 2):
                forced_by[arcs[i + 1]] |= forced_by[arcs[i]]
            for i in range(entry_starts[gadget], entry_starts[gadget + 1]):
                ruled_out_by[rank[i]] |= forced_by[banned[i]]
            everyone = BAN if sizes[gadget] - base >= 64 else (one << (sizes[gadget] - base)) - 1
            for i in range(sizes[gadget]):
                if ruled_out_by[i] != (everyone ^ (one << (i - base)) if base <= i < base + 64 else everyone):
                    verdict[gadget] = False
                ruled_out_by[i] = 0
            for i in range(entry_starts[gadget], entry_starts[gadget + 1]):
                forced_by[opposite[banned[i]]] = 0
            for i in range(arc_starts[gadget], arc_starts[gadget + 1]):
                forced_by[arcs[i]] = 0
            base += 64
    return verdict_array
