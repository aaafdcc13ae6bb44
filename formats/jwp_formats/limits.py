"""What a reader accepts. Each limit is checked before the memory is taken."""

from __future__ import annotations

from typing import NamedTuple

from .errors import InputError

FORMATS = ("wcnf", "wcsp", "cfn", "wcnf+", "cnf+")
RATIO_APPLIES_FROM = 64 << 20  # unpacked bytes
LARGEST_TOTAL = 2**64 - 2
LARGEST_INDEX = 2**30 - 1  # two points per variable must fit 32 bits


class Limits(NamedTuple):
    max_bytes: int = 16 << 30
    max_ratio: int = 400
    max_variables: int = 100_000_000
    max_domain: int = 1_000_000
    max_expansion: int = 50_000_000
    max_token: int = 256
    max_nesting: int = 32

    def exceeded(self, name: str, what: str, line: int | None = None) -> InputError:
        return InputError(f"{what}, over the limit of {getattr(self, name)} (--{name.replace('_', '-')})", line)


DEFAULT_LIMITS = Limits()
