"""The file's own units and names. Inside jwp a cost is a whole number, at least 0, and lower is better."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from decimal import Decimal

Number: TypeAlias = "int | Decimal"


class Legend(NamedTuple):
    """The file's total is (cost + offset) / 10^digits, negated if it maximises."""

    digits: int = 0
    offset: int = 0
    maximise: bool = False
    variables: Sequence[str] | None = None
    values: Sequence[Sequence[str] | None] = ()  # per variable, unless its values have no names

    @property
    def bound_key(self) -> str:
        """The report's field for what is proved."""
        return "upper_bound" if self.maximise else "lower_bound"

    def total(self, cost: int | None) -> Number | None:
        return None if cost is None else self.scaled((cost + self.offset) * (-1 if self.maximise else 1))

    def scaled(self, units: int) -> Number:
        if not self.digits:
            return units
        from .amounts import Amount

        return Amount(f"{units}e-{self.digits}")

    def variable(self, variable: int) -> int | str:
        """A helper variable keeps its number."""
        return self.variables[variable] if self.variables and variable < len(self.variables) else variable

    def value(self, variable: int, value: int) -> int | str:
        return names[value] if variable < len(self.values) and (names := self.values[variable]) else value

    def assignment(self, model_line: str) -> dict[int | str, int | str]:
        return {self.variable(i): self.value(i, int(value)) for i, value in enumerate(model_line.split())}


PLAIN = Legend()
