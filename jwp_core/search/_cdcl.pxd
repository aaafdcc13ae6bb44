from jwp_core.model._kernel cimport *

cdef enum:
    # Reasons that are no place in the clause store. Below them, BINARY - p is a clause with the false point p.
    DECIDED = -1
    ALLOWANCE = -2
    BINARY = -3


cdef struct Watch:
    int32_t blocker, clause


cdef struct Watches:
    Watch* items
    int32_t size, room


cdef struct Variable:
    int32_t level, reason, place


cdef class Solver:
    cdef list arena
    cdef int32_t variable_count, guard
    cdef readonly int64_t work, conflicts
    cdef bint refuted

    cdef int32_t* store  # per clause: its size, its glue, whether it was used lately, and its points
    cdef int64_t stored, room, given, tidy_at, tidyings, guarded_from
    cdef Watches* watches

    cdef signed char* value  # per point: 1 if chosen, -1 if its opposite is
    cdef Variable* variables
    cdef int32_t* trail
    cdef int32_t* level_starts
    cdef uint8_t* saved  # per variable: its last value
    cdef int32_t assigned, propagated, level

    cdef uint64_t* charge  # per point: what it takes from the allowance
    cdef int32_t* charged
    cdef int32_t charged_count
    cdef int128 allowance  # what is left of it

    cdef double* activity
    cdef double increment, quick_glue, slow_glue
    cdef int32_t* heap
    cdef int32_t* heap_places
    cdef int32_t heap_size

    cdef int32_t* clash  # the points of the clause that is false
    cdef int32_t clash_size
    cdef int32_t* learnt
    cdef int32_t* explanation
    cdef int32_t* marked
    cdef int32_t marked_count
    cdef uint8_t* marks
    cdef int64_t* level_seen

    cdef int add(self, const int32_t* points, int32_t size, int32_t glue) except -1
    cdef void assign(self, int32_t point, int32_t reason) noexcept
    cdef void decide(self, int32_t point) noexcept
    cdef int propagate(self) except -1
    cdef void backtrack(self, int32_t level) noexcept
    cdef int learn(self) except -1
    cdef int32_t most_active(self) noexcept
    cdef void bump(self, int32_t v) noexcept
    cdef int drop_guarded(self) except -1
    cdef int tidy(self) except -1
