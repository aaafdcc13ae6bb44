from jwp_core.model._kernel cimport *

cdef extern from *:
    const int64_t HARD "(INT64_C(1) << 61)"


cdef class Tree:
    cdef list arena
    cdef object referee, value_array
    cdef int32_t* values
    cdef int64_t work, due
    cdef double done
    cdef readonly int64_t upper

    cdef int spend(self, int64_t work) except -1
    cdef int look_up(self) except -1
    cdef int found(self, int64_t cost) except -1
    cdef int finish(self, double share) noexcept
