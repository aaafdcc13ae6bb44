"""The daemon's settings, from its file and its flags: at the start, and again on SIGHUP."""

from __future__ import annotations

import os
import signal
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..settings import WATCH_TIME_LIMIT, Failure, Settings, WatchSettings, settings_from, watch_settings_from
from ..solving.worker import explain
from .causes import cause
from .config import read_config
from .executors import check_means
from .logs import log
from .notify import Notifier

LARGEST_CONFIG = 1 << 20


class Reloader:
    def __init__(self, path: str | None, flags: Mapping[str, Any]) -> None:
        self._path, self._flags = path, flags
        self._values: dict[str, Any] | None = None
        self._outranked: list[str] = []
        self.is_asked = False
        signal.signal(signal.SIGHUP, lambda *_: setattr(self, "is_asked", True))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])

    def read(self) -> tuple[Settings, WatchSettings]:
        """Raises Failure."""
        filed = self._read_file()
        if "backend" in self._flags and "solver_cmd" in filed:  # these two are one choice
            filed["backend"] = filed.pop("solver_cmd")
        values = {"time_limit": WATCH_TIME_LIMIT} | filed | dict(self._flags)
        settings, options = settings_from(values), watch_settings_from(values)
        check_means(settings, options.scheduler)
        self._values, self._outranked = values, [name for name in filed if filed[name] != values[name]]
        return settings, options

    @contextmanager
    def reloading(self, notifier: Notifier) -> Iterator[None]:
        """Around `read` and the use of what it gives."""
        self.is_asked, earlier = False, self._values or {}
        notifier.send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            yield
        except (Failure, OSError) as error:
            self._values = earlier
            why = cause(error) if isinstance(error, OSError) else str(error)
            log.error("the configuration is not reloaded, so the old one stays", reason=why)
        else:
            values = self._values or {}
            changed = sorted(name for name in values.keys() | earlier.keys() if values.get(name) != earlier.get(name))
            log.info("reloaded the configuration", file=self._path, changed=changed)
            if self._outranked:
                log.warning("flags outrank these keys of the configuration", keys=self._outranked)
        notifier.send("READY=1")

    def _read_file(self) -> dict[str, Any]:
        if not self._path:
            return {}
        if self._values is not None and os.path.exists(self._path) and not os.path.isfile(self._path):
            raise Failure(f"{self._path}: this is no regular file, so it cannot be read again")
        try:
            with open(self._path, "rb") as stream:
                return read_config(stream.read(LARGEST_CONFIG))
        except Exception as error:
            raise Failure(explain(error, self._path)) from None
