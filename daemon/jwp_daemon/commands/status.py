"""`jwp status`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from jwp_formats.amounts import to_json
from jwp_formats.errors import printable

from ..service.spool import existing_spool
from ..service.status import read_status

MOST_QUEUED_SHOWN = 5


def status(arguments: Namespace) -> int:
    state = read_status(existing_spool(arguments.spool))
    if arguments.json:
        print(to_json(state, indent=1))
        return 0
    rows = [("daemon", state["daemon"] + f" (process {state['pid']})" * bool(state["pid"]))]
    rows += [("waiting", state["waiting"])] * bool(state["waiting"])
    rows += [("queued", state["queued"]), *(("", name) for name in state["queue"][:MOST_QUEUED_SHOWN])]
    rows += [("running", len(state["running"])), *(("", _progress(job)) for job in state["running"])]
    rows += [("left", f"{entry['file']}: {entry['reason']}") for entry in state["left_in_place"]]
    rows += [("forwarded", len(state["forwarded"]))] * bool(state["forwarded"])
    rows += state["totals"].items()
    if state["since_start"]:
        rows.append(("this run", ", ".join(f"{count} {kind}" for kind, count in state["since_start"].items())))
    for label, text in rows:
        print(f"{label:10}{printable(str(text))}")
    return 0


def _progress(job: dict[str, Any]) -> str:
    facts = {"best": job["cost"], "at least": job["lower_bound"], "at most": job.get("upper_bound")}
    text: str = f"{job['file']}, for {job['seconds']} s" + " of a short turn" * job["short_turn"]
    return text + "".join(f", {label} {value}" for label, value in facts.items() if value is not None)
