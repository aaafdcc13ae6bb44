"""What the daemon is doing, in a file of the spool that `jwp status` reads."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from jwp_formats.report import new_report

from ..system.files import replace_file
from .names import is_job_name
from .spool import PRIVATE, Spool

if TYPE_CHECKING:
    from .tickets import Ticket

STATUS_SCHEMA = 1
UPDATE_SECONDS = 0.1


class StatusFile:
    def __init__(self, spool: Spool) -> None:
        self._path = spool.path(PRIVATE, "status.json")
        self._written: object = None
        self._earliest = 0.0
        self.due_at = float("inf")

    def update(
        self, tickets: Iterable[Ticket], queued: int, totals: Mapping[str, int], waiting: str | None
    ) -> str | None:
        """Returns a summary if something has changed."""
        if (now := time.monotonic()) < self._earliest:
            self.due_at = self._earliest
            return None
        self.due_at = float("inf")
        running = {ticket.name: ticket.started for ticket in tickets if ticket.state.value == "running"}
        state = {"pid": os.getpid(), "running": running, "since_start": dict(totals), "waiting": waiting}
        if (state, queued) == self._written:
            return None
        self._written, self._earliest = (state, queued), now + UPDATE_SECONDS
        with suppress(OSError):
            replace_file(self._path, json.dumps(state).encode())
        return waiting or f"{queued} queued, {len(running)} running, {sum(totals.values())} answered"

    def close(self) -> None:
        with suppress(OSError):
            os.unlink(self._path)


def read_status(spool: Spool) -> dict[str, Any]:
    """The counts come from the folders, so they hold whether or not a daemon runs."""
    state: dict[str, Any] = {}
    if alive := spool.is_locked():
        with suppress(OSError, ValueError), open(spool.path(PRIVATE, "status.json"), "rb") as stream:
            state = json.load(stream)
    running, forwarded, claimed = state.get("running", {}), [], 0
    with suppress(FileNotFoundError, PermissionError):
        for claim in spool.claims():
            if claim.name and claim.name not in running:
                if claim.has("forwarded"):
                    forwarded.append(_shown(claim.name))
                else:
                    claimed += 1
    return {
        "schema": STATUS_SCHEMA,
        "daemon": "running" if alive else "stopped",
        "pid": state.get("pid"),
        "waiting": state.get("waiting"),
        "queued": claimed + sum(map(is_job_name, _files(spool, "inbox"))),
        "running": [{"file": _shown(name), "seconds": round(time.time() - at, 1)} for name, at in running.items()],
        "forwarded": forwarded,
        "totals": {folder: len(_files(spool, folder)) for folder in ("done", "failed")},
        "since_start": state.get("since_start", {}),
    }


def _shown(name: str) -> str:
    return str(new_report(name)["instance"])


def _files(spool: Spool, folder: str) -> list[str]:
    with suppress(FileNotFoundError), os.scandir(spool.path(folder)) as entries:
        return [entry.name for entry in entries if entry.is_file(follow_symlinks=False)]
    return []
