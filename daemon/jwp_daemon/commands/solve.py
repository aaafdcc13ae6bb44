"""`jwp solve`: a worker does the solving, and this process can print its best answer at any moment."""

from __future__ import annotations

import os
import signal
import sys
import time
from argparse import Namespace
from contextlib import suppress

from jwp_formats.report import new_report, proved_bound

from ..settings import installed_backends, settings_from
from ..solving.jobs import OUT_OF_CPU_TIME, Job, Run, fresh_scratch
from ..solving.worker import work_on
from ..system.processes import STOP_SIGNALS, Child, adopt_orphans, catching, wait_for_children, wait_readable
from . import answer_stream, check_outputs, conclude, display_name

PROGRESS_AFTER_SECONDS, PROGRESS_EVERY_SECONDS = 0.5, 0.2
ORPHAN_SECONDS = 1.0  # after the answer is out


def solve(arguments: Namespace) -> int:
    settings, path = settings_from(vars(arguments)), arguments.file
    check_outputs([arguments.report], [path])
    if settings.solver_cmd or "auto" not in settings.backend:
        installed_backends(settings)
    job = Job(display_name(path), path, settings, with_digest=bool(arguments.report), scratch=fresh_scratch())
    on_terminal, printed = sys.stderr.isatty(), None
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    with catching(*(number for number in STOP_SIGNALS if number != signal.SIGHUP or not under_nohup)) as stop:
        run = Run(job, Child.fork(lambda descriptor: work_on(job, descriptor)))
        adopting = False
        try:
            while not run.outcome:
                seconds = min(run.seconds_to_next_check, PROGRESS_EVERY_SECONDS if on_terminal else 60)
                ready = wait_readable([run.worker.receiver, *[stop] * (not run.stop_reason)], seconds)
                if stop.signal:
                    run.stop(_reason(stop.signal))
                run.advance(readable=run.worker.receiver in ready)
                if run.record.stage == "searching" and not adopting:
                    adopting = True
                    adopt_orphans()
                if on_terminal:
                    _show_progress(run, clear=run.report["cost"] != printed or bool(run.outcome))
                if run.report["cost"] not in (None, printed):
                    _show_cost(printed := run.report["cost"], arguments.report)
            report = run.outcome.report | {"instance": new_report(os.path.basename(path))["instance"]}
            return conclude(path, report, run.outcome.model, arguments.report, with_cost=False)
        finally:
            run.abandon()
            if adopting:
                wait_for_children(ORPHAN_SECONDS)  # what a killed worker started is dying with it


def _reason(number: int) -> str:
    return OUT_OF_CPU_TIME if number == signal.SIGXCPU else f"stopped by {signal.Signals(number).name}"


def _show_cost(cost: object, report_path: str | None) -> None:
    """Without a report to write, an output that fails leaves nothing to work for."""
    with suppress(*[OSError] * bool(report_path)):
        print(f"o {cost}", file=answer_stream(report_path), flush=True)


def _show_progress(run: Run, *, clear: bool) -> None:
    if (seconds := time.monotonic() - run.started) < PROGRESS_AFTER_SECONDS:
        return
    side, proved = proved_bound(run.report)
    bounds = [f", at {'least' if side == 'lower' else 'most'} {proved}", f", best {run.report['cost']}"]
    text = f"{seconds:.1f} s: {run.record.stage}" + "".join(bound for bound in bounds if not bound.endswith("None"))
    print("\r\x1b[K" + ("" if clear else text), end="", file=sys.stderr, flush=True)
