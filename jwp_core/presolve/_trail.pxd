from jwp_core.presolve._store cimport *


cdef class Trail:
    cdef Store store
    cdef List* watches  # per literal: pairs of a clause and another literal of it
    cdef uint8_t* is_true
    cdef int32_t* literals  # the true ones, oldest first
    cdef int32_t size
    cdef int32_t ignored  # a clause that does not propagate
    cdef int64_t withheld  # work that must be earned

    cdef int watch(self, int32_t index) except -1
    cdef bint assume(self, int32_t literal) except -1
    cdef void backtrack(self, int32_t size) noexcept
    cdef int learn(self, int32_t literal) except -1
    cdef void reward(self) noexcept


cdef inline bint is_free(Trail trail, int32_t literal) noexcept:
    return not (trail.is_true[literal] or trail.is_true[literal ^ 1])
