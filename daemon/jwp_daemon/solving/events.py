"""What a worker tells its supervisor about a job, and the record that adds it all up. Nothing here imports NumPy."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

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


class Surveyed(NamedTuple):
    survey: dict[str, Any]  # what `detect --json` prints


class Forwarded(NamedTuple):
    rest: bytes
    map: bytes


class Finished(NamedTuple):
    status: str
    conflict: dict[str, Any] | None = None  # as in the report
    terminated: bool = False  # SIGTERM cut the search short


class Failed(NamedTuple):
    message: str
    bad_input: bool = False
    short_of_resources: bool = False  # which casts no doubt on a model that was already told


Progress: TypeAlias = Stage | Digested | Read | Warned | Reduced | Routed | Improved | Bounded | Surveyed | Forwarded
Event: TypeAlias = Ready | Progress | Finished | Failed
Emit: TypeAlias = Callable[[Event], None]


class Record:
    """All that is known of a job so far."""

    def __init__(self, name: str) -> None:
        self.report: Report = new_report(name)
        self.stage = "starting"
        self.format: str | None = None
        self.model: str | None = None
        self.survey: dict[str, Any] | None = None
        self.forwarded: Forwarded | None = None
        self.ending: Finished | Failed | None = None

    def add(self, event: Event) -> None:
        report = self.report
        match event:
            case Stage():
                self.stage = event.name
            case Read():
                self.format, report["seconds"]["read"] = event
            case Warned():
                report["warnings"].append(event.text)
            case Digested() | Reduced() | Routed() | Bounded():
                report.update(event._asdict())
            case Improved():
                report["cost"], self.model = event
            case Surveyed():
                self.survey = event.survey
            case Forwarded():
                self.forwarded = event
            case Finished():
                self.ending = event
                report.update(status=event.status, conflict=event.conflict)
                if event.status == "unsatisfiable":
                    report["lower_bound"] = None
            case Failed() if event.short_of_resources and self.model is not None:
                self.ending = event
                report.update(status="satisfiable", warnings=[*report["warnings"], event.message])
            case Failed():
                self.ending = event
                report.update(status="error", error=event.message)
