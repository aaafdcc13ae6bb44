"""The one error that bad input raises, and how users' text is shown."""

from __future__ import annotations


class InputError(Exception):
    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause, line)
        self.cause, self.line = cause, line

    def located(self, name: str) -> str:
        return f"{printable(name)}: {f'line {self.line}: ' if self.line else ''}{self.cause}"


class TruncatedError(InputError):
    def __init__(self, cause: str, line: int | None = None, *, lenient_helps: bool = False) -> None:
        super().__init__(f"{cause}: probably truncated" + "; --lenient reads what is there" * lenient_helps, line)


def printable(text: str) -> str:
    """One line without control characters; bytes that are not UTF-8 show as escapes."""
    return "".join(
        char
        if char.isprintable()
        else f"\\x{ord(char) - 0xDC00:02x}"
        if "\udc80" <= char <= "\udcff"
        else ascii(char)[1:-1]
        for char in text
    )


def quoted(token: bytes) -> str:
    return f"'{printable(token[:40].decode(errors='surrogateescape'))}{'...' * (len(token) > 40)}'"
