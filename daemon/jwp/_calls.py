"""The three calls, and the rest that `preprocess` leaves."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from jwp_daemon.settings import PREPROCESSING, READING, REDUCING, SOLVING, SWITCHING, Settings
from jwp_daemon.solving.events import Failed, Record
from jwp_daemon.solving.jobs import Job
from jwp_daemon.system.files import write_output
from jwp_formats.limits import LARGEST_INDEX, Limits
from jwp_formats.report import new_report, report_bytes

from ._results import Answer, InputError, SolverError
from ._sources import Source, blaming, job_for, settings_of
from ._workers import run

if TYPE_CHECKING:
    from jwp_formats.wcnf import Formula


def solve(source: Source, *, report: str | os.PathLike[str] | None = None, **options: Any) -> Answer:
    """The best solution that is found within the limits, and what is proved about it.

    The keywords are the options of `jwp solve`, such as `time_limit` (seconds), `memory_limit` (MB), `backend`,
    `solver_cmd` and `without`. Raises InputError for bad input, and SolverError if there is no answer otherwise.
    """
    job = job_for(source, settings_of("solve", options, SOLVING + REDUCING + READING), "solve")
    target = None if report is None else os.path.abspath(report)
    if target and isinstance(job.source, str) and os.path.realpath(target) == os.path.realpath(job.source):
        raise InputError(f"{target}: writing the report there would overwrite the source")
    if target and (os.path.isdir(target) or not os.access(os.path.dirname(target), os.W_OK)):
        raise InputError(f"{target}: cannot write there")
    answer = _answer(_record_of(job))
    if target:
        write_output(target, report_bytes(answer.report))
    return answer


def detect(source: Source, **options: Any) -> dict[str, Any]:
    """What `jwp detect --json` gives: the structure that the source has, and what stands in the way of more."""
    survey = _record_of(job_for(source, settings_of("detect", options, SWITCHING + READING), "detect")).survey
    assert survey is not None
    return survey


def preprocess(source: Source, **options: Any) -> Rest:
    """Solves what is tractable, and leaves the rest to a solver of yours."""
    job = job_for(source, settings_of("preprocess", options, PREPROCESSING + READING), "preprocess")
    return Rest(job, _record_of(job))


class Rest:
    """What `preprocess` could not solve, as `wcnf`, and the way back from a model of that."""

    __module__ = "jwp"

    def __init__(self, job: Job, record: Record) -> None:
        assert record.forwarded is not None
        self.report, self._text = record.report, record.forwarded.rest
        self._job = Job(job.name, record.forwarded.map, Settings(), "reconstruct", problem=job.problem)

    @cached_property
    def wcnf(self) -> Any:
        """A PySAT WCNF. If nothing is left, it is one that any solver answers at once."""
        from pysat.formula import WCNF

        from jwp_core.model.costs import BAN

        formula, wcnf = self._formula, WCNF()
        hard = formula.weights == BAN
        wcnf.hard, wcnf.soft = formula.clauses.take(hard).tolist(), formula.clauses.take(~hard).tolist()
        wcnf.wght, wcnf.nv = formula.weights[~hard].tolist(), formula.variable_count
        wcnf.topw = sum(wcnf.wght) + 1
        return wcnf

    def reconstruct(self, model: Iterable[int] | None, optimal: bool = False) -> Answer:
        """The answer for the source, from signed literals for `wcnf`, or None.

        With `optimal` you vouch that the model is optimal, or for None that there is none. jwp tries briefly to
        contradict that. So do not set it for a solver that was interrupted.
        """
        if model is None:
            output = "s UNSATISFIABLE\n" if optimal else "s UNKNOWN\n"
        else:
            from jwp_formats.objects import truth_of_model

            with blaming("model"):
                bits = self._formula.model_line(truth_of_model(model, self._formula))
            output = f"s {'OPTIMUM FOUND' if optimal else 'SATISFIABLE'}\nv {bits}\n"
        return _answer(_record_of(self._job._replace(answer=output.encode())))

    @cached_property
    def _formula(self) -> Formula:
        from jwp_formats.wcnf import read_wcnf

        return read_wcnf(self._text, Limits(max_variables=LARGEST_INDEX))

    def __repr__(self) -> str:
        if self.report["status"] != "forwarded":
            return f"<jwp.Rest: nothing is left to solve ({self.report['status']})>"
        size = f"{self._formula.variable_count} variables, {self._formula.term_count} clauses"
        return f"<jwp.Rest: {size}, lower bound {self.report['lower_bound']}>"


def _record_of(job: Job) -> Record:
    record = run(job)
    if record.report["status"] == "error":
        bad_input = isinstance(record.ending, Failed) and record.ending.bad_input
        raise (InputError if bad_input else SolverError)(record.report["error"])
    if record.ending is None and job.task != "solve":
        raise SolverError(f"{record.report['instance']}: {'; '.join(record.report['warnings'])}")
    record.report["instance"] = new_report(os.path.basename(job.name))["instance"]
    return record


def _answer(record: Record) -> Answer:
    return Answer(record.report, record.model, record.format == "wcnf")
