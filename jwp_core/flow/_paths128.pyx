"""Shortest paths in 128 bits."""

from jwp_core.model._kernel cimport *

ctypedef int128 amount
ctypedef int64_t index

cdef extern from *:
    const amount LARGEST_SLACK "((__int128)1 << 62)"
    const amount LARGEST_DRIFT "((__int128)1 << 122)"

include "_paths.pxi"
