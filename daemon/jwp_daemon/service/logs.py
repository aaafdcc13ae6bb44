"""structlog on standard error: readable on a terminal, and JSON lines anywhere else."""

from __future__ import annotations

import logging
import sys
from contextlib import suppress

import structlog
from structlog.typing import EventDict

from jwp_formats.errors import printable

log = structlog.get_logger()


class _Output:
    """A full disk or a closed pipe under the log must not stop the work."""

    def _write(self, line: str) -> None:
        with suppress(OSError):
            sys.stderr.write(line + "\n")
            sys.stderr.flush()

    info = warning = error = _write


class _Libraries(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        log.warning(record.getMessage(), library=record.name)


def _as_text(_logger: object, _level: str, event: EventDict) -> EventDict:
    return {key: printable(value) if isinstance(value, str) else value for key, value in event.items()}


def start_logging() -> None:
    renderer = structlog.dev.ConsoleRenderer() if sys.stderr.isatty() else structlog.processors.JSONRenderer()
    structlog.configure(
        processors=[structlog.processors.add_log_level, structlog.processors.TimeStamper("iso"), _as_text, renderer],
        logger_factory=lambda: _Output(),
        cache_logger_on_first_use=True,
    )
    logging.captureWarnings(True)
    logging.getLogger().addHandler(_Libraries(logging.WARNING))
