"""Shortest paths in 64 bits, which touch half the memory."""

from jwp_core.model._kernel cimport *

ctypedef int64_t amount
ctypedef int32_t index

cdef extern from *:
    const amount LARGEST_SLACK "(1LL << 56)"
    const amount LARGEST_DRIFT "(1LL << 58)"

include "_paths.pxi"
