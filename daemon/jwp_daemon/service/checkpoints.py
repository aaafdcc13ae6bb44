"""A job's best model and bound on the disk. They are filed by its name, so they outlast a return to the inbox."""

from __future__ import annotations

import gzip
import json
import os
import zlib
from collections.abc import Iterable
from contextlib import suppress

from ..solving.events import Best
from ..system.files import replace_file
from .names import key_of
from .spool import PRIVATE, Spool

FOLDER = "best"


class Checkpoint:
    def __init__(self, spool: Spool, name: str) -> None:
        self._path = spool.path(PRIVATE, FOLDER, key_of(name))
        self._latest: Best | None = None  # while the job runs, or the disk takes nothing
        self._saved_lower = 0
        self.is_unsaved = False

    @property
    def is_urgent(self) -> bool:
        """The bound on the disk is no longer believed."""
        return self._latest is not None and self._latest.lower < self._saved_lower

    def load(self) -> Best:
        """Empty if it is damaged, which gzip's checksum tells."""
        if self._latest:
            return self._latest
        with suppress(OSError, EOFError, ValueError, TypeError, zlib.error), gzip.open(self._path) as stream:
            best = Best(**json.load(stream))
            if isinstance(best.subject, str) and isinstance(best.lower, int) and isinstance(best.model, str | None):
                self._saved_lower = best.lower
                return best
        return Best()

    def offer(self, best: Best | None) -> None:
        if best and best != self._latest:
            self._latest = best
            self.is_unsaved = best.model is not None or best.lower != self._saved_lower

    def save(self) -> None:
        """A failure holds up no job."""
        if not (self.is_unsaved and self._latest):
            return
        try:
            os.makedirs(os.path.dirname(self._path), exist_ok=True)
            replace_file(self._path, gzip.compress(json.dumps(self._latest._asdict()).encode(), 1), durable=True)
            self._saved_lower, self.is_unsaved = self._latest.lower, False
        except OSError:
            if self.is_urgent:
                self.remove()

    def put_away(self) -> None:
        """For a job that waits, of which there may be thousands."""
        self.save()
        if not self.is_unsaved:
            self._latest = None

    def remove(self) -> None:
        self._saved_lower = 0
        with suppress(OSError):
            os.unlink(self._path)


def remove_all_but(spool: Spool, names: Iterable[str]) -> None:
    with suppress(OSError):
        if keys := set(os.listdir(spool.path(PRIVATE, FOLDER))):
            for key in keys - set(map(key_of, names)):
                os.unlink(spool.path(PRIVATE, FOLDER, key))
