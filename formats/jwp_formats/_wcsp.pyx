"""Kernels of wcsp.py: the scanner, and the walk over the functions."""

import numpy as np

from jwp_core.model._kernel cimport *

from jwp_formats._tables cimport Table, Tables
from jwp_formats._text cimport *

from jwp_formats.errors import InputError, TruncatedError

cdef enum:
    NEGATIVE = 1
    UNUSUAL = 2  # not a short run of digits: its value is its position in the text
    LINE_START = 4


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


cdef class Functions(Tables):
    """Checks the functions one by one, and notes where each table lies among the tokens."""

    cdef object tokens, saved_tables
    cdef uint8_t* flags
    cdef int64_t* seen_in
    cdef list arena
    cdef int64_t at, end, variable_count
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
            table.arity, table.scope, table.floor, table.place = abs(arity), self.at, 0, self.at - 1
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


def tuple_lines(value_array, cost_array, order_array, start_array):
    """For each run of rows in `order`: their lines, each of its values and its cost."""
    cdef list arena = [], texts = []
    cdef const int32_t* values = i32(value_array)
    cdef const uint64_t* costs = u64(cost_array)
    cdef const int64_t* order = i64(order_array)
    cdef const int64_t* starts = i64(start_array)
    cdef int64_t run, i, k, arity = value_array.shape[1]
    cdef char* text = <char*>scratch(arena, int(np.diff(start_array).max()) + 1, 11 * arity + 22)
    cdef char* out
    for run in range(<int64_t>len(start_array) - 1):
        out = text
        for i in range(starts[run], starts[run + 1]):
            out[0], out = 10, out + 1
            for k in range(arity):
                out = put_number(out, values[order[i] * arity + k])
            out = put_number(out, costs[order[i]]) - 1
        texts.append(text[: out - text].decode("ascii"))
    return texts
