"""`jwp solve`: a worker does the solving, and this process can print its best answer at any moment."""

from __future__ import annotations

import os
import signal
import sys
import time
from argparse import Namespace
from contextlib import suppress

from jwp_formats.report import new_report

from ..settings import installed_backends, settings_from
from ..solving.jobs import Job, Run, fresh_scratch
from ..solving.worker import work_on
from ..system.processes import Child, adopt_orphans, catching, wait_readable
from . import check_outputs, conclude, display_name

PROGRESS_AFTER_SECONDS, PROGRESS_EVERY_SECONDS = 0.5, 0.2
ORPHAN_SECONDS = 1.0  # after the answer is out


def solve(arguments: Namespace) -> int:
    settings, path = settings_from(vars(arguments)), arguments.file
    check_outputs([arguments.report], [path])
    if settings.solver_cmd or "auto" not in settings.backend:
        installed_backends(settings)
    job = Job(display_name(path), path, settings, with_digest=bool(arguments.report), scratch=fresh_scratch())
    on_terminal, printed = sys.stderr.isatty(), None
    with catching(signal.SIGTERM, signal.SIGINT, signal.SIGXCPU) as stop:
        run = Run(job, Child.fork(lambda descriptor: work_on(job, descriptor)))
        adopting = False
        try:
            while not run.outcome:
                seconds = min(run.seconds_to_next_check, PROGRESS_EVERY_SECONDS if on_terminal else 60)
                ready = wait_readable([run.worker.receiver, *[stop] * (not run.stop_reason)], seconds)
                if stop.signal:
                    run.stop(f"stopped by {signal.Signals(stop.signal).name}")
                run.advance(readable=run.worker.receiver in ready)
                if run.extras["stage"] == "searching" and not adopting:
                    adopting = True
                    adopt_orphans()
                if on_terminal:
                    _show_progress(run, clear=run.report["cost"] != printed or bool(run.outcome))
                if run.report["cost"] not in (None, printed):
                    print(f"o {(printed := run.report['cost'])}", flush=True)
            report = run.outcome.report | {"instance": new_report(os.path.basename(path))["instance"]}
            return conclude(path, report, run.outcome.model, arguments.report, with_cost=False)
        finally:
            run.abandon()
            if adopting:
                _wait_for_orphans()


def _show_progress(run: Run, *, clear: bool) -> None:
    if (seconds := time.monotonic() - run.started) < PROGRESS_AFTER_SECONDS:
        return
    bounds = [f", {label} {run.report[key]}" for label, key in (("at least", "lower_bound"), ("best", "cost"))]
    text = f"{seconds:.1f} s: {run.extras['stage']}" + "".join(bound for bound in bounds if not bound.endswith("None"))
    print("\r\x1b[K" + ("" if clear else text), end="", file=sys.stderr, flush=True)


def _wait_for_orphans() -> None:
    """The racers of a killed worker are dying with it."""
    deadline = time.monotonic() + ORPHAN_SECONDS
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0] or time.monotonic() < deadline:
            time.sleep(0.001)
