"""A cursor over the tokens of a .wcsp file."""

from __future__ import annotations

import re

from jwp_core.model.costs import BAN

from . import _wcsp
from .errors import InputError, TruncatedError, quoted
from .limits import Limits
from .numbers import whole_number
from .text import line_at

NEGATIVE, UNUSUAL, LINE_START = 1, 2, 4
_WORD = re.compile(rb"\s*(\S*)")


class Tokens:
    """All but the first token, which is the problem's name."""

    def __init__(self, data: bytes, limits: Limits) -> None:
        self.data, self.limits = data, limits
        self._start = self._word_at(0).end()
        if (length := len(self._word_at(0)[1])) > limits.max_token:
            raise limits.exceeded("max_token", f"the name has {length} characters", 1)
        self._most_digits = min(18, limits.max_token - 1)
        self.values, self.flags = _wcsp.scan(data, self._start, self._most_digits)
        self.position = 0
        self.warnings: dict[str, str] = {}
        self.saturated = False  # whether a number was cut off at BAN

    @property
    def left(self) -> int:
        return len(self.values) - self.position

    def line_of(self, index: int) -> int:
        return line_at(self.data, _wcsp.scan(self.data, self._start, self._most_digits, index) if index >= 0 else 0)

    def error(self, cause: str) -> InputError:
        """About the token that was read last."""
        return InputError(cause, self.line_of(self.position - 1))

    def ends_early(self, what: str) -> str:
        return f"the file ends where {what} should follow"

    def warn(self, text: str) -> None:
        self.warn_once(text, self.position - 1)

    def warn_once(self, text: str, index: int) -> None:
        if text not in self.warnings:
            self.warnings[text] = f"line {self.line_of(index)}: {text}"

    def resolve(self, index: int, what: str) -> int:
        """Reads an unusual token as a number, and stores it as one."""
        try:
            number = whole_number(self._word_at(int(self.values[index]))[1], what, None, self.limits)
        except InputError as error:
            hint = " (a .wcsp file has a one-word name and no comments)" * error.cause.startswith("expected")
            raise InputError(error.cause + hint, self.line_of(index)) from None
        self.saturated |= abs(number) >= BAN
        self.values[index] = min(abs(number), BAN)
        self.flags[index] = self.flags[index] & LINE_START | NEGATIVE * (number < 0)
        return number

    def integer(self, what: str) -> int:
        index = self._advance(what)
        if self.flags[index] & UNUSUAL:
            return self.resolve(index, what)
        return -int(self.values[index]) if self.flags[index] & NEGATIVE else int(self.values[index])

    def natural(self, what: str) -> int:
        if (number := self.integer(what)) < 0:
            raise self.error(f"{what} is negative: {number}")
        return number

    def length(self, what: str) -> int:
        """Of a list that follows."""
        if (number := self.natural(f"the number of {what}")) > self.left:
            raise TruncatedError(f"{number} {what} are promised, but the file ends", self.line_of(self.position - 1))
        return number

    def word(self, what: str, *choices: str) -> str:
        index = self._advance(what)
        unusual = self.flags[index] & UNUSUAL
        token = self._word_at(int(self.values[index]))[1] if unusual else b"%d" % self.values[index]
        word = token.decode("latin-1").lower()
        if choices and word not in choices:
            raise self.error(f"{what} must be {' or '.join(choices)}, not {quoted(token)}")
        return word

    def at_line_start(self) -> bool:
        return not self.left or bool(self.flags[self.position] & LINE_START)

    def _advance(self, what: str) -> int:
        if not self.left:
            raise TruncatedError(self.ends_early(what), self.line_of(self.position - 1))
        self.position += 1
        return self.position - 1

    def _word_at(self, position: int) -> re.Match[bytes]:
        match = _WORD.match(self.data, position)
        assert match is not None  # the pattern matches the empty string
        return match
