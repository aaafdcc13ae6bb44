"""Cost scaling in 128 bits."""

from jwp_core.model._kernel cimport *

ctypedef int128 amount

cdef extern from *:
    const amount NEVER "((__int128)1 << 125)"

include "_scaling.pxi"
