"""`jwp preprocess`, `jwp reconstruct` and `jwp verify`."""

from __future__ import annotations

import os
import signal
import sys
import time
from argparse import Namespace

from jwp_formats.errors import InputError
from jwp_formats.problem import InfeasibleError

from ..settings import Settings, settings_from
from ..solving.events import Event, Read, Record
from ..solving.jobs import Job
from ..solving.pipeline import parse, run_job
from ..system.files import read_source, write_outputs
from . import blaming, check_outputs, conclude, display_name, warn


def preprocess(arguments: Namespace) -> int:
    path = arguments.file
    check_outputs([arguments.output, arguments.map], [path])
    job, signals = Job(os.path.basename(path), path, settings_from(vars(arguments)), "preprocess"), []

    def catch_once_read(event: Event) -> None:
        """Until then there is nothing to write, and SIGTERM ends the command."""
        if isinstance(event, Read):
            signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))

    with blaming(path):
        record = run_job(job, catch_once_read, lambda: bool(signals))
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    assert record.forwarded is not None
    warn(path, record.report["warnings"])
    write_outputs({arguments.map: record.forwarded.map, arguments.output: record.forwarded.rest})
    print(f"jwp: {record.forwarded.summary}", file=sys.stderr)
    return 0


def reconstruct(arguments: Namespace) -> int:
    from ..solving import reconstruction

    started = time.monotonic()
    check_outputs([arguments.report], [arguments.map, arguments.answer])
    with blaming(arguments.answer):
        output = read_source(arguments.answer, Settings())
    with blaming(arguments.map):
        plan = reconstruction.open_map(read_source(arguments.map, Settings()))
        record = Record(plan.name)
        record.add(reconstruction.reconstruct(plan, output, display_name(arguments.answer), record.add))
    record.report["seconds"]["total"] = round(time.monotonic() - started, 4)
    return conclude(plan.name, record.report, record.model, arguments.report)


def verify(arguments: Namespace) -> int:
    from jwp_formats.answers import read_answer

    settings = settings_from(vars(arguments))
    check_outputs([], [arguments.file, arguments.answer])
    with blaming(arguments.file):
        problem = parse(read_source(arguments.file, settings), arguments.file, settings)
    warn(arguments.file, problem.warnings)
    with blaming(arguments.answer):
        answer = read_answer(read_source(arguments.answer, settings), problem, settings.limits)
        if answer.fault:
            raise answer.fault
        try:
            cost = problem.legend.total(problem.cost(answer.model()))
        except InfeasibleError as error:
            raise InputError(str(error)) from None
        if answer.status == "unsatisfiable":
            raise InputError("the answer claims unsatisfiability, but its own model is feasible")
        if answer.cost != cost:
            stated = "no cost (no 'o' line)" if answer.cost is None else f"the cost {answer.cost}"
            raise InputError(f"the answer states {stated}, but its model costs {cost}")
    print(f"c the model is feasible and costs {cost}")
    return 0
