"""Chooses the rest that leaves as clauses.

One process looks for counts and for the flow's bound, which most files do not repay, while another shrinks the file
in its own encodings. Unless that leaves nothing, the choice does not depend on which is quicker.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any, NamedTuple

from jwp_core.model.instance import Instance
from jwp_core.reduction import Reduction, no_deadline
from jwp_core.techniques import COUNTING, ENCODINGS, FOR_CLAUSES, GADGETS, SUBSETS
from jwp_formats.encoding import encode, shrink_as_clauses
from jwp_formats.errors import InputError

from ..settings import Settings
from ..system.aside import Aside
from .patience import SMALL_VOLUME

MOST_GROWTH, WORTH_ENCODING_ANEW = 1.25, 0.7  # in literals
MOSTLY = 0.75  # of the terms
LARGEST_BESIDE = 5_000_000  # a larger volume is not held in memory twice


class Flows(NamedTuple):
    lower: int
    reduction: Reduction | None  # if it settles the file, or replacing the encodings pays


class Rests:
    def __init__(self, instance: Instance, settings: Settings, seconds_left: Callable[[], float]) -> None:
        self.instance, self.settings, self.seconds_left = instance, settings, seconds_left

    def smallest(self) -> Reduction:
        if not self.instance.is_clausal:
            reduction = self._reduction().run()
            shrink_as_clauses(reduction, self.settings.limits)
            return reduction
        is_beside = self.instance.volume <= LARGEST_BESIDE
        with closing(Aside(self._look_for_flows, fork=is_beside)) as search:

            def seconds_left() -> float:
                return 0 if (found := search.peek()) and found.reduction else self.seconds_left()

            own = self._in_own_encodings(seconds_left) if is_beside else None
            if own and own.finished:
                return own
            flows = search.wait(self.seconds_left) or Flows(0, None)
        if flows.reduction:
            flows.reduction.seconds_left = self.seconds_left
            return self._shrunk(flows.reduction.run(FOR_CLAUSES))
        own = own or self._in_own_encodings(self.seconds_left)
        own.lower, own.cut_short = max(own.lower, flows.lower), own.cut_short or self.seconds_left() <= 0
        return own

    def _look_for_flows(self) -> Flows:
        """A few counts among much else would only be encoded again, so they must be most of it or make a flow."""
        solved_counts = False

        def note(topic: str, result: Any, _: object) -> None:
            nonlocal solved_counts
            if topic == "result" and result[0] == "cross-free":
                solved_counts |= len(result[2].rest.sets) < len(result[1].sets)

        reduction = self._reduction()
        reduction.on_note = note
        records = reduction.run(COUNTING).records
        replaced = sum(records[row.name].terms for row in (GADGETS, ENCODINGS, SUBSETS) if row.name in records)
        reduction.on_note, reduction.seconds_left = None, no_deadline  # it may have to cross a pipe
        pays = reduction.finished or (replaced and solved_counts) or replaced >= MOSTLY * self.instance.term_count
        return Flows(reduction.lower, reduction if pays else None)

    def _in_own_encodings(self, seconds_left: Callable[[], float]) -> Reduction:
        return self._shrunk(self._reduction("counts", seconds_left=seconds_left).run(FOR_CLAUSES))

    def _reduction(self, *without: str, seconds_left: Callable[[], float] | None = None) -> Reduction:
        settings = self.settings
        return Reduction(
            self.instance,
            settings.engine,
            without=without + settings.without,
            memory=settings.spare_bytes,
            seconds_left=seconds_left or self.seconds_left,
        )

    def _shrunk(self, first: Reduction) -> Reduction:
        """Counts and tables can take more clauses than the file spent on them. Then it starts again without."""
        instance, limits, second = self.instance, self.settings.limits, None

        def as_written() -> Reduction:
            return self._reduction("counts", "fringe", seconds_left=first.seconds_left).run(FOR_CLAUSES)

        with suppress(InputError):  # too many clauses for the limits
            # The file's own encodings often guide a solver better than ours, and a small file can afford to compare.
            if len(first.rest.sets) and instance.volume <= SMALL_VOLUME and first.seconds_left() > 0:
                second = as_written()
            if second is None or self._literals(first) <= WORTH_ENCODING_ANEW * self._literals(second):
                shrink_as_clauses(first, limits)
                if first.finished or self._literals(first) <= MOST_GROWTH * instance.literal_count:
                    return first
        second = second or as_written()
        shrink_as_clauses(second, limits)
        second.lower = max(second.lower, first.lower)
        return second

    def _literals(self, reduction: Reduction) -> int:
        rest = reduction.rest
        return rest.literal_count if rest.is_clausal else len(encode(rest, self.settings.limits).formula.clauses.items)
