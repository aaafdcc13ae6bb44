"""The counts that were recognised, in users' terms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Array, Mask, Ragged
from ..model.undo import Undo, original_points
from ..recognise.cross_free import Family
from .diagram import Count
from .stating import with_counts

ONE_SIGN = 0.9  # with this share of its literals of one sign, a count is taken to be of the true variables


class Census:
    """Each method takes the steps that led to the instance that it is given."""

    def __init__(self) -> None:
        self._kinds: dict[frozenset[int], str] = {}  # by the variables as read
        self._in_flow: set[int] = set()

    def note_counts(self, instance: Instance, steps: Sequence[Undo]) -> None:
        if not instance.is_boolean:
            counts = [Count(instance.sets[s], table) for s, table in enumerate(instance.tables.tolist())]
        else:
            padded = (
                table + [BAN] * (size + 1 - len(table))
                for table, size in zip(instance.tables.tolist(), instance.sets.sizes.tolist())
            )
            bare = replace(instance, sets=Ragged.of(), tables=Ragged.of(dtype=np.uint64))
            kept = np.ones(len(instance.pairs), bool), np.ones(len(instance.nogoods), bool)
            counts = with_counts(bare, [Count(instance.sets[s], table) for s, table in enumerate(padded)], *kept)[1]
        names = _names(instance, steps)
        present = set(names.tolist())
        known = {variables & present for variables in self._kinds}  # other techniques may have taken some away
        for count in counts:
            if (variables := frozenset(names[count.points].tolist())) in self._kinds or variables not in known:
                self._kinds[variables] = _kind(count, instance.is_boolean)

    def note_flow(self, family: Family, which: Mask, steps: Sequence[Undo]) -> None:
        if self._kinds:
            self._in_flow.update(_names(family.instance, steps)[family.sets.take(which).items].tolist())

    def summary(self) -> dict[str, Any]:
        return {
            "counts": len(self._kinds),
            "count_kinds": dict(Counter(self._kinds.values()).most_common()),
            "count_variables": len(set[int]().union(*self._kinds)),
            "counts_in_flow": sum(not self._in_flow.isdisjoint(variables) for variables in self._kinds),
        }


def _names(instance: Instance, steps: Sequence[Undo]) -> Array:
    """Per point, a number that stands for its variable as read."""
    names: Array = original_points(steps, instance.first[:-1])[instance.variable_of]
    return names


def _kind(count: Count, boolean: bool) -> str:
    table, size = count.table, len(count.points)
    least = min(table)
    low, high = table.index(least), len(table) - 1 - table[::-1].index(least)
    true = float(np.mean(count.points & 1))
    if boolean and (true <= 1 - ONE_SIGN or (true < ONE_SIGN and low + high > size)):
        low, high = size - high, size - low
    limits = (
        f"exactly-{low}"
        if low == high
        else f"at-most-{high}"
        if not low
        else f"at-least-{low}"
        if high == size
        else f"{low}-to-{high}"
    )
    return "soft " * bool(set(table) - {least, BAN}) + limits
