"""`jwp status`."""

from __future__ import annotations

import os
from argparse import Namespace

from jwp_formats.amounts import to_json
from jwp_formats.errors import printable

from ..service.spool import Spool
from ..service.status import read_status
from ..settings import Failure


def status(arguments: Namespace) -> int:
    spool = Spool(arguments.spool)
    if not spool.check_version() and not os.path.isdir(spool.path("inbox")):
        raise Failure(f"{arguments.spool}: this is not a spool; jwp watch creates one")
    state = read_status(spool)
    if arguments.json:
        print(to_json(state, indent=1))
        return 0
    rows = [("daemon", state["daemon"] + f" (process {state['pid']})" * bool(state["pid"]))]
    rows += [("waiting", state["waiting"])] * bool(state["waiting"])
    rows += [("queued", state["queued"]), ("running", len(state["running"]))]
    rows += [("", f"{job['file']}, for {job['seconds']} s") for job in state["running"]]
    rows += [("left", f"{entry['file']}: {entry['reason']}") for entry in state["left_in_place"]]
    rows += [("forwarded", len(state["forwarded"]))] * bool(state["forwarded"])
    rows += state["totals"].items()
    if state["since_start"]:
        rows.append(("this run", ", ".join(f"{count} {kind}" for kind, count in state["since_start"].items())))
    for label, text in rows:
        print(f"{label:10}{printable(str(text))}")
    return 0
