"""Why an instance has no solution."""

from __future__ import annotations

from typing import NamedTuple

from .ragged import Indexes, Ragged

NO_VALUE_LEFT = "every value of some variable is forbidden"  # `needing` holds its points, where they are known


class Conflict(NamedTuple):
    """Each row of `needing` asks for some of its points, and each row of `allowing` limits them."""

    message: str
    needing: Ragged
    allowing: Ragged

    def renamed(self, origin: Indexes) -> Conflict:
        return Conflict(self.message, *(rows.with_items(origin[rows.items]) for rows in self[1:]))


def plain_conflict(message: str) -> Conflict:
    return Conflict(message, Ragged.of(), Ragged.of())
