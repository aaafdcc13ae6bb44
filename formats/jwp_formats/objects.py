"""Problems that were never a file: PySAT's formulas, and instances. Both are copied or only read."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import fields
from itertools import chain
from typing import Any

import numpy as np

from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Array, Ragged

from .cardinality import AtMost, FormulaWithCounts
from .errors import InputError, printable
from .formula import Formula
from .legend import PLAIN
from .limits import LARGEST_TOTAL, Limits
from .problem import InfeasibleError, Problem


class GivenInstance:
    """Its values are shown as those of a WCSP."""

    format, dialect, legend = "wcsp", "wcsp", PLAIN

    def __init__(self, instance: Instance) -> None:
        if not type(instance).__module__.startswith("jwp_core."):  # another process could not load the user's class
            instance = Instance(*(getattr(instance, field.name) for field in fields(Instance)))
        self._instance = instance
        self.variable_count, self.term_count = instance.variable_count, instance.term_count
        self.warnings: list[str] = []

    def instance(self) -> Instance:
        return self._instance

    def values_of(self, chosen: Array) -> Array:
        values: Array = chosen - self._instance.first[:-1]
        return values

    def cost(self, values: Array) -> int:
        if (total := self._instance.price(self._instance.first[:-1] + values)) == BAN:
            raise InfeasibleError("the model is banned")
        return total

    def model_line(self, values: Array) -> str:
        return " ".join(map(str, values.tolist()))

    def assignment(self, point: int) -> tuple[int, int]:
        return self._instance.assignment(point)


def from_pysat(wcnf: Any, limits: Limits) -> Problem:
    """A WCNF or WCNFPlus, as RC2 takes it: `topw` says nothing. `nv` may be too low, so it only adds variables."""
    if len(wcnf.soft) != len(wcnf.wght):
        raise InputError(f"there are {len(wcnf.soft)} soft clauses, but {len(wcnf.wght)} weights")
    weights = [_whole(weight, "wght", index) for index, weight in enumerate(wcnf.wght)]
    if min(weights, default=0) < 0:
        raise InputError(f"wght[{weights.index(min(weights))}] is negative")
    if sum(weights) > LARGEST_TOTAL:
        raise InputError("the soft weights add up to more than the limit of 2^64 - 2")
    constraints = [_at_most(entry, index) for index, entry in enumerate(getattr(wcnf, "atms", ()))]
    hard, soft = _rows(wcnf.hard, "hard", limits), _rows(wcnf.soft, "soft", limits)
    counted = _rows([constraint.literals for constraint in constraints], "atms", limits)
    count = max(operator.index(wcnf.nv), *(int(abs(rows.items).max(initial=0)) for rows in (hard, soft, counted)))
    if count > limits.max_variables:
        raise limits.exceeded("max_variables", f"nv is {count}")
    prices = np.append(np.full(len(hard), BAN, np.uint64), np.array(weights, np.uint64))
    formula = Formula(count, Ragged.joined([hard, soft]), prices)
    return FormulaWithCounts(formula, constraints, limits, "atms[{}]".format) if constraints else formula


def _whole(number: Any, field: str, index: int) -> int:
    """Of any type, since PySAT holds floats and Decimals too."""
    with suppress(TypeError, ValueError, ArithmeticError):
        if (whole := int(number)) == number:
            return whole
    raise InputError(f"{field}[{index}] has {printable(repr(number)[:40])}, which is not a whole number")


def _at_most(entry: Any, index: int) -> AtMost:
    try:
        literals, bound, *given = entry
        literals, (weights,) = list(literals), given or [None]
        weights = [1] * len(literals) if weights is None or not len(weights) else list(weights)
    except (TypeError, ValueError):
        raise InputError(f"atms[{index}] is not [literals, bound] or [literals, bound, weights]") from None
    if len(weights) != len(literals):
        raise InputError(f"atms[{index}] has {len(literals)} literals, but {len(weights)} weights")
    literals, weights = ([_whole(number, "atms", index) for number in row] for row in (literals, weights))
    return AtMost(literals, None if set(weights) <= {1} else weights, _whole(bound, "atms", index))


def _rows(clauses: Sequence[Sequence[Any]], field: str, limits: Limits) -> Ragged:
    try:
        sizes = np.fromiter(map(len, clauses), np.int64, len(clauses))
    except TypeError:
        raise InputError(f"{field} must be a list of lists of literals") from None
    try:
        literals = np.fromiter(map(operator.index, chain.from_iterable(clauses)), np.int64)
    except (TypeError, OverflowError):
        wholes = (_whole(literal, field, index) for index, clause in enumerate(clauses) for literal in clause)
        literals = np.array(list(wholes), object)
    rows = Ragged.sized(sizes, literals)
    if (wrong := (literals == 0) | (literals > limits.max_variables) | (literals < -limits.max_variables)).any():
        what = f"{field}[{rows.owners[wrong.argmax()]}] has the literal {literals[wrong.argmax()]}"
        raise limits.exceeded("max_variables", what) if literals[wrong.argmax()] else InputError(what)
    return rows.with_items(literals.astype(np.int32))


def truth_of_model(model: Iterable[Any], formula: Formula) -> Array:
    """From signed literals that satisfy the hard clauses. A solver's own variables, past the formula's, are dropped."""
    literals = {_whole(literal, "model", index) for index, literal in enumerate(model)}
    for variable in range(1, formula.variable_count + 1):
        if (variable in literals) == (-variable in literals):
            raise InputError(f"variable {variable} has {'both values' if variable in literals else 'no value'}")
    truth = np.array([variable in literals for variable in range(1, formula.variable_count + 1)], np.uint8)
    try:
        formula.cost(truth)
    except InfeasibleError:
        raise InputError("it falsifies a hard clause") from None
    return truth
