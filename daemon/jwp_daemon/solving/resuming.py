"""A job that goes on from an earlier attempt's best model and bound, and tells what a later one may go on from."""

from __future__ import annotations

from jwp_formats.answers import read_answer
from jwp_formats.errors import InputError
from jwp_formats.problem import InfeasibleError, Problem

from .. import __version__
from .events import Best, Bounded, Emit, Event, Finished, Improved, Kept, Warned
from .jobs import Job


class Resumption:
    """Stands between the solving and its listener, so that nothing is told that the earlier model beats."""

    def __init__(self, job: Job, earlier: Best, sha256: str, problem: Problem, emit: Emit) -> None:
        self._emit, self._keeps_bounds = emit, not job.settings.solver_cmd  # an external solver's word is not kept
        self._subject = f"{sha256} {problem.dialect} {job.settings.lenient} {__version__}"
        self.cost: int | None = None  # of the earlier model, priced anew
        self.lower = earlier.lower if earlier.subject == self._subject else 0
        if earlier.model is not None and earlier.subject.startswith(sha256):
            try:
                values = read_answer(f"v {earlier.model}".encode(), problem).model()
                self.cost = problem.cost(values)
            except (InputError, InfeasibleError):
                self.lower = 0
            else:
                self.lower *= self.lower < self.cost  # a proof would have ended the attempt that had it
                emit(Improved(self.cost, problem.model_line(values)))
        if self.lower:
            emit(Bounded(self.lower))
        self._kept, self._refuted = self.lower, False
        emit(Kept(self._subject, self._kept))

    def emit(self, event: Event) -> None:
        match event:
            case Improved() if self.cost is not None and event.cost > self.cost:
                return
            case Bounded(lower_bound=bound):
                self._refuted = self.cost is not None and (bound is None or bound > self.cost)
                if self._refuted:
                    event = Bounded(bound := None)
                self._kept = (bound or 0) if self._keeps_bounds else min(self._kept, bound or 0)
                self._emit(Kept(self._subject, self._kept))
        self._emit(event)

    def conclude(self, ending: Finished) -> Finished:
        if self.cost is None or ending.status == "satisfiable":
            return ending
        if ending.status == "optimal" and not self._refuted:
            return ending
        if ending.status != "unknown":
            self.emit(Bounded(None))
            self.emit(Warned("a proof is not believed, since the model of an earlier attempt contradicts it"))
        return Finished("satisfiable", terminated=ending.terminated)
