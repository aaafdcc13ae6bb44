"""What the daemon is doing, for `jwp status`.

The daemon tells it on a socket in the spool, which takes no write to a disk that may be full. A file holds a copy
for where the socket does not reach, as on another host of a share.
"""

from __future__ import annotations

import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from jwp_formats.amounts import from_json, to_json
from jwp_formats.report import new_report

from ..system.files import replace_file
from ..system.trees import walk
from .causes import disk_trouble
from .names import is_job_name, is_litter, without_backup_numbers
from .spool import PRIVATE, Spool

STATUS_SCHEMA = 1
UPDATE_SECONDS, RETRY_SECONDS = 0.1, 1.0
SEND_SECONDS, ANSWER_SECONDS = 0.1, 3
SOCKET, COPY = "status.socket", "status.json"

State = dict[str, Any]


class StatusBoard:
    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._listener: socket.socket | None = None
        self._copied: State | None = None
        self._copy_at = self._listen_at = 0.0
        self.due_at = float("inf")

    @property
    def receivers(self) -> list[socket.socket]:
        """Call `update` when one of these is readable."""
        return [self._listener] if self._listener else []

    def update(self, state: State, *, asked: bool) -> None:
        now = time.monotonic()
        if asked:
            self._answer(state)
        if self._listener is None and now >= self._listen_at:
            self._listen_at = now + RETRY_SECONDS
            self._listen()
        if state != self._copied and now >= self._copy_at:
            try:
                replace_file(self._spool.path(PRIVATE, COPY), to_json(state).encode())
                self._copied, self._copy_at = state, now + UPDATE_SECONDS
            except OSError:
                self._copied, self._copy_at = None, now + RETRY_SECONDS
                self._remove(COPY)  # it would mislead
        self.due_at = float("inf") if state == self._copied else self._copy_at

    def close(self) -> None:
        if self._listener:
            self._listener.close()
        if self._spool.holds_lock():  # otherwise they may be another daemon's
            self._remove(SOCKET)
            self._remove(COPY)

    def _listen(self) -> None:
        self._remove(SOCKET)
        with suppress(OSError), socket.socket(socket.AF_UNIX) as listener, _address(self._spool) as address:
            listener.bind(address)
            os.chmod(address, 0o666)  # connecting counts as writing; the folder's mode says who may ask
            listener.listen()
            listener.setblocking(False)
            self._listener = listener.dup()

    def _answer(self, state: State) -> None:
        assert self._listener is not None
        try:
            connection = self._listener.accept()[0]
        except OSError:  # out of descriptors: it would stay readable, and the loop would spin
            self._listener.close()
            self._listener = None
            return
        with connection, suppress(OSError):
            connection.settimeout(SEND_SECONDS)
            connection.sendall(to_json(state).encode())

    def _remove(self, name: str) -> None:
        with suppress(OSError):
            os.unlink(self._spool.path(PRIVATE, name))


@contextmanager
def _address(spool: Spool) -> Iterator[str]:
    """A socket's path may have only about 100 bytes."""
    folder = os.open(spool.path(PRIVATE), os.O_RDONLY | os.O_DIRECTORY)
    try:
        short = f"/proc/self/fd/{folder}"
        yield os.path.join(short if os.path.isdir(short) else spool.path(PRIVATE), SOCKET)
    finally:
        os.close(folder)


def daemons_state(spool: Spool) -> State:
    silent = False
    try:
        with socket.socket(socket.AF_UNIX) as connection, _address(spool) as address:
            connection.settimeout(ANSWER_SECONDS)
            connection.connect(address)
            with connection.makefile("rb") as stream:
                return dict(from_json(stream.read()))
    except (OSError, ValueError) as error:
        silent = isinstance(error, TimeoutError | BlockingIOError)
    state: State = {}
    with suppress(OSError, ValueError), open(spool.path(PRIVATE, COPY), "rb") as copy:
        state = from_json(copy.read())
    if silent:
        state["waiting"] = f"the daemon has not answered for {ANSWER_SECONDS} s; it is suspended, or its disk hangs"
    return state


def read_status(spool: Spool) -> dict[str, Any]:
    """The counts come from the folders, so they hold whether or not a daemon runs."""
    state = daemons_state(spool) if (alive := spool.is_locked()) else {}
    running, forwarded, claimed = state.get("running", {}), [], 0
    with suppress(FileNotFoundError, NotADirectoryError, PermissionError):
        for claim in spool.claims():
            if claim.name and claim.name not in running:
                if claim.has("forwarded"):
                    forwarded.append(_shown(claim.name))
                else:
                    claimed += 1
    # A sandbox may show us a disk as read-only that the daemon can write to, so its own word comes first.
    disk = None if state else disk_trouble(spool.path("work"))
    return {
        "schema": STATUS_SCHEMA,
        "daemon": "running" if alive else "stopped",
        "pid": state.get("pid"),
        "waiting": state.get("waiting") or (disk and f"cannot write to the spool: {disk}"),
        "queued": claimed + sum(map(is_job_name, _files(spool, "inbox", state.get("recursive", False)))),
        "queue": list(map(_shown, state.get("queue", ()))),
        "left_in_place": [{"file": _shown(name), "reason": why} for name, why in state.get("left", {}).items()],
        "running": [_running(name, at, state.get("progress", {}).get(name, {})) for name, at in running.items()],
        "forwarded": forwarded,
        "totals": {folder: len(_files(spool, folder, True)) for folder in ("done", "failed")},
        "since_start": state.get("since_start", {}),
    }


def _running(name: str, since: float, progress: State) -> State:
    blank = {"cost": None, "lower_bound": None, "short_turn": False}
    return {"file": _shown(name), "seconds": round(time.time() - since, 1)} | blank | progress


def _shown(name: str) -> str:
    return str(new_report(name)["instance"])


def _files(spool: Spool, folder: str, recursive: bool) -> list[str]:
    def enters(name: str) -> bool:
        return recursive and is_job_name(name if folder == "inbox" else without_backup_numbers(name))

    with suppress(FileNotFoundError, NotADirectoryError):
        entries = (entry for _, entry in walk(spool.path(folder), enters))
        return [entry.name for entry in entries if entry.is_file(follow_symlinks=False) and not is_litter(entry.name)]
    return []
