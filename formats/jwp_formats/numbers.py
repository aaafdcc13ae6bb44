"""The slow path of the scanners: any token that is not a short run of digits."""

from __future__ import annotations

import re

from .errors import InputError, quoted
from .limits import Limits

_NUMBER = rb"([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?"
_MOST_DIGITS = 300
_LARGEST_EXPONENT = 400  # past that of any float


def decimal_number(token: bytes, what: str, line: int | None, limits: Limits) -> tuple[int, int]:
    """Exactly, as a whole number and the power of 10 that multiplies it."""
    _check_length(token, line, limits)
    if not (match := re.fullmatch(_NUMBER, token)):
        raise InputError(f"expected {what}, found {quoted(token)}", line)
    sign, whole, fraction, exponent = match.groups(b"")
    if len(token) >= _MOST_DIGITS or abs(int(exponent or 0)) > _LARGEST_EXPONENT:
        raise InputError(f"the number {quoted(token)} is over the limit of {_MOST_DIGITS} digits", line)
    return int(sign + whole + fraction), int(exponent or 0) - len(fraction)


def _check_length(token: bytes, line: int | None, limits: Limits) -> None:
    if len(token) > limits.max_token:
        raise limits.exceeded("max_token", f"the token {quoted(token)} has {len(token)} characters", line)


def whole_number(token: bytes, what: str, line: int | None, limits: Limits) -> int:
    """Reads `5`, `+5`, `5.0` and `1e3` exactly."""
    _check_length(token, line, limits)
    if token.isdigit() and len(token) < _MOST_DIGITS:
        return int(token)
    if not (match := re.fullmatch(_NUMBER, token)):
        raise InputError(f"expected {what}, found {quoted(token)}", line)
    sign, whole, fraction, exponent = match.groups(b"")
    digits = (whole + fraction).rstrip(b"0")
    if not digits:
        return 0
    if len(token) >= _MOST_DIGITS or (power := int(exponent or 0) + len(whole) - len(digits)) > _MOST_DIGITS:
        raise InputError(f"the number {quoted(token)} is over the limit of {_MOST_DIGITS} digits", line)
    if power < 0:
        way_out = "; multiply all costs by a power of 10" * (what in ("a weight", "a cost", "the upper bound"))
        raise InputError(f"{quoted(token)} is fractional, but {what} must be a whole number{way_out}", line)
    return int(sign + digits + b"0" * power)
