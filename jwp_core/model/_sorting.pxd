# Sorts rows of points, most of which are short.

from libc.stdlib cimport qsort

from jwp_core.model._kernel cimport *


cdef inline int compare_points(const void* a, const void* b) noexcept nogil:
    return (<int32_t*>a)[0] - (<int32_t*>b)[0]


cdef inline void sort_points(int32_t* points, int64_t size) noexcept:
    cdef int64_t i, j
    cdef int32_t point
    if size > 24:
        qsort(points, size, 4, compare_points)
        return
    for i in range(1, size):
        point, j = points[i], i
        while j and points[j - 1] > point:
            points[j] = points[j - 1]
            j -= 1
        points[j] = point
