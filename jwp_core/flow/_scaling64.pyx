"""Cost scaling in 64 bits."""

from jwp_core.model._kernel cimport *

ctypedef int64_t amount

cdef extern from *:
    const amount NEVER "(1LL << 61)"

include "_scaling.pxi"
