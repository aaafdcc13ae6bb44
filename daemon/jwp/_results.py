"""What a call gives or raises."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Literal

from jwp_formats.legend import Number


class InputError(ValueError):
    """The source, an option or a model is unusable. The message is the command's."""

    __module__ = "jwp"


class SolverError(RuntimeError):
    """There is no answer, through no fault of the input: memory ran out, say, or every solver crashed."""

    __module__ = "jwp"


class Answer:
    """The outcome of `solve` or `reconstruct`. Its model was priced on the source as given."""

    __module__ = "jwp"

    def __init__(self, report: dict[str, Any], line: str | None, has_clauses: bool) -> None:
        self.report, self._line, self._has_clauses = report, line, has_clauses
        self.status: Literal["optimal", "satisfiable", "unsatisfiable", "unknown"] = report["status"]
        self.cost: Number | None = report["cost"]
        self.lower_bound: Number | None = report["lower_bound"]
        self.upper_bound: Number | None = report.get("upper_bound")  # what is proved, if the source maximises
        self.assignment: dict[str, str | int] | None = report.get("assignment")  # by the names of a .cfn file
        self.warnings: list[str] = report["warnings"]

    @cached_property
    def values(self) -> list[int] | None:
        """One 0-based value per variable, where 1 is true. None without a solution."""
        return None if self._line is None else list(map(int, self._line if self._has_clauses else self._line.split()))

    @cached_property
    def model(self) -> list[int] | None:
        """Signed literals, as PySAT gives them. None without a solution, or if the source has no clauses."""
        if self._line is None or not self._has_clauses:
            return None
        return [variable if bit == "1" else -variable for variable, bit in enumerate(self._line, 1)]

    def __repr__(self) -> str:
        facts: list[str] = [self.status]
        if self.cost is not None:
            facts.append(f"cost {self.cost}")
        if self.lower_bound is not None and self.status != "optimal":
            facts.append(f"lower bound {self.lower_bound}")
        if self.upper_bound is not None and self.status != "optimal":
            facts.append(f"upper bound {self.upper_bound}")
        return f"<jwp.Answer: {'; '.join([', '.join(facts), *self.warnings])}>"
