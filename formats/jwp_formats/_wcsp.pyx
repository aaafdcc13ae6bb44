"""Kernels of wcsp.py: the scanner, the walk over tables, their cost, and their expansion into nogoods."""

import numpy as np

from libc.stdlib cimport qsort

from jwp_core.model._kernel cimport *

from jwp_formats._text cimport *

from jwp_formats.errors import InputError, TruncatedError

cdef enum:
    NEGATIVE = 1
    UNUSUAL = 2  # not a short run of digits: its value is its position in the text
    LINE_START = 4
    SMALL_TABLE = 4096


# All but the arity and the count are positions among the tokens.
cdef struct Table:
    int64_t arity, scope, default_cost, tuples, tuple_count


def scan(bytes data, int64_t at, int64_t most_digits, int64_t stop=-1):
    """Magnitudes and flags of all tokens from a position on. With `stop`, the position of that token instead."""
    cdef const unsigned char* text = data
    cdef int64_t begin, count = 0, room = 1 if stop >= 0 else (len(data) - at) // 3 * 2 + 2
    value_array, flag_array = np.empty(room, np.uint64), np.empty(room, np.uint8)
    cdef uint64_t* values = u64(value_array)
    cdef uint8_t* flags = u8(flag_array)
    cdef uint64_t value
    cdef uint8_t flag
    cdef bint negative
    while True:
        flag = 0
        while is_space(text[at]):
            flag |= LINE_START * ends_line(text + at)
            at += 1
        if count == stop or not text[at]:
            return at if stop >= 0 else (value_array[:count], flag_array[:count])
        begin, negative, value = at, text[at] == c"-", 0
        at += negative
        while is_digit(text[at]):
            value = 10 * value + (text[at] - 48)
            at += 1
        # toulbar2's own writer glues the -1 before a keyword to the last variable of the scope.
        if 0 < at - begin - negative <= most_digits and (
            is_space(text[at]) or not text[at] or (text[at] == c"-" and text[at + 1] == c"1" and is_space(text[at + 2]))
        ):
            flag |= NEGATIVE * (negative and value > 0)
        else:
            while text[at] and not is_space(text[at]):
                at += 1
            flag, value = flag | UNUSUAL, begin
        if stop < 0:
            values[count], flags[count] = value, flag
        count += 1


cdef class Functions:
    """Checks the functions one by one, and notes where each table lies among the tokens."""

    cdef object tokens, saved_tables
    cdef uint64_t* values
    cdef uint8_t* flags
    cdef const int32_t* sizes
    cdef int64_t* seen_in
    cdef list arena
    cdef int64_t at, end, variable_count, table_count
    cdef Table* rows
    cdef readonly int64_t count

    def __init__(self, tokens, size_array):
        self.tokens, self.arena, self.saved_tables = tokens, [size_array], []
        self.values, self.flags, self.end = u64(tokens.values), u8(tokens.flags), len(tokens.values)
        self.sizes, self.variable_count = i32(size_array), len(size_array)
        self.seen_in = <int64_t*>scratch(self.arena, self.variable_count, 8)
        self.rows = <Table*>scratch(self.arena, self.end // 3, sizeof(Table))

    cdef int fail(self, str cause) except -1:
        raise InputError(cause, self.tokens.line_of(self.at - 1))

    cdef inline int advance(self, str what) except -1:
        if self.at == self.end:
            raise TruncatedError(self.tokens.ends_early(what), self.tokens.line_of(self.at - 1))
        if self.flags[self.at] & UNUSUAL:
            self.tokens.resolve(self.at, what)
        self.at += 1
        return 0

    cdef inline int64_t integer(self, str what) except? -1:
        self.advance(what)
        cdef int64_t value = min(self.values[self.at - 1], <uint64_t>1 << 62)
        return -value if self.flags[self.at - 1] & NEGATIVE else value

    cdef inline int cost(self) except -1:
        if self.integer("a cost") < 0:
            self.fail(f"the cost -{self.values[self.at - 1]} is negative; add a constant to the whole table")
        return 0

    def read(self, most, read_keyword):
        """Reads until there are `most` functions or no tokens."""
        cdef int64_t arity, default, variable, i, limit = min(most, self.end)
        cdef Table table
        self.at = self.tokens.position
        while self.count < limit and self.at < self.end:
            self.count += 1
            arity = self.integer("an arity")
            table.arity, table.scope = abs(arity), self.at
            for i in range(table.arity):
                variable = self.integer("a variable")
                if not 0 <= variable < self.variable_count:
                    self.fail(f"variable {variable} is out of range: there are {self.variable_count}, from 0")
                if self.seen_in[variable] == self.count:
                    self.fail(f"variable {variable} occurs twice in one scope; list it once")
                self.seen_in[variable] = self.count
            table.default_cost = self.at
            default = self.integer("a default cost")
            if default == -1 and (self.at == self.end or self.flags[self.at] & UNUSUAL):
                if arity < 0:
                    self.fail("only tables can be saved for reuse, not keywords; make the arity positive")
                self.tokens.position = self.at
                read_keyword([self.values[table.scope + i] for i in range(table.arity)])
                self.at = self.tokens.position
                continue
            if default < 0:
                self.fail(f"the cost {default} is negative; add a constant to the whole table")
            self.read_tuples(&table)
            # toulbar2 gives no number to a wide table that is empty.
            if arity < 0 and (table.arity < 4 or default or table.tuple_count):
                self.saved_tables.append(self.table_count)
            self.rows[self.table_count] = table
            self.table_count += 1
        self.tokens.position = self.at

    cdef int read_tuples(self, Table* table) except -1:
        cdef int64_t row, i, value, variable
        table.tuple_count = self.integer("the number of tuples")
        table.tuples = self.at
        if table.tuple_count < 0:
            return self.reuse(table, -table.tuple_count)
        if table.arity == 0 and table.tuple_count > 1:
            self.fail("a constant has more than one tuple; write it as '0 COST 0'")
        for row in range(table.tuple_count):
            if self.at + table.arity >= self.end:
                cause = f"a table promises {table.tuple_count} tuples, but the file ends after {row}"
                raise TruncatedError(cause, self.tokens.line_of(self.end - 1))
            for i in range(table.arity):
                value, variable = self.integer("a value"), self.values[table.scope + i]
                if not 0 <= value < self.sizes[variable]:
                    self.fail(f"value {value} is out of range: variable {variable} has {self.sizes[variable]}, from 0")
            self.cost()
        return 0

    cdef int reuse(self, Table* table, int64_t number) except -1:
        if number > len(self.saved_tables):
            self.fail(f"saved table {number} is reused, but only {len(self.saved_tables)} are saved so far")
        cdef Table saved = self.rows[<int64_t>self.saved_tables[number - 1]]
        cdef int64_t i
        if saved.arity != table.arity:
            self.fail(f"saved table {number} has arity {saved.arity}, not {table.arity}")
        for i in range(table.arity):
            if self.sizes[self.values[saved.scope + i]] != self.sizes[self.values[table.scope + i]]:
                self.fail(f"saved table {number} is reused on domains of other sizes")
        if self.values[saved.default_cost] != self.values[table.default_cost]:
            if table.arity >= 4:
                self.fail(f"saved table {number} is reused with another default cost, which is ambiguous; repeat its own")
            self.tokens.warn_once("a saved table is reused with another default cost, which is ignored", self.at - 1)
        table.default_cost, table.tuples, table.tuple_count = saved.default_cost, saved.tuples, saved.tuple_count
        return 0

    def total_cost(self, value_array):
        """Straight from the tokens. Of equal tuples the last counts."""
        cdef const int64_t* taken = i64(value_array)
        cdef const uint64_t* entry
        cdef int128 total = 0
        cdef int64_t t, row, i
        cdef Table table
        for t in range(self.table_count):
            table = self.rows[t]
            for row in range(table.tuple_count - 1, -1, -1):
                entry, i = self.values + table.tuples + row * (table.arity + 1), 0
                while i < table.arity and <int64_t>entry[i] == taken[self.values[table.scope + i]]:
                    i += 1
                if i == table.arity:
                    total += entry[i]
                    break
            else:
                total += self.values[table.default_cost]
        return to_python(total)

    def expand(self, first_array, int64_t most):
        """The nogoods as starts, points and weights. If they need more than `most` points: the token to blame."""
        cdef Expansion expansion = Expansion(self, first_array)
        cdef int64_t t
        for t in range(self.table_count):
            expansion.add_table(self.rows[t], most)
            if expansion.used > most or expansion.visited > most:
                return self.rows[t].scope - 1
        arrays = np.zeros(expansion.count + 1, np.int64), np.empty(expansion.used, np.int32)
        weight_array = np.empty(expansion.count, np.uint64)
        expansion.starts, expansion.points, expansion.weights = i64(arrays[0]), i32(arrays[1]), u64(weight_array)
        expansion.count = expansion.used = 0
        for t in range(self.table_count):
            expansion.add_table(self.rows[t], most)
        return arrays[0], arrays[1], weight_array


cdef int64_t compared_arity


cdef inline int64_t common_prefix(const uint64_t* a, const uint64_t* b, int64_t arity) noexcept nogil:
    cdef int64_t i = 0
    while i < arity and a[i] == b[i]:
        i += 1
    return i


cdef int compare_tuples(const void* first, const void* second) noexcept nogil:
    cdef const uint64_t* a = (<uint64_t**>first)[0]
    cdef const uint64_t* b = (<uint64_t**>second)[0]
    cdef int64_t i = common_prefix(a, b, compared_arity)
    return 1 if (a > b if i == compared_arity else a[i] > b[i]) else -1


cdef class Expansion:
    """Counts nogoods while `starts` is NULL, and writes them after.

    A default cost becomes nogoods on the tuples that are not listed. In a large table of arity 3 or more,
    one nogood on a prefix stands for all the tuples below it, so its size follows the listed tuples.
    """

    cdef list arena
    cdef const uint64_t* values
    cdef const int32_t* first
    cdef const uint64_t** tuples
    cdef uint64_t* current
    cdef int64_t* starts
    cdef int32_t* points
    cdef uint64_t* weights
    cdef int64_t count, used, visited

    def __init__(self, Functions functions, first_array):
        self.arena, self.values, self.first = [], functions.values, i32(first_array)
        self.tuples = <const uint64_t**>scratch(self.arena, functions.end, sizeof(void*))
        self.current = <uint64_t*>scratch(self.arena, functions.variable_count, 8)

    cdef inline void emit(self, const uint64_t* scope, const uint64_t* taken, int64_t arity, uint64_t weight) noexcept:
        cdef int64_t i
        if weight == 0:
            return
        if self.starts:
            for i in range(arity):
                self.points[self.used + i] = self.first[scope[i]] + taken[i]
            self.starts[self.count + 1], self.weights[self.count] = self.used + arity, weight
        self.count += 1
        self.used += arity

    cdef inline uint64_t size(self, uint64_t variable) noexcept:
        return self.first[variable + 1] - self.first[variable]

    cdef void add_table(self, Table table, int64_t most) noexcept:
        global compared_arity
        cdef const uint64_t* scope = self.values + table.scope
        cdef uint64_t default = self.values[table.default_cost]
        cdef int64_t row, depth, listed = 0, arity = table.arity
        cdef bint ordered = True
        cdef double cells = 1
        compared_arity = arity
        self.visited += table.tuple_count
        for row in range(table.tuple_count):
            self.tuples[row] = self.values + table.tuples + row * (arity + 1)
            ordered = ordered and (row == 0 or compare_tuples(self.tuples + row - 1, self.tuples + row) < 0)
        if not ordered:
            qsort(self.tuples, table.tuple_count, sizeof(void*), compare_tuples)
        for row in range(table.tuple_count):
            if row + 1 == table.tuple_count or common_prefix(self.tuples[row], self.tuples[row + 1], arity) < arity:
                self.tuples[listed] = self.tuples[row]
                self.emit(scope, self.tuples[listed], arity, self.tuples[listed][arity])
                listed += 1
        for depth in range(arity):
            cells, self.current[depth] = cells * self.size(scope[depth]), 0
        if default == 0 or listed >= cells:
            return
        cdef bint whole = arity <= 2 or cells <= SMALL_TABLE or cells <= 4 * listed
        if whole and not self.starts:
            self.count += <int64_t>cells - listed
            self.used += (<int64_t>cells - listed) * arity
            return
        # Depth first through the tuples. `row` is the next listed one, and `agreed` its common prefix with ours.
        cdef int64_t agreed
        row = depth = 0
        while depth >= 0 and self.used <= most:
            agreed = common_prefix(self.current, self.tuples[row], arity) if row < listed else -1
            if agreed == arity:
                row, depth = row + 1, arity
            else:
                depth = arity if whole else max(depth, agreed + 1)
                self.emit(scope, self.current, depth, default)
            depth -= 1
            while depth >= 0 and self.current[depth] + 1 == self.size(scope[depth]):
                self.current[depth] = 0
                depth -= 1
            if depth >= 0:
                self.current[depth] += 1
                depth += 1
