"""The variables of a .cfn file, and the way from their names to numbers."""

from __future__ import annotations

import re
from contextlib import suppress

from ._cfn import Scanner
from .errors import InputError, quoted
from .numbers import whole_number

_SIZE = re.compile(rb"[-+]?\d")
_SPLIT_NAME = re.compile(rb'[^"]*+(?:"[^"\s:,]*+"[^"]*+)*+"([^"\s:,]++[\s:,]++[^"\s:,\]}][^"\r\n]*+)"')
_DEFAULT_VALUE = re.compile(rb"v(0|[1-9]\d{0,9})")


class Variables:
    """As in toulbar2, a variable without a name answers to `x` and its number, and such a value to `v` and its."""

    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self.numbers: dict[bytes, int] = {}
        self.sizes: list[int] = []
        self.value_names: list[list[str] | None] = []
        self._value_numbers: list[dict[bytes, int] | None] = []
        self._domains: dict[tuple[bytes, ...], tuple[list[str], dict[bytes, int]]] = {}
        scanner.skip_tag(b"variables")
        scanner.open("'variables' and their list (the order is problem, variables, functions)")
        while not scanner.closes:
            self._read_variable()
        scanner.close("")
        self.names = self._distinct(list(self.numbers), "two variables", scanner.begin)

    def variable(self, word: bytes, position: int) -> int:
        number = int(word) if word.isdigit() and len(word) < 20 else self.numbers.get(word)
        if number is None:
            raise self._scanner.error(f"there is no variable {quoted(word)}", position)
        if number >= len(self.sizes):
            raise self._scanner.error(
                f"variable {number} is out of range: there are {len(self.sizes)}, from 0", position
            )
        return number

    def value(self, variable: int, word: bytes, position: int) -> int:
        number = int(word) if word.isdigit() and len(word) < 20 else self.named_value(variable, word)
        if number is None or number >= self.sizes[variable]:
            cause = f"the variable {self.quoted(variable)} has no value {quoted(word)}"
            raise self._scanner.error(cause + f": it has {self.sizes[variable]}, from 0" * word.isdigit(), position)
        return number

    def named_value(self, variable: int, word: bytes) -> int | None:
        if (numbers := self._value_numbers[variable]) is not None:
            return numbers.get(word)
        return int(match[1]) if (match := _DEFAULT_VALUE.fullmatch(word)) else None

    def quoted(self, variable: int) -> str:
        return quoted(self.names[variable].encode())

    def _read_variable(self) -> None:
        scanner, count = self._scanner, len(self.sizes)
        position, limits = scanner.begin, scanner.limits
        if count == limits.max_variables:
            raise limits.exceeded("max_variables", "there are too many variables", scanner.error("").line)
        if scanner.opens or (_SIZE.match(scanner.data, position) and not scanner.is_key):
            name = b"x%d" % count
        elif (name := scanner.word("a variable or '}'"))[:1].isdigit():
            raise scanner.error(f"the name {quoted(name)} starts with a digit; put a letter before it", position)
        if self.numbers.setdefault(name, count) != count:
            raise scanner.error(f"two variables are named {quoted(name)}", position)
        names, numbers = self._read_domain(name) if scanner.opens else (None, None)
        size = self._read_size(name) if names is None else len(names)
        if size > limits.max_domain:
            line = scanner.error("", position).line
            raise limits.exceeded("max_domain", f"the variable {quoted(name)} has {size} values", line)
        self.sizes.append(size)
        self.value_names.append(names)
        self._value_numbers.append(numbers)

    def _read_size(self, name: bytes) -> int:
        """A negative size marks an interval; only its length matters here."""
        scanner, position = self._scanner, self._scanner.begin
        if not _SIZE.match(scanner.data, position):
            raise scanner.unexpected(f"the values of {quoted(name)} or their number (a name is one word)")
        word = scanner.word("")
        try:
            return abs(whole_number(word, "a domain size", None, scanner.limits))
        except InputError as error:
            raise scanner.error(error.cause, position) from None

    def _read_domain(self, variable: bytes) -> tuple[list[str], dict[bytes, int]]:
        scanner, position = self._scanner, self._scanner.begin
        tree = scanner.tree("")
        words = tuple(word for word in tree if isinstance(word, bytes))
        if len(words) < len(tree):
            raise scanner.error(f"the values of {quoted(variable)} must be one flat list of names", position)
        if words in self._domains:
            return self._domains[words]
        if digit := next((word for word in words if word[:1].isdigit()), None):
            cause = f"the value name {quoted(digit)} of {quoted(variable)} starts with a digit, as only an index may"
            raise scanner.error(f"{cause}; put a letter before it", position)
        if split := _SPLIT_NAME.match(re.sub(rb'(?<!")#.*|//.*', b"", scanner.data[position : scanner.begin])):
            cause = f"the value name {quoted(split[1])} would be read as several; a name has no space, comma or colon"
            raise scanner.error(cause, position)
        names = self._distinct(list(words), f"two values of {quoted(variable)}", position)
        return self._domains.setdefault(words, (names, {word: number for number, word in enumerate(words)}))

    def _distinct(self, words: list[bytes], what: str, position: int) -> list[str]:
        names, seen = list(map(_shown, words)), set()
        for name in names:
            if name in seen:
                raise self._scanner.error(f"{what} are named {quoted(name.encode())}", position)
            seen.add(name)
        return names


def _shown(word: bytes) -> str:
    """JSON's escapes are undone, and bytes that are not UTF-8 get one."""
    if b"\\" in word:
        import json

        with suppress(ValueError):
            word = json.loads(b'"%s"' % word).encode()
    return word.decode(errors="backslashreplace")
