"""Kernels of wcnf.py: the clause scanner, the check of a model, and the writer."""

import sys

import numpy as np

from cpython.bytes cimport PyBytes_FromStringAndSize

from jwp_core.model._kernel cimport *
from jwp_core.model._threads cimport *

from jwp_formats._lines cimport *
from jwp_formats._text cimport *

from jwp_core.model.threads import is_worth_two
from jwp_formats.errors import InputError, quoted
from jwp_formats.numbers import whole_number

cdef enum:
    MANY_LINES = 1000

EMPTY_CLAUSE = "an empty clause shares its line with others (are the variables numbered from 0?)"


def first_statement(bytes data):
    """Position and line of the first token outside comments."""
    cdef const unsigned char* text = data
    cdef int64_t at = 0, line = 1
    cdef bint comment = False
    while text[at] and (comment or is_space(text[at]) or text[at] | 32 == c"c"):
        comment |= not is_space(text[at])
        if ends_line(text + at):
            comment, line = False, line + 1
        at += 1
    return at, line


cdef inline bint has_relation(const unsigned char* text) noexcept:
    """Whether the line is a constraint: numbers and what else one has, up to a `<`, `>` or `=`."""
    while is_digit(text[0]) or text[0] in b" \t-+*.ehwEHW":
        text += 1
    return text[0] in b"<=>"


def line_starts(bytes data):
    """The line of the first constraint or 0, whether a line starts with a weight for certain, and whether one cannot."""
    cdef const unsigned char* text = data
    cdef int64_t at = 0, line = 1, first = 0, last_sign = data.rfind(b"=")
    cdef bint has_weight = False, lacks_weight = False, is_constraint
    while text[at] and (first or at <= last_sign):
        while is_space(text[at]):
            line += ends_line(text + at)
            at += 1
        if not text[at]:
            break
        is_constraint = has_relation(text + at)
        first = first or line * is_constraint
        has_weight |= text[at] in b"hH"
        lacks_weight |= text[at] in b"-wW<>"
        while is_digit(text[at]) or text[at] in b" \t":
            at += 1
        has_weight |= is_constraint and text[at] in b"wW" and at > 1 and is_space(text[at - 1]) and not lacks_weight
        while text[at] and not ends_line(text + at):
            at += 1
    return first, has_weight, lacks_weight


cdef object grown(array, int64_t length):
    larger = np.empty(length, array.dtype)
    larger[: len(array)] = array
    return larger


cdef class Scan:
    """Reads clauses from a position to the end, or to a `%` mark. An unfinished clause is kept, and told."""

    cdef readonly object starts, literals, weights
    cdef readonly list constraints  # the text and the number of each such line
    cdef readonly int64_t end, last_line, highest, highest_line
    cdef readonly int64_t above_top_line, shared_line, unfinished_line  # where first seen, or 0
    cdef readonly bint spans_lines, ends_in_line_break

    def __init__(self, bytes data, int64_t at, int64_t line, bint weighted, top, limits):
        """`top` is None when only `h` makes a clause hard."""
        cdef const unsigned char* text = data
        cdef int64_t clause_room = len(data) // 10 + 16, literal_room = len(data) // 4 + 16
        start_array, weight_array = np.empty(clause_room + 1, np.int64), np.empty(clause_room, np.uint64)
        literal_array = np.empty(literal_room, np.int32)
        cdef int64_t* starts = i64(start_array)
        cdef uint64_t* weights = u64(weight_array)
        cdef int32_t* literals = i32(literal_array)
        cdef uint64_t value, short_top = BAN if top is None or top >= BAN else top
        cdef uint64_t most_variables = limits.max_variables
        cdef int64_t most_digits = min(18, limits.max_token - 1), begin, digits, count = 0, used = 0
        cdef int64_t open_line = 0, closed_line = 0, empty_line = 0, token_line = 0
        cdef int128 soft_total = 0
        cdef bint negative, is_weight, hard
        cdef int64_t last_sign = len(data), slow_lines = 0
        cdef bytes top_bytes = b"%d " % top if top and top < 10 ** <object>most_digits else b"h "
        cdef int64_t last = len(data) - len(top_bytes) - 9
        cdef bint is_quick = sys.byteorder == "little" and most_digits >= 7, may_split = is_worth_two(len(data) // 16)
        cdef Lines plain
        plain.text, plain.weighted, plain.most_variables = text, weighted, most_variables
        plain.top, plain.top_text, plain.top_size = short_top, top_bytes, len(top_bytes)
        starts[0], self.constraints = 0, []
        while True:
            while is_space(text[at]):
                line += ends_line(text + at)
                at += 1
            # Whole lines in the usual form go quickly. Any other is read again, token by token.
            if is_quick and not open_line and token_line != line and at < last:
                plain.at, plain.count, plain.used = at, count, used
                plain.highest, plain.soft_total = self.highest, soft_total
                plain.starts, plain.weights, plain.literals = starts, weights, literals
                plain.last, plain.clause_room, plain.literal_room = last, clause_room, literal_room
                read_lines(&plain, may_split)
                if plain.count > count:
                    if plain.highest > <uint64_t>self.highest:
                        self.highest, self.highest_line = plain.highest, line + plain.highest_clause - count
                    line += plain.count - count
                    at, count, used, soft_total = plain.at, plain.count, plain.used, plain.soft_total
                    token_line = closed_line = line - 1
                    may_split = False
            if is_space(text[at]):
                continue
            begin, negative, value = at, text[at] == c"-", 0
            slow_lines += token_line != line
            if slow_lines == MANY_LINES and last_sign == len(data):  # one pass now spares a look at each
                last_sign = max(data.rfind(b"="), data.rfind(b"<"), data.rfind(b">"))
            if at <= last_sign and token_line != line and has_relation(text + at):
                if open_line:
                    raise InputError(f"the clause of line {open_line} lacks its 0; a constraint is one line", line)
                while text[at] and not ends_line(text + at):
                    at += 1
                self.constraints.append((data[begin:at], line))
                token_line = line
                continue
            at += negative
            while is_digit(text[at]):
                value = 10 * value + (text[at] - 48)
                at += 1
            digits, is_weight, hard = at - begin - negative, weighted and not open_line, False
            if digits and digits <= most_digits and is_space(text[at]):
                hard = value >= short_top
                if is_weight and value > short_top and not self.above_top_line:
                    self.above_top_line = line
            elif is_weight and text[begin] | 32 == c"h" and is_space(text[begin + 1]):
                at, value, hard = begin + 1, 1, True
            elif not text[begin] or (text[begin] == c"%" and token_line != line):
                break
            elif text[begin] | 32 == c"c" and (token_line != line or (not open_line and is_space(text[begin + 1]))):
                while text[at] and not ends_line(text + at):
                    at += 1
                continue
            else:
                while text[at] and not is_space(text[at]):
                    at += 1
                number = _unusual_token(data[begin:at], is_weight, open_line, line, limits)
                value, hard = min(abs(number), <object>BAN), top is not None and number >= top
                if is_weight and hard and number > top and not self.above_top_line:
                    self.above_top_line = line
            token_line = line

            if not open_line:
                if empty_line == line:
                    raise InputError(EMPTY_CLAUSE, line)
                if closed_line == line and not self.shared_line:
                    self.shared_line = line
                if count == clause_room:
                    clause_room *= 2
                    start_array, weight_array = grown(start_array, clause_room + 1), grown(weight_array, clause_room)
                    starts, weights = i64(start_array), u64(weight_array)
                open_line, weights[count] = line, 1
            if is_weight:
                if negative and value:
                    raise InputError(f"the weight {quoted(data[begin:at])} is negative", line)
                weights[count] = BAN if hard and value else value
                soft_total += 0 if hard else value
                if soft_total >= <int128>BAN:
                    raise InputError("the soft weights add up to more than the format's limit of 2^64 - 2", line)
            elif value:
                if value > <uint64_t>self.highest:
                    if value > most_variables:
                        raise limits.exceeded("max_variables", f"the literal {quoted(data[begin:at])}", line)
                    self.highest, self.highest_line = value, line
                if used == literal_room:
                    literal_room *= 2
                    literal_array = grown(literal_array, literal_room)
                    literals = i32(literal_array)
                literals[used] = -<int32_t>value if negative else <int32_t>value
                used += 1
            else:
                if negative:
                    raise InputError("the literal -0 (are the variables numbered from 0?)", line)
                if used == starts[count]:
                    if closed_line == open_line:
                        raise InputError(EMPTY_CLAUSE, line)
                    empty_line = line
                self.spans_lines |= open_line != line
                count += 1
                starts[count], open_line, closed_line = used, 0, line
        if open_line:
            count += 1
            starts[count] = used
        self.end, self.last_line, self.unfinished_line = begin, token_line or line, open_line
        self.ends_in_line_break = line > token_line
        self.starts, self.weights, self.literals = start_array[: count + 1], weight_array[:count], literal_array[:used]


def _unusual_token(bytes token, bint is_weight, int64_t open_line, int64_t line, limits):
    if token.lower() == b"p":
        raise InputError("a 'p' header must come before all clauses, and only once", line)
    if open_line and (token.lower() == b"h" or token == b"-"):
        cause = "a lone '-': probably truncated" if token == b"-" else f"the clause of line {open_line} lacks its 0"
        raise InputError(cause, line)
    if token.lower() == b"h" and is_weight:
        raise InputError("the file ends after an 'h': probably truncated", line)
    return whole_number(token, "a weight" if is_weight else "a literal", line, limits)


cdef struct Stretch:
    const int64_t* starts
    const int32_t* literals
    const uint64_t* weights
    const uint8_t* truth
    int32_t* points
    int64_t begin, end, broken
    int128 total


cdef void* name_points(void* given) noexcept nogil:
    cdef Stretch some = (<Stretch*>given)[0]
    cdef int64_t i
    for i in range(some.begin, some.end):
        some.points[i] = 2 * magnitude(some.literals[i]) - 2 + (some.literals[i] < 0)
    return NULL


def falsifying_points(literal_array):
    """For each literal, the point that makes it false."""
    cdef int64_t total = len(literal_array)
    point_array = np.empty(total, np.int32)
    cdef Stretch first = Stretch(NULL, i32(literal_array), NULL, NULL, i32(point_array), 0, total, -1, 0)
    cdef Stretch second = first
    first.end = second.begin = total // 2
    in_halves(name_points, &first, &second, is_worth_two(total))
    return point_array


cdef void* weigh(void* given) noexcept nogil:
    cdef Stretch some = (<Stretch*>given)[0]
    cdef int64_t clause, i
    cdef bint holds
    for clause in range(some.begin, some.end):
        holds = False
        for i in range(some.starts[clause], some.starts[clause + 1]):
            holds |= some.truth[magnitude(some.literals[i]) - 1] == (some.literals[i] > 0)
        if (some.weights[clause] == BAN) > holds:
            some.broken = clause
            break
        some.total += some.weights[clause] * (not holds)
    (<Stretch*>given)[0] = some
    return NULL


def falsified_weight(clauses, weights, truth):
    """The weight of the false soft clauses, and the index of the first false hard one, or -1."""
    cdef int64_t total = len(weights)
    cdef Stretch first, second
    first = second = Stretch(i64(clauses.starts), i32(clauses.items), u64(weights), u8(truth), NULL, 0, total, -1, 0)
    first.end = second.begin = total // 2
    in_halves(weigh, &first, &second, is_worth_two(total))
    return to_python(first.total + second.total), first.broken if first.broken >= 0 else second.broken


def clause_lines(clauses, weight_array, bytes hard_mark):
    cdef list arena = []
    cdef const int64_t* starts = i64(clauses.starts)
    cdef const int32_t* literals = i32(clauses.items)
    cdef const uint64_t* weights = u64(weight_array)
    cdef int64_t clause, i, room = 12 * len(clauses.items) + (24 + len(hard_mark)) * len(clauses)
    cdef char* text = <char*>scratch(arena, room + 21, 1)
    cdef char* out = text
    cdef char byte
    for clause in range(<int64_t>len(weight_array)):
        if weights[clause] == BAN:
            for byte in hard_mark:
                out[0], out = byte, out + 1
        else:
            out = put_number(out, weights[clause])
        for i in range(starts[clause], starts[clause + 1]):
            out[0] = c"-"
            out = put_number(out + (literals[i] < 0), magnitude(literals[i]))
        out[0], out[1], out = c"0", 10, out + 2
    return PyBytes_FromStringAndSize(text, out - text)
