"""What the depth-first searches share: the best cost, and how much of the tree is done. See tree.py."""

import numpy as np

from jwp_core.model._kernel cimport *

cdef enum:
    WORK_BETWEEN_LOOKS = 500_000


cdef class Tree:
    def __init__(self, value_count, referee):
        self.arena, self.referee, self.upper = [], referee, HARD
        self.value_array = np.zeros(value_count, np.int32)
        self.values = i32(self.value_array)

    cdef int spend(self, int64_t work) except -1:
        self.work += work
        return self.look_up() if self.work >= self.due else 0

    cdef int look_up(self) except -1:
        cdef int64_t upper = self.referee.upper(self.done)
        self.upper, self.due = min(self.upper, upper), self.work + WORK_BETWEEN_LOOKS
        return 0

    cdef int found(self, int64_t cost) except -1:
        self.upper = cost
        self.referee.offer(self.value_array, cost)
        return 0

    cdef int finish(self, double share) noexcept:
        self.done += share
        return 0
