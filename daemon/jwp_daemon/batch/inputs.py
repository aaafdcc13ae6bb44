"""The files that the paths of a batch stand for."""

from __future__ import annotations

import os
import stat
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from jwp_formats.reader import is_instance_name

from ..service.names import is_job_name


class Input(NamedTuple):
    path: str  # as given or found
    fault: str | None = None


class Inputs:
    """Links are followed. A folder or a file that several paths lead to is taken once, but a link has its own name."""

    def __init__(self, paths: Iterable[str]) -> None:
        self.files: list[Input] = []
        self.skipped = 0  # files in folders that are not named like instances
        self._real_folders: dict[str, str] = {}
        self._seen: set[str] = set()
        self._entered: set[str] = set()
        tops = []
        for path in paths:
            if os.path.isdir(path):
                self._add_folder(path)
            else:
                self._add(path)
            if os.path.exists(path):
                tops.append(os.path.abspath(path if os.path.isdir(path) else os.path.dirname(path)))
        self.top = os.path.commonpath(tops or ["/"])

    def identity(self, path: str) -> str:
        """The same however its folder is spelt."""
        folder, name = os.path.split(path)
        if folder not in self._real_folders:
            self._real_folders[folder] = os.path.realpath(folder)
        return os.path.join(self._real_folders[folder], name)

    def _add(self, path: str, fault: str | None = None) -> None:
        if (identity := self.identity(path)) in self._seen:
            return
        self._seen.add(identity)
        try:
            fault = fault or (None if stat.S_ISREG(os.stat(path).st_mode) else "this is not a regular file")
        except OSError as error:
            fault = error.strerror
        self.files.append(Input(path, fault))

    def _add_folder(self, top: str) -> None:
        folders = deque([top])
        while folders:
            if (real := os.path.realpath(folder := folders.popleft())) in self._entered:
                continue
            self._entered.add(real)
            try:
                names = sorted(filter(is_job_name, os.listdir(folder)))
            except OSError as error:
                self._add(folder, f"this folder cannot be read: {error.strerror}")
                continue
            below: list[str] = []
            for path in (os.path.join(folder, name) for name in names):
                if os.path.isdir(path):  # a link comes last, so that a folder keeps its own name
                    (folders if os.path.islink(path) else below).append(path)
                elif is_instance_name(os.path.basename(path)):
                    self._add(path)
                else:
                    self.skipped += 1
            folders.extendleft(reversed(below))
