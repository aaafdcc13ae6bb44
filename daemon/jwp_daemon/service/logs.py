"""structlog on standard error: readable on a terminal, and JSON lines anywhere else."""

from __future__ import annotations

import logging
import os
import select
import threading
from contextlib import suppress
from functools import partialmethod

import structlog
from structlog.typing import EventDict

from jwp_formats.amounts import to_json
from jwp_formats.errors import printable

MOST_BYTES_HELD = 4 << 20
log = structlog.get_logger()


class _Output:
    """A full disk or an unread pipe under the log must not stop the work, so lines are held until it takes them."""

    def __init__(self) -> None:
        self._held, self._lock = bytearray(), threading.RLock()
        self._dropped = 0
        self.is_journal = _is_journal()

    def _write(self, priority: int, line: str) -> None:
        with self._lock:
            if len(self._held) > MOST_BYTES_HELD:
                self._dropped += 1
            else:
                self._held += (f"<{priority}>" * self.is_journal + line + "\n").encode(errors="backslashreplace")
            self.flush()

    error, warning, info = partialmethod(_write, 3), partialmethod(_write, 4), partialmethod(_write, 6)

    def flush(self, patience: float = 0) -> None:
        with self._lock, suppress(OSError):
            while self._held and select.select([], [2], [], patience)[1]:
                del self._held[: os.write(2, self._held[: select.PIPE_BUF])]
            if self._dropped and not self._held:
                lines, self._dropped = self._dropped, 0
                log.warning("the log took no lines for a while, so some were dropped", lines=lines)


def _is_journal() -> bool:
    """The variable is inherited, so it counts only if it names our own stream."""
    with suppress(OSError):
        stream = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False


output = _Output()


class _Libraries(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (log.error if record.levelno >= logging.ERROR else log.warning)(record.getMessage(), library=record.name)


def _as_text(_logger: object, _level: str, event: EventDict) -> EventDict:
    return {key: printable(value) if isinstance(value, str) else value for key, value in event.items()}


def start_logging() -> None:
    renderer = structlog.dev.ConsoleRenderer() if os.isatty(2) else structlog.processors.JSONRenderer(to_json)
    structlog.configure(
        processors=[structlog.processors.add_log_level, structlog.processors.TimeStamper("iso"), _as_text, renderer],
        logger_factory=lambda: output,
        cache_logger_on_first_use=True,
    )
    logging.captureWarnings(True)
    logging.getLogger().addHandler(_Libraries(logging.WARNING))
