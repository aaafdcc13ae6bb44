"""What a worker tells its supervisor about a job, and the record that adds it all up. Nothing here imports NumPy."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from jwp_formats.legend import PLAIN, Legend
from jwp_formats.report import Report, new_report


class Ready(NamedTuple):
    """A warm worker has loaded its modules and takes jobs."""


class Stage(NamedTuple):
    name: str


class Digested(NamedTuple):
    sha256: str | None


class Read(NamedTuple):
    format: str
    seconds: float | None
    legend: Legend = PLAIN


class Warned(NamedTuple):
    text: str


class Reduced(NamedTuple):
    presolve: dict[str, int]
    techniques: dict[str, Any]  # as in the report


class Routed(NamedTuple):
    parts: list[dict[str, Any]]  # as in the report


class Improved(NamedTuple):
    """A model that was priced on the file as read."""

    cost: int
    model: str


class Bounded(NamedTuple):
    lower_bound: int | None  # it can fall, when a back end is no longer believed


class Kept(NamedTuple):
    """A bound that may outlive this attempt, in the solvers' units."""

    subject: str  # what it holds for: the file's digest, and how that was read
    lower: int


class Best(NamedTuple):
    """What one attempt leaves to the next, which checks it."""

    subject: str = ""
    lower: int = 0
    model: str | None = None


class Surveyed(NamedTuple):
    survey: dict[str, Any]  # what `detect --json` prints


class Forwarded(NamedTuple):
    rest: bytes
    map: bytes
    summary: str  # one line on what was removed


class Finished(NamedTuple):
    status: str
    conflict: dict[str, Any] | None = None  # as in the report
    terminated: bool = False  # SIGTERM cut the search short


class Failed(NamedTuple):
    message: str
    bad_input: bool = False
    short_of_resources: bool = False  # which casts no doubt on a model that was already told


Progress: TypeAlias = Stage | Digested | Read | Warned | Reduced | Routed | Improved | Bounded | Surveyed | Forwarded
Event: TypeAlias = Ready | Progress | Kept | Finished | Failed
Emit: TypeAlias = Callable[[Event], None]


class Record:
    """All that is known of a job so far. Here, and only here, costs turn into the file's units for the report."""

    def __init__(self, name: str) -> None:
        self.report: Report = new_report(name)
        self.stage = "starting"
        self.format: str | None = None
        self.legend = PLAIN
        self.lower_bound: int | None = None  # as it was told
        self.model: str | None = None
        self.survey: dict[str, Any] | None = None
        self.forwarded: Forwarded | None = None
        self.ending: Finished | Failed | None = None
        self._kept: Kept | None = None

    @property
    def best(self) -> Best | None:
        """None until the earlier attempt's has been checked."""
        return self._kept and Best(*self._kept, self.model)

    def add(self, event: Event) -> None:
        report = self.report
        match event:
            case Stage():
                self.stage = event.name
            case Read():
                self.format, report["seconds"]["read"], self.legend = event
                if self.legend.variables is not None:
                    report["assignment"] = None
                if self.legend.maximise:
                    report.update(maximise=True, upper_bound=None)
            case Warned():
                report["warnings"].append(event.text)
            case Digested() | Reduced() | Routed():
                report.update(event._asdict())
            case Bounded():
                self.lower_bound = event.lower_bound
                report[self.legend.bound_key] = self.legend.total(event.lower_bound)
            case Improved():
                report["cost"], self.model = self.legend.total(event.cost), event.model
                if self.legend.variables is not None:
                    report["assignment"] = self.legend.assignment(event.model)
            case Kept():
                self._kept = event
            case Surveyed():
                self.survey = event.survey
            case Forwarded():
                self.forwarded = event
            case Finished():
                self.ending = event
                report.update(status=event.status, conflict=event.conflict)
                if event.status == "unsatisfiable":
                    report[self.legend.bound_key] = None
            case Failed() if event.short_of_resources and self.model is not None:
                self.ending = event
                report.update(status="satisfiable", warnings=[*report["warnings"], event.message])
            case Failed():
                self.ending = event
                report.update(status="error", error=event.message)
