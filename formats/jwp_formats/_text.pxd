# What the scanners and writers share. A scanner's input is a bytes object, so a NUL follows its end.

from libc.string cimport memcpy

from jwp_core.model._kernel cimport *


cdef inline bint is_space(unsigned char byte) noexcept:
    return byte == 32 or 9 <= byte <= 13


cdef inline bint is_digit(unsigned char byte) noexcept:
    return 48 <= byte <= 57


cdef inline bint ends_line(const unsigned char* at) noexcept:
    return at[0] == 10 or (at[0] == 13 and at[1] != 10)


cdef inline char* put_number(char* out, uint64_t value) noexcept:
    """Writes up to 21 bytes, and returns the place after the blank."""
    cdef char digits[42]
    cdef char* first = digits + 20
    first[0] = 32
    while True:
        first -= 1
        first[0], value = 48 + value % 10, value // 10
        if not value:
            break
    memcpy(out, first, 21)
    return out + (digits + 21 - first)
