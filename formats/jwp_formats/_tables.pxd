from jwp_core.model._kernel cimport *

cdef enum:
    DENSE = -1


cdef struct Table:
    int64_t arity, tuple_count  # a DENSE table has no default, and its tuples are their costs alone
    int64_t scope, default_cost, tuples  # positions among the values
    uint64_t floor  # a nogood weighs its cost less this
    int64_t place  # for messages


cdef class Tables:
    cdef uint64_t* values
    cdef const int32_t* sizes
    cdef Table* rows
    cdef readonly int64_t table_count, redefined_at
