from jwp_core.model._kernel cimport *


cdef class Ledger:
    cdef list arena
    cdef object problem, allowed_array, extra_array
    cdef const int32_t* first
    cdef const int32_t* leaf
    cdef const int32_t* parent
    cdef const int64_t* table_starts
    cdef const uint64_t* tables
    cdef const uint64_t* unary
    cdef const uint8_t* allowed
    cdef const int64_t* extra
    cdef int32_t* choice  # per variable
    cdef int128* price  # per set, then the sink's, which stays 0
    cdef int32_t variable_count, point_count, sink
    cdef int64_t scale

    cdef restrict(self, allowed, extra)

    cdef inline int32_t node_of(self, int32_t p) noexcept:
        return self.sink if self.leaf[p] < 0 else self.leaf[p]

    cdef inline int32_t above(self, int32_t s) noexcept:
        return self.sink if self.parent[s] < 0 else self.parent[s]

    cdef inline int128 cost(self, int32_t p) noexcept:
        return <int128>self.unary[p] * self.scale + (self.extra[p] if self.extra else 0)

    cdef inline int128 priced(self, int32_t p) noexcept:
        return self.cost(p) + self.price[self.node_of(p)]

    cdef inline int32_t lowest(self, int32_t s) noexcept:
        cdef int32_t count = 0
        while self.tables[self.table_starts[s] + count] == BAN:
            count += 1
        return count

    cdef inline int32_t highest(self, int32_t s) noexcept:
        cdef int32_t count = self.table_starts[s + 1] - self.table_starts[s] - 1
        while self.tables[self.table_starts[s] + count] == BAN:
            count -= 1
        return count
