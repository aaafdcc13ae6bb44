"""The output of tools that print no `s` and `v` lines: toulbar2, Z3, MiniSat and its kin, and a bare model."""

from __future__ import annotations

import re
from collections.abc import Callable

from .legend import Number

_VALUES = re.compile(rb"[-+\d\s]*\d[-+\d\s]*|\[[-+\d\s,]*\]")
_DEFINITION = re.compile(rb"\(define-fun\s+\|?(?:k!)?(\d{1,10})\|?\s+\(\)\s+Bool\b\s*(.*)")
_COST = re.compile(rb"(New solution|Optimum): (\d{1,30})\s.*")
_DECIMAL_COST = re.compile(rb"(New solution|Optimum): (-?\d{1,30}(?:\.\d{1,30})?)\s.*")
_FOUND = (b"sat", b"SAT", b"SATISFIABLE")
_REFUTED = (b"unsat", b"UNSAT", b"UNSATISFIABLE")


class ForeignOutput:
    """Collects claims line by line. A line of numbers is a model only where a tool puts one."""

    def __init__(self, decimal: Callable[[bytes], Number] | None = None) -> None:
        """`decimal` reads a cost, if the instance allows more than whole numbers from 0."""
        self._pattern, self._number = _DECIMAL_COST if decimal else _COST, decimal or int
        self.models: list[list[bytes]] = []  # the last two, each as lines of values or literals
        self.model_line = 0
        self.cost: Number | None = None
        self.optimum: Number | None = None
        self.claims_model = False
        self.refutation: bytes | None = None
        self.is_partial = False  # Z3 leaves out variables whose value does not matter
        self._expected: str | None = "list"
        self._variable: bytes | None = None

    def add_line(self, line: bytes, number: int) -> None:
        expected, self._expected = self._expected, None
        if definition := _DEFINITION.search(line):
            if not self.is_partial:
                self._start_model(number)
            self.is_partial, self._variable, line = True, definition[1], definition[2]
        if self._variable and line.startswith((b"true", b"false")):
            self.models[-1].append(b"-" * line.startswith(b"f") + self._variable)
            self._variable, self._expected = None, "cost"
        elif expected == "cost":
            self.cost = int(line) if line.isdigit() and len(line) < 30 else self.cost
        elif expected and _VALUES.fullmatch(line):
            if expected != "more":
                self._start_model(number)
            self.models[-1].append(line.strip(b"[]").replace(b",", b" "))
            self._expected = None if expected == "row" else "more"
        elif priced := self._pattern.fullmatch(line):
            self.claims_model = True
            if priced[1] == b"Optimum":
                self.optimum = self._number(priced[2])
            else:
                self.cost, self.optimum, self._expected = self._number(priced[2]), None, "row"
        elif line in _FOUND:
            # After Z3's `sat`, a number is the cost.
            self.claims_model, self.is_partial, self._expected = True, False, None if line == b"sat" else "list"
        elif line in _REFUTED or line.startswith(b"No solution"):
            self.refutation = line

    def _start_model(self, number: int) -> None:
        self.models, self.model_line = [*self.models[-1:], []], number
