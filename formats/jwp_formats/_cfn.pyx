"""Kernels of cfn.py: the scanner, and the walk over the functions that stores their tables."""

import numpy as np

from libc.string cimport memcmp, strlen

from jwp_core.model._kernel cimport *

from jwp_formats._tables cimport DENSE, Table, Tables
from jwp_formats._text cimport *

from jwp_formats.errors import InputError, TruncatedError, quoted
from jwp_formats.numbers import decimal_number
from jwp_formats.text import line_at

cdef enum:
    WORD, END, OPEN, CLOSE, SEPARATOR, SLASH
    SHORT_DIGITS = 18

# A cost is stored with this added, so that it is unsigned.
cdef uint64_t ZERO = <uint64_t>1 << 63
cdef uint8_t[256] KINDS
for kind, members in ((END, b"\0"), (OPEN, b"[{"), (CLOSE, b"]}"), (SEPARATOR, b' \t\n\v\f\r":,'), (SLASH, b"/")):
    for member in members:
        KINDS[member] = kind


cdef class Scanner:
    """Stands on one token, from `begin` to `end`. Quotes, colons and commas only separate, as in toulbar2."""

    cdef readonly bytes data
    cdef readonly object limits
    cdef readonly int64_t begin
    cdef public object context  # the name of the function that is being read
    cdef const unsigned char* text
    cdef int64_t end, depth, most_depth, most_length
    cdef int kind

    def __init__(self, bytes data, limits):
        self.data, self.text, self.limits = data, data, limits
        self.most_depth, self.most_length = limits.max_nesting, limits.max_token
        self.advance()

    cdef int advance(self) except -1:
        cdef const unsigned char* text = self.text
        cdef int64_t at = self.end
        while True:
            while KINDS[text[at]] == SEPARATOR:
                at += 1
            # toulbar2 puts a # before the names of its own helper variables, and then quotes them.
            if not (text[at] == c"#" and (at == 0 or text[at - 1] != c'"') or text[at] == c"/" == text[at + 1]):
                break
            while text[at] and not ends_line(text + at):
                at += 1
        self.begin, self.kind = at, KINDS[text[at]]
        if self.kind == OPEN or self.kind == CLOSE:
            self.depth += 1 if self.kind == OPEN else -1
            at += 1
            if self.depth > self.most_depth:
                raise self.limits.exceeded("max_nesting", "the brackets are nested too deeply", line_at(self.data, at))
        elif self.kind != END:
            self.kind = WORD
            while KINDS[text[at]] == WORD or (text[at] == c"/" and text[at + 1] != c"/"):
                at += 1
            if at - self.begin > self.most_length:
                what = f"the token {quoted(self.data[self.begin : at])} has {at - self.begin} characters"
                raise self.limits.exceeded("max_token", what, line_at(self.data, at))
        self.end = at
        return 0

    cdef inline bytes token(self):
        return self.text[self.begin : self.end]

    @property
    def opens(self):
        return self.kind == OPEN

    @property
    def closes(self):
        return self.kind == CLOSE

    @property
    def ended(self):
        return self.kind == END

    @property
    def is_key(self):
        """Whether a colon follows the token."""
        cdef int64_t at = self.end
        while self.text[at] == c'"' or is_space(self.text[at]):
            at += 1
        return self.kind == WORD and self.text[at] == c":"

    def error(self, str cause, int64_t position=-1):
        where = f"in the function {quoted(self.context)}, " if self.context else ""
        return InputError(where + cause, line_at(self.data, self.begin if position < 0 else position))

    def unexpected(self, str what):
        if self.kind == END:
            last = len(self.data.rstrip())
            return TruncatedError(f"the file ends where {what} should follow", line_at(self.data, last))
        return self.error(f"expected {what}, found {quoted(self.token())}")

    cpdef bint skip_tag(self, const char* tag) except -1:
        cdef int64_t length = strlen(tag)
        if self.end - self.begin != length or memcmp(self.text + self.begin, tag, length):
            return False
        self.advance()
        return True

    cpdef open(self, str what):
        if self.kind != OPEN:
            raise self.unexpected(what)
        self.advance()

    cpdef close(self, str what):
        if self.kind != CLOSE:
            raise self.unexpected(what)
        self.advance()

    cpdef bytes word(self, str what):
        if self.kind != WORD:
            raise self.unexpected(what)
        word = self.token()
        self.advance()
        return word

    def tree(self, str what):
        """A bracket with all that it holds, as lists of words."""
        self.open(what)
        cdef list unclosed = [[]]
        while self.kind != CLOSE or len(unclosed) > 1:
            if self.kind == END:
                raise self.unexpected("a closing bracket")
            if self.kind == OPEN:
                unclosed.append([])
            else:
                item = self.token() if self.kind == WORD else unclosed.pop()
                (<list>unclosed[-1]).append(item)
            self.advance()
        self.advance()
        return unclosed[0]

    def skip_all(self):
        while self.kind != END:
            self.advance()


cdef class Functions(Tables):
    """Costs are in units of the last digit, and negated in a file that maximises."""

    cdef Scanner scanner
    cdef object variables, size_array, value_array, row_array
    cdef dict numbers
    cdef list names, shares
    cdef int64_t variable_count, row_room, digits
    cdef bint maximise
    cdef readonly int64_t count, listed
    # Where first seen, or 0: a cost that lost digits, one too large to store, a table shared from above.
    cdef readonly int64_t cut_at, saturated_at, backward_at
    cdef readonly object offset, bias  # the sum of the tables' floors, as costs and as stored

    def __init__(self, Scanner scanner, variables, size_array, int64_t digits, bint maximise):
        self.scanner, self.variables, self.numbers = scanner, variables, variables.numbers
        self.size_array, self.sizes, self.variable_count = size_array, i32(size_array), len(size_array)
        self.digits, self.maximise, self.names, self.shares = digits, maximise, [], []
        self.value_array = np.empty(len(scanner.data) // 2 + 1, np.uint64)  # one per word
        self.values, self.row_array = u64(self.value_array), np.empty(0, np.uint8)

    def read(self, read_keyword):
        """Up to the bracket that closes the functions, or the end of the file."""
        cdef Scanner scanner = self.scanner
        cdef Table table
        while scanner.kind == WORD or scanner.kind == OPEN:
            table.place = scanner.begin
            name = scanner.context = scanner.word("") if scanner.kind == WORD else None
            scanner.open("'{' and the function's scope")
            self.read_scope(&table)
            self.read_body(&table, name, read_keyword)
            scanner.close("the '}' that closes the function")
            self.count += 1
        scanner.context = None

    cdef int read_scope(self, Table* table) except -1:
        cdef Scanner scanner = self.scanner
        cdef int64_t variable
        scanner.skip_tag(b"scope")
        scanner.open("'scope' and a list of variables")
        table.scope = self.listed
        while scanner.kind == WORD:
            variable = self.index()
            if not 0 <= variable < self.variable_count:
                number = self.numbers.get(scanner.token())
                variable = self.variables.variable(scanner.token(), scanner.begin) if number is None else number
            self.store(variable)
        table.arity = self.listed - table.scope
        scanner.close("a variable or ']'")
        return 0

    cdef int read_body(self, Table* table, name, read_keyword) except -1:
        cdef Scanner scanner = self.scanner
        cdef unsigned char first = scanner.text[scanner.begin]
        cdef bint sparse = scanner.skip_tag(b"defaultcost") or is_digit(first) or first in b"+-."
        sparse = sparse or (first == c"i" and scanner.token() == b"inf")
        table.default_cost, table.floor, table.tuple_count = self.listed, ZERO, DENSE
        if sparse:
            self.read_cost(table)
        cdef bint typed = not sparse and scanner.skip_tag(b"type")
        cdef bint tabled = not typed and scanner.skip_tag(b"costs")
        table.tuples = self.listed
        if sparse or (scanner.kind == OPEN and not typed):
            scanner.open("'costs' and a list of tuples")
            if sparse:
                self.read_sparse(table)
            else:
                self.read_dense(table)
            return self.keep(table, name)
        word = scanner.word("a keyword" if typed else "'costs', 'defaultcost' or 'type'")
        if tabled or (scanner.kind == CLOSE and not typed):
            self.shares.append((self.table_count, word, name))
            return self.keep(table, None)
        scanner.skip_tag(b"params")
        read_keyword(word, [self.values[table.scope + i] for i in range(table.arity)], table.place)
        return 0

    cdef int read_dense(self, Table* table) except -1:
        cdef Scanner scanner = self.scanner
        cdef double cells = 1
        cdef int64_t i
        for i in range(table.arity):
            cells = min(cells * self.sizes[self.values[table.scope + i]], 1e30)
        while scanner.kind == WORD:
            self.read_cost(table)
        if scanner.kind == CLOSE and self.listed - table.tuples != cells:
            raise scanner.error(
                f"the table lists {self.listed - table.tuples} costs, but its scope has {cells:.15g} tuples; "
                "a table of only some tuples needs 'defaultcost' before 'costs'"
            )
        scanner.close("a cost or ']' (a table is one flat list)")
        return 0

    cdef int read_sparse(self, Table* table) except -1:
        cdef Scanner scanner = self.scanner
        cdef int64_t i, variable, value
        table.tuple_count = 0
        while scanner.kind == WORD:
            for i in range(table.arity):
                if scanner.kind != WORD:
                    raise scanner.unexpected(f"a value (each tuple is {table.arity} values and a cost)")
                variable, value = self.values[table.scope + i], self.index()
                if not 0 <= value < self.sizes[variable]:
                    value = self.variables.value(variable, scanner.token(), scanner.begin)
                self.store(value)
            self.read_cost(table)
            table.tuple_count += 1
        scanner.close("a value or ']' (a table is one flat list)")
        return 0

    cdef inline int store(self, uint64_t value) except -1:
        """What the token means."""
        self.values[self.listed] = value
        self.listed += 1
        return self.scanner.advance()

    cdef inline int64_t index(self) noexcept:
        """The token as a short run of digits, or -1."""
        cdef int64_t at, value = 0
        if self.scanner.end - self.scanner.begin > SHORT_DIGITS:
            return -1
        for at in range(self.scanner.begin, self.scanner.end):
            if not is_digit(self.scanner.text[at]):
                return -1
            value = 10 * value + (self.scanner.text[at] - 48)
        return value

    cdef inline int read_cost(self, Table* table) except -1:
        cdef Scanner scanner = self.scanner
        if scanner.kind != WORD:
            raise scanner.unexpected("a cost")
        cdef const unsigned char* text = scanner.text
        cdef bint negative = text[scanner.begin] == c"-", cut = False
        cdef int64_t at = scanner.begin + negative, whole, place
        cdef uint64_t units = 0, stored
        while is_digit(text[at]):
            units = 10 * units + (text[at] - 48)
            at += 1
        whole = at - scanner.begin - negative
        at += text[at] == c"."
        for place in range(self.digits):
            units *= 10
            if is_digit(text[at]):
                units += text[at] - 48
                at += 1
        while is_digit(text[at]):
            cut |= text[at] != c"0"
            at += 1
        if at == scanner.end and whole and whole + self.digits <= SHORT_DIGITS:
            stored = ZERO - units if negative != self.maximise else ZERO + units
            if cut and not self.cut_at:
                self.cut_at = scanner.begin
        elif scanner.end - scanner.begin == 3 and not memcmp(text + scanner.begin, b"inf", 3):
            stored = BAN
        else:
            cost = self.cost_of(scanner.token(), scanner.begin)
            stored = BAN if cost is None else cost + <object>ZERO
        table.floor = min(table.floor, stored)
        return self.store(stored)

    def cost_of(self, bytes word, int64_t position):
        """Of any spelling; None if it forbids. Further digits are cut off, as toulbar2 does."""
        if word.lower().lstrip(b"+-") in (b"inf", b"infinity"):
            if word.startswith(b"-") and not self.maximise:
                raise self.scanner.error(f"the cost {quoted(word)} leaves nothing to minimise", position)
            return None
        try:
            number, power = decimal_number(word, "a cost", None, self.scanner.limits)
        except InputError as error:
            raise self.scanner.error(error.cause, position) from None
        power += self.digits
        units, rest = divmod(abs(number) * pow(10, max(power, 0), None), pow(10, max(-power, 0), None))
        if rest and not self.cut_at:
            self.cut_at = position
        is_gain = (number < 0) != self.maximise
        if units < ZERO - 1:
            return -units if is_gain else units
        if is_gain:
            cause = f"the cost {quoted(word)} is over the limit of 2^63 - 2 in units of the last digit of 'mustbe'"
            raise self.scanner.error(cause, position)
        self.saturated_at = self.saturated_at or position
        return None

    cdef int keep(self, Table* table, name) except -1:
        if self.table_count == self.row_room:
            self.row_room = 2 * self.row_room + 64
            self.row_array = np.concatenate([self.row_array, np.empty(len(self.row_array) + 64 * sizeof(Table), "u1")])
            self.rows = <Table*>u8(self.row_array)
        self.rows[self.table_count] = table[0]
        self.table_count += 1
        self.names.append(name)
        return 0

    def share(self):
        """Gives each function that names another its table, and then sums up the floors."""
        cdef dict owners = {word: [] for _, word, _ in self.shares}
        cdef int64_t t, i
        cdef int128 floors = 0
        cdef Table* table
        cdef Table owner
        for t, name in enumerate(self.names if owners else ()):
            if name in owners:
                owners[name].append(t)
        for t, word, self.scanner.context in self.shares:
            table, found = self.rows + t, owners[word]
            if not found:
                raise self.scanner.error(f"no function {quoted(word)} has a table of its own to share", table.place)
            if len(found) > 1 and not found[-2] < t < found[-1]:
                raise self.scanner.error(f"several functions are named {quoted(word)}; rename one", table.place)
            if found[-1] < t and not self.backward_at:
                self.backward_at = table.place
            owner = self.rows[<int64_t>found[-1]]
            if owner.arity != table.arity or any(
                [self.sizes[self.values[owner.scope + i]] != self.sizes[self.values[table.scope + i]]
                 for i in range(table.arity)]
            ):
                raise self.scanner.error(f"the table of {quoted(word)} is for domains of other sizes", table.place)
            owner.scope, owner.place = table.scope, table.place
            table[0] = owner
        self.scanner.context = self.names = self.shares = None
        for t in range(self.table_count):
            floors += self.rows[t].floor
        self.bias = to_python(floors)
        self.offset = self.bias - <object>ZERO * self.table_count
