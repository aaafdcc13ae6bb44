# Reads whole clause lines in the form that programs write, and stops before any other line.

from libc.string cimport memchr, memcmp, memcpy

from jwp_core.model._kernel cimport *
from jwp_core.model._threads cimport *

cdef extern from *:
    int lowest_bit "__builtin_ctzll"(uint64_t word) nogil


cdef struct Lines:
    const unsigned char* text
    int64_t at, last  # no number is begun past `last`
    bint weighted
    const char* top_text  # with its blank
    int64_t top_size
    uint64_t top, most_variables
    int64_t* starts
    uint64_t* weights
    int32_t* literals
    int64_t count, used, clause_room, literal_room
    uint64_t highest
    int64_t highest_clause  # the first that has it, if it has risen
    int128 soft_total


cdef inline uint64_t short_number(const unsigned char* text, int64_t* at) noexcept nogil:
    """Of one to seven digits and a blank, all at once. BAN for anything else."""
    cdef uint64_t word
    memcpy(&word, text + at[0], 8)
    word ^= 0x3030303030303030ULL
    cdef int digits = lowest_bit((word | (word + 0x0606060606060606ULL)) & 0xF0F0F0F0F0F0F0F0ULL | 1ULL << 63) >> 3
    if not digits or text[at[0] + digits] != 32:
        return BAN
    at[0] += digits + 1
    word = ((word << (64 - 8 * digits)) * 2561 >> 8) & 0x00FF00FF00FF00FFULL
    word = (word * 6553601 >> 16) & 0x0000FFFF0000FFFFULL
    return word * 42949672960001ULL >> 32


cdef inline bint read_line(Lines* lines) noexcept nogil:
    cdef const unsigned char* text = lines.text
    cdef int64_t at = lines.at, used = lines.used
    cdef uint64_t weight = 1, value, highest = 0
    cdef int negative
    if lines.weighted and text[at] == c"h" and text[at + 1] == 32:
        at, weight = at + 2, BAN
    elif lines.weighted and text[at] == lines.top_text[0] and memcmp(text + at, lines.top_text, lines.top_size) == 0:
        at, weight = at + lines.top_size, BAN
    elif lines.weighted:
        weight = short_number(text, &at)
        if weight >= lines.top or lines.soft_total >= <int128>(BAN - weight):
            return False
    while text[at] != c"0":
        negative = text[at] == c"-"
        at += negative
        if at >= lines.last or used == lines.literal_room:
            return False
        value = short_number(text, &at)
        if value - 1 >= lines.most_variables:
            return False
        lines.literals[used], highest = (<int32_t>value ^ -negative) + negative, max(highest, value)
        used += 1
    at += 2 + (text[at + 1] == 13)
    if text[at - 1] != 10 or used == lines.used:
        return False
    if highest > lines.highest:
        lines.highest, lines.highest_clause = highest, lines.count
    lines.soft_total += weight * (lines.weighted and weight != BAN)
    lines.at, lines.used, lines.weights[lines.count], lines.starts[lines.count + 1] = at, used, weight, used
    lines.count += 1
    return True


cdef inline void* read_some(void* given) noexcept nogil:
    cdef Lines lines = (<Lines*>given)[0]
    while lines.at < lines.last and lines.count < lines.clause_room and read_line(&lines):
        pass
    (<Lines*>given)[0] = lines
    return NULL


cdef inline void read_lines(Lines* lines, bint split) noexcept:
    """Breaks and blanks foretell where the clauses of the second half belong. They stay only if that was right."""
    cdef Lines first, second
    cdef int64_t middle = lines.at + (lines.last - lines.at) // 2, breaks, blanks
    cdef void* found = memchr(lines.text + middle, 10, split * (lines.last - middle))
    if found:
        first = second = lines[0]
        first.last = second.at = <const unsigned char*>found + 1 - lines.text
        count_gaps(lines.text + lines.at, first.last - lines.at, &breaks, &blanks)
        first.clause_room = second.count = lines.count + breaks
        first.literal_room = second.used = lines.used + blanks - breaks * lines.weighted
        if lines.used < second.used < lines.literal_room and second.count < lines.clause_room:
            second.soft_total, middle = 0, second.at
            in_halves(read_some, &first, &second, True)
            lines[0] = first
            if first.at == middle and first.count == first.clause_room and first.used == first.literal_room:
                second.soft_total += first.soft_total
                if second.highest <= first.highest:
                    second.highest, second.highest_clause = first.highest, first.highest_clause
                if second.soft_total < <int128>BAN:
                    lines[0] = second
            return
    read_some(lines)


cdef inline void count_gaps(const unsigned char* text, int64_t size, int64_t* breaks, int64_t* blanks) noexcept:
    """In runs that fit a byte's count, which compilers do with vector instructions."""
    cdef int64_t at, i
    cdef uint8_t some_breaks, some_blanks
    breaks[0] = blanks[0] = at = 0
    while at + 224 <= size:
        some_breaks = some_blanks = 0
        for i in range(224):
            some_breaks += text[at + i] == 10
            some_blanks += text[at + i] == 32
        breaks[0], blanks[0], at = breaks[0] + some_breaks, blanks[0] + some_blanks, at + 224
    for i in range(at, size):
        breaks[0], blanks[0] = breaks[0] + (text[i] == 10), blanks[0] + (text[i] == 32)
