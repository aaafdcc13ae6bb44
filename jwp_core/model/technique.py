"""The shape of a technique: a function `(instance, budget) -> Reduced | None`.

It takes an instance in normal form, does not change it, and returns None if it achieves nothing. Every
solution of what it returns lifts to one of the instance that costs no more, and the optima are equal.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

from .conflict import Conflict
from .costs import BAN
from .instance import Instance, empty_instance
from .undo import Undo

T = TypeVar("T")

_NOTHING: Mapping[str, Any] = MappingProxyType({})


class Budget(NamedTuple):
    """What one run may spend, and what it may take over from other runs."""

    work: int  # about one unit per entry of an array that is visited
    memory: int = 1 << 30  # bytes for what is not linear in the instance
    engine: str = "flow"
    findings: dict[object, tuple[Instance, Any]] | None = None

    def reuse(self, analyse: Callable[[Instance, Budget], T], instance: Instance) -> T:
        """Runs an analysis that several techniques need, unless the last run of it was on this instance."""
        findings = {} if self.findings is None else self.findings
        if findings.get(analyse, (None,))[0] is not instance:
            findings.pop(analyse, None)  # frees its memory first
            findings[analyse] = instance, analyse(instance, self)
        found: T = findings[analyse][1]
        return found


class Share(NamedTuple):
    """What a route has settled."""

    route: str
    components: int
    variables: int


class Reduced(NamedTuple):
    rest: Instance  # in normal form
    steps: Sequence[Undo] = ()  # oldest first
    did: Mapping[str, int] = _NOTHING  # how often each of its rules applied
    shares: Sequence[Share] | None = None  # by default, all that is gone counts for the technique's route
    conflict: Conflict | None = None  # in the points of the instance that was given
    lower: int = 0  # no solution costs less
    notes: Mapping[str, Any] = _NOTHING  # what `jwp detect` may want to know, by topic


def refuted(instance: Instance, conflict: Conflict | None = None) -> Reduced:
    return Reduced(empty_instance(BAN, instance.bound), conflict=conflict)
