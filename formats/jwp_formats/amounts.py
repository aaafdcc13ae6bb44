"""Decimal costs, which keep every digit in text and in JSON."""

from __future__ import annotations

import json
import os
import re
from decimal import Decimal
from typing import Any


class Amount(Decimal):
    """Never shown with an exponent."""

    __slots__ = ()

    def __format__(self, specification: str, /) -> str:  # type: ignore[override]
        return super().__format__(specification or "f")

    def __str__(self) -> str:
        return format(self)

    __repr__ = __str__


def to_json(value: Any, *, indent: int | None = None, default: Any = None) -> str:
    """`json` has no hook for a number's text, so each goes in as a marked string and loses its quotes."""
    mark = os.urandom(12).hex()

    def stand_in(item: Any) -> Any:
        return f"{mark}{item:f}" if isinstance(item, Decimal) else (default or json.JSONEncoder().default)(item)

    text = json.dumps(value, indent=indent, default=stand_in)
    return re.sub(f'"{mark}([^"]*)"', r"\1", text) if mark in text else text


def from_json(text: str | bytes) -> Any:
    """A number is a float only if that would be written the same."""
    return json.loads(text, parse_float=lambda word: float(word) if repr(float(word)) == word else Amount(word))
