# The heap for keys of any size.

from jwp_core.model._kernel cimport *

ctypedef int128 amount
ctypedef int64_t index

include "_heap.pxi"
