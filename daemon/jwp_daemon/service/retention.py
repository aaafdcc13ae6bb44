"""`--keep`: deletes finished inputs and their results. When in doubt, it keeps."""

from __future__ import annotations

import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress

from ..system.trees import walk
from .causes import cause
from .logs import log
from .names import is_job_name, is_litter, without_backup_numbers
from .publishing import result_paths
from .spool import Spool

STEP_SECONDS, SHORTEST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.02, 0.5, 600
JUMP_SECONDS = 1.0
_RESULT = re.compile(r".*\.(json|sol|out)(\.~[0-9]+~)?", re.DOTALL)
_BACKUP = re.compile(r"(.*?)(\.~[0-9]+~)?", re.DOTALL)


class Calendar:
    """The date, less each jump ahead until no file from before that jump can be too young."""

    def __init__(self) -> None:
        self._offset = time.time() - _steady()
        self._jumps: list[tuple[float, float]] = []  # when, and how far

    def now(self, keep: float) -> float:
        steady, date = _steady(), time.time()
        if (jump := date - steady - self._offset) > JUMP_SECONDS:
            self._jumps.append((steady, jump))
        self._offset = date - steady
        return date - sum(jump for when, jump in self._jumps if steady < when + keep)


def _steady() -> float:
    """It runs on while the machine sleeps."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Retention:
    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._calendar = Calendar()
        self._keep: float | None = None
        self._sweep: Iterator[None] | None = None
        self._before = self._worked = 0.0
        self._deleted = 0
        self._told: set[str] = set()
        self.due_at = float("inf")

    @property
    def is_sweeping(self) -> bool:
        return time.monotonic() >= self.due_at

    def configure(self, keep: float | None) -> None:
        self._keep, self._sweep, self.due_at = keep, None, 0.0 if keep else float("inf")

    def step(self) -> None:
        """Takes little time per call."""
        started, before = time.monotonic(), self._calendar.now(self._keep or 0) - (self._keep or 0)
        if not self._keep or started < self.due_at:
            return
        self._sweep, self._before = self._sweep or self._visit_all(), before
        for _ in self._sweep:
            if time.monotonic() > started + STEP_SECONDS:
                self._worked += STEP_SECONDS
                return
        if self._deleted:
            log.info("deleted what was past --keep", files=self._deleted)
        pause = max(SHORTEST_PAUSE_SECONDS, min(self._keep / 10, LONGEST_PAUSE_SECONDS), 20 * self._worked)
        self._sweep, self._deleted, self._worked, self.due_at = None, 0, 0.0, started + pause

    def _visit_all(self) -> Iterator[None]:
        for folder, visit in (
            ("done", self._visit_input),
            ("failed", self._visit_input),
            ("results", self._visit_rest),
        ):
            if not self._is_within(folder):
                self._tell("--keep deletes nothing in a folder that is linked out of the spool", folder)
                continue
            with suppress(OSError):
                for name, entry in walk(self._spool.path(folder), _is_ours):
                    with suppress(OSError):
                        if entry.is_file(follow_symlinks=False) and _is_ours(entry.name):
                            visit(folder, name)
                    yield

    def _visit_input(self, folder: str, name: str) -> None:
        """Its own date may be any, and counts only if it was changed after its answer."""
        path, match = self._spool.path(folder, name), _BACKUP.fullmatch(name)
        assert match is not None
        if _RESULT.fullmatch(name) and os.path.samefile(self._spool.path(folder), self._spool.path("results")):
            return
        results = [result + (match[2] or "") for result in result_paths(self._spool, match[1])]
        status = os.lstat(path)
        try:
            ended = max(os.lstat(results[0]).st_mtime, min(status.st_mtime, status.st_ctime))
        except OSError:
            ended = status.st_ctime
        if ended < self._before:
            self._delete(path)
            if self._is_within("results") and _is_final(results[0]):
                for result in results:
                    self._delete(result)

    def _visit_rest(self, folder: str, name: str) -> None:
        """Results whose input somebody has taken away."""
        if match := _RESULT.fullmatch(name):
            status = os.lstat(path := self._spool.path(folder, name))
            ended = status.st_ctime if match[1] == "out" else status.st_mtime  # a solver's output has any date
            stem, number = name[: match.start(1) - 1], match[2] or ""
            if ended >= self._before or any(
                os.path.isfile(self._spool.path(f, stem + number)) for f in ("done", "failed")
            ):
                return
            if match[1] != "json" or _is_final(path):
                self._delete(path)

    def _is_within(self, folder: str) -> bool:
        return os.path.realpath(self._spool.path(folder)).startswith(self._spool.path(""))

    def _delete(self, path: str) -> None:
        try:
            self._spool.remove(path)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return
        except OSError as error:
            self._tell(f"--keep cannot delete a file: {cause(error)}", os.path.dirname(path))
            return
        self._deleted += 1
        with suppress(OSError):
            while os.path.dirname(path := os.path.dirname(path)) != self._spool.root:
                self._spool.remove(path, folder=True)

    def _tell(self, text: str, folder: str) -> None:
        if text not in self._told:
            self._told.add(text)
            log.warning(text, folder=folder)


def _is_ours(name: str) -> bool:
    return not is_litter(name) and is_job_name(without_backup_numbers(name))


def _is_final(path: str) -> bool:
    """Whether it is the report of a job that has ended, and not somebody's own file."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        with open(
            path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK)
        ) as stream:
            report = json.load(stream)
        return {"schema", "instance", "sha256"} <= set(report) and report["status"] != "forwarded"
    return False
