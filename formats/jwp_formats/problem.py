"""What a reader returns: the file as written, which judges every answer."""

from __future__ import annotations

from typing import Protocol

from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Array

from .legend import Legend


class InfeasibleError(Exception):
    """The values break something hard; the message says what."""


class Problem(Protocol):
    format: str
    dialect: str  # the --format that reads the file this way under any name
    legend: Legend
    variable_count: int
    term_count: int
    warnings: list[str]

    def instance(self) -> Instance:
        """The model to solve. It may lack variables that the file never uses, and have helper variables."""

    def values_of(self, chosen: Array) -> Array:
        """The file's values, from one point per variable of the model."""

    def cost(self, values: Array) -> int:
        """From the file as read, by code that shares nothing with the solvers. Raises InfeasibleError."""

    def model_line(self, values: Array) -> str:
        """The text after `v`."""

    def assignment(self, point: int) -> tuple[int, int]:
        """A point of the model as variable and value, numbered as in the file."""
