"""What .wcsp and .cfn files have in common: tables and keywords on variables with finite domains."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Array, Indexes, Ragged

from ._tables import Tables
from .builder import Builder, Definition
from .errors import InputError, quoted
from .legend import PLAIN, Legend
from .problem import InfeasibleError


class Network:
    """The tables store costs that add up to `bias` more than they are."""

    def __init__(
        self,
        format: str,
        sizes: Indexes,
        tables: Tables,
        keywords: list[tuple[list[int], Definition]],
        instance: Instance,
        bound: int,
        *,
        legend: Legend = PLAIN,
        bias: int = 0,
    ) -> None:
        self.format, self.dialect, self.legend, self.sizes, self.bound = format, format, legend, sizes, bound
        self._tables, self._keywords, self._instance, self._bias = tables, keywords, instance, bias
        self.variable_count, self.term_count = len(sizes), tables.table_count + len(keywords)
        self.warnings: list[str] = []

    def instance(self) -> Instance:
        return self._instance

    def values_of(self, chosen: Array) -> Array:
        values: Array = chosen[: self.variable_count] - self._instance.first[: self.variable_count]
        return values

    def cost(self, values: Array) -> int:
        legend = self.legend
        if len(values) != self.variable_count:
            raise InfeasibleError(f"the model has {len(values)} values for {self.variable_count} variables")
        if len(outside := np.flatnonzero((values < 0) | (values >= self.sizes))):
            name = quoted(legend.variables[outside[0]].encode()) if legend.variables else outside[0]
            raise InfeasibleError(f"the model gives variable {name} the value {values[outside[0]]}, out of range")
        keywords = (min(definition(values[scope].tolist()), self.bound) for scope, definition in self._keywords)
        stored = self._tables.total_cost(values.astype(np.int64))
        if stored is None or (total := stored - self._bias + sum(keywords)) >= self.bound:
            side = "lower" if legend.maximise else "upper"
            raise InfeasibleError(f"the model's cost reaches the {side} bound {legend.total(self.bound)}")
        return int(total)

    def model_line(self, values: Array) -> str:
        return " ".join(map(str, values.tolist()))

    def assignment(self, point: int) -> tuple[int, int]:
        return self._instance.assignment(point)


def expanded(builder: Builder, tables: Tables, line_of: Callable[[int], int], *, saturated: bool = False) -> Instance:
    """The builder's instance with the tables in it. `saturated` says that the reader cut a number off at BAN."""
    nogoods = tables.expand(np.array(builder.first, np.int32), builder.room)
    if isinstance(nogoods, int):
        what = "with this table written out there are too many entries"
        raise builder.limits.exceeded("max_expansion", what, line_of(nogoods))
    builder.add_nogoods(Ragged(*nogoods[:2]), nogoods[2])
    instance = builder.instance()
    if builder.bound > BAN and (saturated or builder.saturated or instance.ceiling() >= BAN):
        raise InputError(
            "both the upper bound and the sum of the costs are over the limit of 2^64 - 1; lower either", 1
        )
    return instance
