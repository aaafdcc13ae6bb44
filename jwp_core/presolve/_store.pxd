from jwp_core.model._kernel cimport *


cdef struct Clause:
    int32_t* literals  # in no order
    uint64_t weight  # 0 once it is gone
    uint64_t signature  # a bit for each of its variables, modulo 64
    int32_t size
    bint is_fresh


cdef struct List:
    int32_t* items
    int32_t size, capacity


cdef class Store:
    cdef list arena
    cdef int32_t* spare
    cdef int64_t spare_size
    cdef Clause* clauses  # moves when a clause is added
    cdef int32_t clause_count, clause_capacity, literal_count
    cdef List* lists  # per literal: its clauses, and some that are gone
    cdef int32_t* counts  # per literal: how many clauses have it
    cdef uint64_t* costs  # per literal: the weight of its unit clause
    cdef uint8_t* is_true
    cdef uint8_t* marks  # per literal; all 0 between uses
    cdef uint8_t* is_touched  # per variable
    cdef List touched  # variables whose clauses changed
    cdef List units  # true, and still in their clauses
    cdef List fresh  # clauses that were added or shortened
    cdef List repair_sizes, repair_literals
    cdef int64_t work  # what is left
    cdef readonly uint64_t constant
    cdef readonly bint changed
    cdef readonly object unary, truth

    cdef int32_t* allocate(self, int64_t size) except NULL
    cdef int reserve(self, List* some, int64_t capacity) except -1
    cdef List* uses(self, int32_t literal) noexcept
    cdef int add(self, const int32_t* literals, int32_t size, uint64_t weight) except -1
    cdef int charge(self, int32_t literal, uint64_t weight) except -1
    cdef int remove(self, int32_t index) except -1
    cdef int strengthen(self, int32_t index, int32_t literal) except -1
    cdef int shorten(self, int32_t index, int32_t literal) except -1
    cdef int refresh(self, int32_t index) except -1
    cdef int note_repair(self, const Clause* clause, int32_t literal) except -1
    cdef int settle(self) except -1


cdef inline int append(Store store, List* some, int32_t item) except -1:
    if some.size == some.capacity:
        store.reserve(some, 2 * <int64_t>some.size + 4)
    some.items[some.size] = item
    some.size += 1
    return 0


cdef inline int32_t take_last(List* some) noexcept:
    some.size -= 1
    return some.items[some.size]


cdef inline bint may_go_on(Store store) noexcept:
    return store.work > 0 and store.constant != BAN


cdef inline bint is_open(Store store, int32_t literal) noexcept:
    return not (store.is_true[literal] or store.is_true[literal ^ 1])


cdef inline void mark(Store store, const Clause* clause, uint8_t value) noexcept:
    cdef int32_t i
    for i in range(clause.size):
        store.marks[clause.literals[i]] = value
    store.work -= clause.size


cdef inline bint clashes(Store store, const Clause* clause, int32_t pivot) noexcept:
    """Whether a literal other than `pivot` has its negation marked."""
    cdef int32_t i
    for i in range(clause.size):
        if store.marks[clause.literals[i] ^ 1] and clause.literals[i] != pivot:
            store.work -= i + 1
            return True
    store.work -= clause.size
    return False


cdef inline int32_t other_literal(const Clause* binary, int32_t literal) noexcept:
    return binary.literals[0] ^ binary.literals[1] ^ literal
