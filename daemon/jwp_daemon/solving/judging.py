"""What may be concluded from another solver's answer for an encoded instance."""

from __future__ import annotations

from typing import NamedTuple

from jwp_core.model.costs import BAN
from jwp_core.model.ragged import Array, Indexes
from jwp_formats.answers import Answer
from jwp_formats.encoding import Encoding
from jwp_formats.errors import InputError
from jwp_formats.problem import InfeasibleError


class Verdict(NamedTuple):
    """`lower` is the solver's word, and BAN for unsatisfiable. It stands only until a model contradicts it."""

    truth: Array | None = None
    chosen: Indexes | None = None
    lower: int = 0
    warning: str | None = None


def judge(answer: Answer, encoding: Encoding) -> Verdict:
    """Raises InputError if the answer offers a model and none is usable."""
    if not answer.has_model:
        if answer.fault:
            raise answer.fault
        return Verdict(lower=BAN if answer.status == "unsatisfiable" else 0, warning=answer.remark)
    doubt = answer.fault and answer.fault.cause
    try:
        truth, cost = _priced(answer, encoding, earlier=False)
    except InputError as error:
        try:
            (truth, cost), doubt = _priced(answer, encoding, earlier=True), f"its last model is unusable: {error.cause}"
        except InputError:
            raise error from None
    if answer.cost not in (None, cost):
        doubt = doubt or f"it states the cost {answer.cost}, but its model costs {cost}"
    if answer.status == "unsatisfiable":
        doubt = "it claims unsatisfiability, but gives a model"
    lower = encoding.offset + cost if answer.status == "optimal" and not doubt else 0
    return Verdict(
        truth, encoding.decode(truth), lower, f"the solver is not believed: {doubt}" if doubt else answer.remark
    )


def _priced(answer: Answer, encoding: Encoding, *, earlier: bool) -> tuple[Array, int]:
    truth = answer.model(earlier=earlier)
    try:
        return truth, encoding.formula.cost(truth)
    except InfeasibleError as error:
        raise InputError(str(error)) from None
