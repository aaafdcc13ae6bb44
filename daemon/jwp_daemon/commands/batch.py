"""`jwp batch`."""

from __future__ import annotations

import os
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import closing

from jwp_formats.errors import printable
from jwp_formats.reader import is_instance_name
from jwp_formats.unpack import pack_for

from ..batch.display import Bar, summary
from ..batch.inputs import Input, Inputs
from ..batch.outputs import Outputs
from ..batch.rows import DETECT_COLUMNS, SOLVE_COLUMNS, path_in, row_of
from ..batch.running import outcomes, template_job
from ..batch.table import Table
from ..service.executors import Executor, LocalPool, affordable, check_means, with_cores
from ..settings import Failure, Settings, settings_from
from ..system.files import write_output
from ..system.processes import STOP_SIGNALS, catching, core_count
from . import blaming, check_outputs, plot_kind

QUIET_WAIT_SECONDS = 2


def batch(arguments: Namespace) -> int:
    started, settings = time.monotonic(), settings_from(vars(arguments))
    kind = _check(arguments, settings)
    inputs = Inputs(arguments.paths)
    check_outputs([arguments.csv, arguments.plot], [file.path for file in inputs.files if file.path != "-"])
    others = filter(None, (arguments.csv, arguments.plot))
    outputs = Outputs(arguments.out, inputs, others) if arguments.out else None
    columns = DETECT_COLUMNS if arguments.detect else SOLVE_COLUMNS
    with closing(Table(arguments.csv, columns, resume=arguments.resume)) as table:
        earlier = len(table.rows)
        done = {inputs.identity(path_in(row["file"].replace("\0", ""))) for row in table.rows}
        files = [file for file in inputs.files if inputs.identity(file.path) not in done]
        bar = Bar(len(inputs.files) - len(files), len(inputs.files))
        if not inputs.files:
            bar.say("warning: there is no instance below these paths")
        stopped = _work(files, arguments, settings, table, outputs, bar) if files else None
    print(*summary(table.rows, earlier, time.monotonic() - started), sep="\n", file=sys.stderr)
    if inputs.skipped:
        print(f"skipped {inputs.skipped} not named like an instance", file=sys.stderr)
    if kind:
        from ..batch.cactus import draw

        with blaming(arguments.plot):
            title = printable(", ".join(arguments.paths))
            write_output(arguments.plot, draw(table.rows, title, settings.time_limit, kind))
    if stopped:
        left = len(files) + earlier - len(table.rows)
        bar.say(f"stopped by {signal.Signals(stopped).name} with {left} left; --resume goes on from here")
        return 128 + stopped
    return int(any(row["status"] == "error" for row in table.rows))


def _check(arguments: Namespace, settings: Settings) -> str | None:
    """Returns the kind of the plot."""
    check_means(settings, vars(arguments).get("scheduler"))
    if "-" in arguments.paths:
        raise Failure("a batch cannot read standard input; use jwp solve")
    if is_instance_name(os.path.basename(arguments.csv)):
        raise Failure(f"{arguments.csv}: this is the name of an instance, and --csv would overwrite it")
    if pack_for(arguments.csv, b"row") != b"row":
        raise Failure(f"{arguments.csv}: the table grows row by row, so it cannot be compressed")
    if arguments.plot and arguments.detect:
        raise Failure("--plot shows how long the proofs took, and --detect makes none")
    if arguments.out and os.path.abspath(arguments.out) in {
        os.path.abspath(os.path.dirname(path)) for path in (arguments.csv, arguments.plot) if path
    }:
        os.makedirs(arguments.out, exist_ok=True)
    return plot_kind(arguments.plot) if arguments.plot else None


def _work(
    files: list[Input], arguments: Namespace, settings: Settings, table: Table, outputs: Outputs | None, bar: Bar
) -> int | None:
    """Returns the signal that has stopped it."""
    told, quiet_until = None, time.monotonic() + QUIET_WAIT_SECONDS

    def tick() -> None:
        nonlocal told
        if executor.waiting_for not in (None, told) and time.monotonic() > quiet_until:
            bar.say(f"waiting: {(told := executor.waiting_for)}")
        bar.draw()

    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    template, unreadable = template_job(settings, detect=arguments.detect), {file.path for file in files if file.fault}
    workers = min(bar.total, affordable(vars(arguments).get("workers"), lanes=False)[0])
    if "scheduler" not in arguments:  # the same for each file, the last and the resumed too, so that times compare
        template = with_cores(template, core_count() // workers)
    with (
        catching(*(number for number in STOP_SIGNALS if number != signal.SIGHUP or not under_nohup)) as stop,
        closing(executor := _executor(arguments, settings, min(workers, len(files)), stop.wake)),
    ):
        try:
            for path, outcome in outcomes(files, template, executor, stop, tick, patient="scheduler" in arguments):
                if outputs and path not in unreadable:
                    outputs.write(path, outcome)
                if table.path == "-":
                    bar.clear()
                table.add(row := row_of(path, outcome))
                bar.count(row["status"])
                if outcome.report["error"]:
                    bar.say(outcome.report["error"])
        finally:
            bar.clear()
    return stop.signal


def _executor(arguments: Namespace, settings: Settings, workers: int, wake: Callable[[], None]) -> Executor:
    if "scheduler" not in arguments:
        return LocalPool(workers)
    from ..service.cluster import Cluster
    from ..service.logs import start_logging

    start_logging()
    return Cluster(arguments.scheduler, settings, wake)
