"""Finds inputs that changed after they were answered, as when a writer that could not be seen goes on."""

from __future__ import annotations

import json
import os
import stat
import time
from collections.abc import Iterator
from contextlib import suppress

from ..system.files import digest_of
from ..system.trees import walk
from .names import is_job_name
from .publishing import result_paths
from .readiness import Signature
from .spool import Spool

RECENT_FILES, RECENT_SECONDS, RECHECK_SECONDS = 1000, 3600, 1.0
SWEEP_SECONDS, SWEEP_STEP_SECONDS = 3600, 0.02
LARGEST_HASHED = 256 << 20  # a larger file with a new date is solved again unseen


class Audit:
    """The newest inputs are looked at every second, and all others at the start and every hour."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._recent: dict[str, tuple[str, Signature, float]] = {}
        self._sweep: Iterator[tuple[str, str]] | None = None
        self._recheck_at = self._sweep_at = 0.0

    @property
    def is_sweeping(self) -> bool:
        return self._sweep is not None or time.monotonic() >= self._sweep_at

    def remember(self, folder: str, name: str, signature: Signature) -> None:
        self._recent.pop(name, None)
        self._recent[name] = folder, signature, time.monotonic()
        if len(self._recent) > RECENT_FILES:
            del self._recent[next(iter(self._recent))]

    def changed(self) -> list[tuple[str, str]]:
        """Folder and name of each. Takes little time per call."""
        found, now = [], time.monotonic()
        if now >= self._recheck_at:
            self._recheck_at = now + RECHECK_SECONDS
            for name, (folder, signature, published) in list(self._recent.items()):
                with suppress(OSError):
                    if Signature.of(self._spool.path(folder, name)).content == signature.content:
                        if now < published + RECENT_SECONDS:
                            continue
                    elif self._differs(folder, name):
                        found.append((folder, name))
                del self._recent[name]
        if now >= self._sweep_at:
            self._sweep, self._sweep_at = self._answered(), now + SWEEP_SECONDS
        while self._sweep and time.monotonic() < now + SWEEP_STEP_SECONDS:
            if (place := next(self._sweep, None)) is None:
                self._sweep = None
            elif self._is_newer_than_report(*place) and self._differs(*place):
                found.append(place)
        return found

    def _answered(self) -> Iterator[tuple[str, str]]:
        for folder in ("done", "failed"):
            with suppress(OSError):
                entries = walk(self._spool.path(folder), is_job_name)
                yield from ((folder, name) for name, entry in entries if is_job_name(entry.name))

    def _is_newer_than_report(self, folder: str, name: str) -> bool:
        with suppress(OSError):
            report = result_paths(self._spool, name)[0]
            return os.lstat(self._spool.path(folder, name)).st_mtime_ns >= os.lstat(report).st_mtime_ns
        return False

    def _differs(self, folder: str, name: str) -> bool:
        with suppress(OSError, ValueError, LookupError, TypeError):
            with open(result_paths(self._spool, name)[0], "rb") as stream:
                digest = json.load(stream)["sha256"]
            status = os.lstat(path := self._spool.path(folder, name))
            if digest and stat.S_ISREG(status.st_mode):
                if status.st_size > LARGEST_HASHED:
                    return status.st_mtime <= time.time()  # a date in the future would never stop being new
                return bool(digest_of(path) != digest)
        return False
