# What every kernel shares. Kernels index raw pointers unchecked: their Python callers guarantee the ranges.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.module cimport PyImport_ImportModule
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

# The base types only rank these for Cython. int128 must outrank uint64_t, or a temporary that holds
# their sum is cut to 64 bits.
cdef extern from "<stdint.h>":
    ctypedef unsigned long uint64_t
    ctypedef long long int128 "__int128"
    const uint64_t BAN "UINT64_MAX"

# Without the empty statement, GCC drops the calls of a function that only prefetches.
cdef extern from *:
    """
    #define jwp_prefetch(address) do { __builtin_prefetch(address); __asm__ volatile(""); } while (0)
    """
    void prefetch "jwp_prefetch"(const void* address) nogil


cdef inline void* address(object array, Py_ssize_t itemsize) except? NULL:
    """The data of a contiguous array. The caller keeps the array alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* data = view.buf
    cdef bint fits = view.itemsize == itemsize
    PyBuffer_Release(&view)
    if not fits:
        raise TypeError("a kernel was given an array of the wrong item size")
    return data


cdef inline uint8_t* u8(object array) except? NULL:
    return <uint8_t*>address(array, 1)


cdef inline int32_t* i32(object array) except? NULL:
    return <int32_t*>address(array, 4)


cdef inline int64_t* i64(object array) except? NULL:
    return <int64_t*>address(array, 8)


cdef inline uint64_t* u64(object array) except? NULL:
    return <uint64_t*>address(array, 8)


cdef inline void* scratch(list arena, int64_t count, size_t itemsize) except NULL:
    """Zeroed memory that lives as long as `arena`. NumPy asks for huge pages, which malloc does not."""
    block = PyImport_ImportModule("numpy").zeros((count + 1) * itemsize, "uint8")
    arena.append(block)
    return address(block, 1)


cdef inline int32_t* filled(list arena, int64_t count, int32_t value) except NULL:
    cdef int32_t* items = <int32_t*>scratch(arena, count, 4)
    cdef int64_t i
    if value:
        for i in range(count):
            items[i] = value
    return items


cdef inline int32_t magnitude(int32_t value) noexcept nogil:
    """The built-in `abs` would go through a Python object."""
    return -value if value < 0 else value


cdef inline uint64_t capped_sum(uint64_t a, uint64_t b) noexcept nogil:
    return BAN if a + b < a else a + b


cdef inline object to_python(int128 value):
    return (<object>(<int64_t>(value >> 64)) << 64) + <object>(<uint64_t>value)


cdef inline uint64_t scramble(uint64_t value) noexcept:
    value = (value ^ (value >> 32)) * 0x9E3779B97F4A7C15ULL
    return value ^ (value >> 29)


cdef inline uint64_t hash_mask(int64_t keys) noexcept:
    """One less than the size of a hash table that stays at most half full."""
    cdef int64_t size = 2
    while size < 2 * keys:
        size *= 2
    return size - 1


cdef inline int32_t find_root(int32_t* link, int32_t item) noexcept:
    while link[item] != item:
        link[item] = link[link[item]]
        item = link[item]
    return item
