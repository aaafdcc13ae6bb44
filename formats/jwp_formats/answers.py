"""Solvers' output: `s`, `o` and `v` lines in any order and any style."""

from __future__ import annotations

import re

import numpy as np

from jwp_core.model.ragged import Array

from .errors import InputError, quoted
from .limits import DEFAULT_LIMITS, Limits
from .numbers import whole_number
from .problem import Problem
from .report import STATUS_LINES
from .text import plain_text, refuse_foreign
from .unpack import unpack
from .wcnf import Formula

_STATUSES = {line.encode(): status for status, line in STATUS_LINES.items()}


class Answer:
    """Collects the claims line by line. It believes nothing: a model still has to be priced."""

    def __init__(self, problem: Problem, limits: Limits = DEFAULT_LIMITS) -> None:
        self.problem, self.limits = problem, limits
        self.status: str | None = None
        self.cost: int | None = None
        self.fault: InputError | None = None  # the first line that makes the claims unusable
        self._line = self._model_line = 0
        self._models: list[list[bytes]] = []  # the last two, each as its `v` lines
        self._model_is_open = False

    def add_line(self, line: bytes) -> None:
        self._line += 1
        kind, *rest = line.split(maxsplit=1) or [b""]
        kind, text = kind.lower(), b"".join(rest).strip()
        if kind == b"s":
            status = _STATUSES.get(b" ".join(text.upper().split()), "unknown")
            if "unsatisfiable" in (self.status, status) and self.status not in (None, status):
                self.fault = self.fault or InputError("two 's' lines contradict each other", self._line)
            self.status = status
        elif kind == b"o":
            self._model_is_open = False
            try:
                self.cost = whole_number((text.split() or [b""])[0], "a cost", self._line, self.limits)
            except InputError as error:
                self.fault = self.fault or error
        elif kind == b"v":
            if not self._model_is_open:
                self._models, self._model_is_open, self._model_line = [*self._models[-1:], []], True, self._line
            self._models[-1].append(text)

    @property
    def has_model(self) -> bool:
        return bool(self._models)

    def model(self, *, earlier: bool = False) -> Array:
        """The last model, or the one before it. Raises InputError if there is none or it is not whole."""
        if len(self._models) <= earlier:
            raise InputError("the answer has no model (no 'v' line)")
        lines = self._models[-1 - earlier]
        try:
            return _truth_values(lines, self.problem) if isinstance(self.problem, Formula) else _numbers(lines)
        except InputError as error:
            raise InputError(error.cause, self._model_line) from None


def read_answer(data: bytes, problem: Problem, limits: Limits = DEFAULT_LIMITS) -> Answer:
    text, answer = plain_text(unpack(data, limits)), Answer(problem, limits)
    for line in text.splitlines():
        answer.add_line(line)
    if answer.status is None and not answer.has_model:
        refuse_foreign(text)
    return answer


def _numbers(lines: list[bytes]) -> Array:
    text = b" ".join(lines)
    if bad := re.search(rb"(?<!\S)(?![-+]?\d{1,10}(?!\S))\S+", text):
        raise InputError(f"the model has {quoted(bad[0])}, which is no value or literal")
    return np.fromiter(map(int, text.split()), np.int64)


def _truth_values(lines: list[bytes], formula: Formula) -> Array:
    count = formula.variable_count
    rows = [b"".join(line.split()) for line in lines]
    if any(row.strip(b"01") for row in rows) or (count == 1 and b" ".join(lines).split() == [b"1", b"0"]):
        literals = _numbers(lines)
        literals = literals[literals != 0]
        if len(literals) and abs(literals).max() > count:
            raise InputError(f"the model names variable {abs(literals).max()}, but there are {count}")
        values = np.full(count, 2, np.uint8)
        values[abs(literals) - 1] = literals > 0
        # Solvers leave out variables that no clause mentions.
        mentioned = abs(formula.clauses.items) - 1
        if len(missing := mentioned[values[mentioned] == 2]):
            raise InputError(f"the model gives variable {missing.min() + 1} no value")
        return values & 1
    bits = rows[-1] if all(len(row) == count for row in rows) else b"".join(rows)
    if len(bits) != count:
        raise InputError(f"the model has {len(bits)} bits for {count} variables")
    return np.frombuffer(bits, np.uint8) - ord("0")
