"""Solvers' output: `s`, `o` and `v` lines in any order and any style, or else another tool's own lines."""

from __future__ import annotations

import re

import numpy as np

from jwp_core.model.costs import finite_sum
from jwp_core.model.ragged import Array

from .dialects import ForeignOutput
from .errors import InputError, printable, quoted
from .legend import Number
from .limits import DEFAULT_LIMITS, Limits
from .numbers import decimal_number, whole_number
from .problem import Problem
from .report import STATUS_LINES
from .text import plain_text, refuse_foreign
from .unpack import unpack
from .wcnf import Formula

_EXPECTED = "expected 's' and 'v' lines, or the output of toulbar2 -s, z3 -model or MiniSat's result file"
_STATUSES = {line.encode(): status for status, line in STATUS_LINES.items()}
_TIME_STAMP = re.compile(rb"\d+\.\d+/\d+\.\d+\s+")  # runsolver puts one before each line
_LARGEST_EXACT_FLOAT = 2**53


class Answer:
    """Collects the claims line by line. It believes nothing: a model still has to be priced."""

    def __init__(self, problem: Problem, limits: Limits = DEFAULT_LIMITS, *, saved: bool = False) -> None:
        """A `saved` output comes without its process, so only its text can tell why it holds no answer."""
        self.problem, self.limits, self._saved = problem, limits, saved
        self.fault: InputError | None = None  # the first line that makes the claims unusable
        self._last_words = b""
        self._status: str | None = None
        self._misspelt: bytes | None = None
        self._cost: Number | None = None
        self._line = self._model_line = 0
        self._models: list[list[bytes]] = []  # the last two, each as its `v` lines
        self._model_is_open = False
        self._foreign = ForeignOutput(self._number if problem.format == "cfn" else None)

    def _number(self, token: bytes) -> Number:
        if self.problem.format != "cfn":
            return whole_number(token, "a cost", self._line, self.limits)
        from .amounts import Amount

        return Amount("{}e{}".format(*decimal_number(token, "a cost", self._line, self.limits)))

    def add_line(self, line: bytes) -> None:
        self._line += 1
        line = line[stamp.end() :].strip() if (stamp := _TIME_STAMP.match(line)) else line.strip()
        kind, *rest = line.split(maxsplit=1) or [b""]
        kind, text = kind.lower(), b"".join(rest)
        if kind == b"s":
            known = _STATUSES.get(b" ".join(text.upper().split()))
            status, self._misspelt = known or "unknown", None if known else line
            if "unsatisfiable" in (self._status, status) and self._status not in (None, status):
                self.fault = self.fault or InputError("two 's' lines contradict each other", self._line)
            self._status = status
        elif kind == b"o":
            self._model_is_open = False
            try:
                self._cost = self._number((text.split() or [b""])[0])
            except InputError as error:
                self.fault = self.fault or error
        elif kind == b"v":
            if not self._model_is_open:
                self._models, self._model_is_open, self._model_line = [*self._models[-1:], []], True, self._line
            self._models[-1].append(text)
        elif kind:
            self._last_words = line[:200]
            if kind != b"c":
                self._foreign.add_line(line, self._line)

    @property
    def status(self) -> str | None:
        """Of other tools' words only toulbar2's `Optimum` is a proof, and only while its costs are exact."""
        if self._status or self._models or not (self._foreign.claims_model or self._foreign.models):
            return self._status
        exact = isinstance(self.problem, Formula) and finite_sum(self.problem.weights) < _LARGEST_EXACT_FLOAT
        return "optimal" if exact and self._foreign.optimum is not None else "satisfiable"

    @property
    def cost(self) -> Number | None:
        if self._cost is not None or self._models:
            return self._cost
        return self._foreign.cost if self._foreign.optimum is None else self._foreign.optimum

    @property
    def has_model(self) -> bool:
        return bool(self._models or (self._foreign.models and self._status != "unsatisfiable"))

    @property
    def remark(self) -> str | None:
        """Why the output cannot be used as it stands."""
        if self._misspelt:
            return f"{quoted(self._misspelt)} is no status; expected 's' and one of {', '.join(STATUS_LINES.values())}"
        if self.has_model:
            return None
        if self.status in ("optimal", "satisfiable"):
            return f"the solver claims a solution but gives no model; {_EXPECTED}"
        if self._foreign.refutation and not self._status:
            # The tool may have solved another problem: with soft clauses as hard, weights cut short, or a bound.
            return f"the solver's {quoted(self._foreign.refutation)} is not taken as a proof; only 's UNSATISFIABLE' is"
        if not self._saved or self._status == "unsatisfiable":
            return None
        words = printable(self._last_words.decode(errors="surrogateescape"))
        said = f" (its last words: {words})" * bool(words)
        if self._status:
            return f"the solver gave up without a model{said}"
        return f"the solver's output holds no {'answer' if self._cost is None else 'model'}{said}; {_EXPECTED}"

    def model(self, *, earlier: bool = False) -> Array:
        """The last model, or the one before it. Raises InputError if there is none or it is not whole."""
        foreign = None if self._models else self._foreign
        models = foreign.models if foreign else self._models
        if not self.has_model or len(models) <= earlier:
            raise InputError(f"the answer has no model (no 'v' line); {_EXPECTED}")
        lines = models[-1 - earlier]
        try:
            if isinstance(self.problem, Formula):
                return _truth_values(lines, self.problem, partial=bool(foreign and foreign.is_partial))
            # toulbar2's own helper variables come last.
            return _numbers(lines)[: self.problem.variable_count if foreign else None]
        except InputError as error:
            if foreign:
                raise InputError(f"{error.cause}; {_EXPECTED}", foreign.model_line) from None
            raise InputError(error.cause, self._model_line) from None


def read_answer(data: bytes, problem: Problem, limits: Limits = DEFAULT_LIMITS) -> Answer:
    text, answer = plain_text(unpack(data, limits)), Answer(problem, limits, saved=True)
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


def _truth_values(lines: list[bytes], formula: Formula, *, partial: bool) -> Array:
    count = formula.variable_count
    rows = [b"".join(line.split()) for line in lines]
    if partial or any(row.strip(b"01") for row in rows) or (count == 1 and b" ".join(lines).split() == [b"1", b"0"]):
        # Pseudo-Boolean solvers write x1, and -x1 or ~x1.
        literals = _numbers(
            [re.sub(rb"(?<!\S)([-~]?)x(?=\d)", _sign, line) if b"x" in line else line for line in lines]
        )
        literals = literals[literals != 0]
        if len(literals) and abs(literals).max() > count:
            raise InputError(f"the model names variable {abs(literals).max()}, but there are {count}")
        values = np.full(count, 2, np.uint8)
        values[abs(literals) - 1] = literals > 0
        # Solvers leave out variables that no clause mentions.
        mentioned = abs(formula.literals) - 1
        if not partial and len(missing := mentioned[values[mentioned] == 2]):
            raise InputError(f"the model gives variable {missing.min() + 1} no value")
        return values & 1
    bits = rows[-1] if all(len(row) == count for row in rows) else b"".join(rows)
    if len(bits) != count:
        raise InputError(f"the model has {len(bits)} bits for {count} variables")
    return np.frombuffer(bits, np.uint8) - ord("0")


def _sign(match: re.Match[bytes]) -> bytes:
    return b"-" * bool(match[1])
