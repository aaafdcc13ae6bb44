# Byte classes that both scanners share. Their input is a bytes object, so a NUL follows its end.

cdef inline bint is_space(unsigned char byte) noexcept:
    return byte == 32 or 9 <= byte <= 13


cdef inline bint is_digit(unsigned char byte) noexcept:
    return 48 <= byte <= 57


cdef inline bint ends_line(const unsigned char* at) noexcept:
    return at[0] == 10 or (at[0] == 13 and at[1] != 10)
