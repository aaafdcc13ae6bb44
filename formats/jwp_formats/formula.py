"""Weighted clauses as a file has them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from jwp_core.model.costs import Costs
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Array, Ragged

from . import _wcnf
from .legend import PLAIN
from .problem import InfeasibleError


class Formula:
    """Clauses as rows of DIMACS literals. A hard one weighs BAN."""

    format, dialect, legend = "wcnf", "wcnf", PLAIN

    def __init__(self, variable_count: int, clauses: Ragged, weights: Costs) -> None:
        self.variable_count, self.clauses, self.weights = variable_count, clauses, weights
        self.term_count = len(weights)
        self.warnings: list[str] = []

    @cached_property
    def literals(self) -> Array:
        """All that occur."""
        return self.clauses.items

    @cached_property
    def _sparse_names(self) -> Array | None:
        """The variables that occur, when they are so few that the others must not cost memory."""
        return np.unique(abs(self.literals)) if self.variable_count > 2 * len(self.literals) + 1000 else None

    @property
    def _used_count(self) -> int:
        return self.variable_count if self._sparse_names is None else len(self._sparse_names)

    def _compacted(self, literals: Array) -> Array:
        if (names := self._sparse_names) is not None:
            literals = (np.searchsorted(names, abs(literals)).astype(np.int32) + 1) * np.sign(literals)
        return literals

    def instance(self) -> Instance:
        literals, count = self._compacted(self.clauses.items), self._used_count
        return Instance(
            np.arange(0, 2 * count + 1, 2, dtype=np.int32),
            np.zeros(2 * count, np.uint64),
            nogoods=self.clauses.with_items(_wcnf.falsifying_points(literals)),
            weights=self.weights,
        )

    def values_of(self, chosen: Array) -> Array:
        values = np.zeros(self.variable_count, np.uint8)
        values[slice(None) if self._sparse_names is None else self._sparse_names - 1] = chosen & 1
        return values

    def cost(self, values: Array) -> int:
        if len(values) != self.variable_count:
            raise InfeasibleError(f"the model has {len(values)} values for {self.variable_count} variables")
        total, broken = _wcnf.falsified_weight(self.clauses, self.weights, values.astype(np.uint8, copy=False))
        if broken >= 0:
            raise InfeasibleError(f"the model falsifies clause {broken + 1}, which is hard")
        return total

    def model_line(self, values: Array) -> str:
        return (values.astype(np.uint8, copy=False) + ord("0")).tobytes().decode()

    def assignment(self, point: int) -> tuple[int, int]:
        """Helper variables are numbered on from the file's last."""
        variable, names = point // 2, self._sparse_names
        if names is None or variable >= len(names):
            return variable + 1 + self.variable_count - self._used_count, point % 2
        return int(names[variable]), point % 2
