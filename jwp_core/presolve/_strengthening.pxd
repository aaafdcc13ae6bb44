from jwp_core.presolve._store cimport *


cdef struct Tally:
    int64_t subsumed, strengthened


cdef int use_fresh_clauses(Store store, Tally* tally) except -1
