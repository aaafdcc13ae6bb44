"""The progress bar and the closing summary, both on standard error."""

from __future__ import annotations

import os
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta

from jwp_formats.errors import printable

from .rows import Row

BAR_WIDTH, DRAW_SECONDS = 24, 0.1
_ERASE = "\r\x1b[K"


class Bar:
    """Only on a terminal."""

    def __init__(self, done: int, total: int) -> None:
        self._earlier, self.total, self._statuses = done, total, Counter[str]()
        self._shown = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._started, self._draw_at = time.monotonic(), 0.0

    def count(self, status: str) -> None:
        self._statuses[status] += 1

    def draw(self) -> None:
        if not self._shown or (now := time.monotonic()) < self._draw_at:
            return
        self._draw_at, seconds, new = now + DRAW_SECONDS, now - self._started, self._statuses.total()
        done, width = self._earlier + new, 80
        text = f"[{'#' * (BAR_WIDTH * done // self.total):{BAR_WIDTH}}] {done}/{self.total}, {_clock(seconds)}"
        if new:
            text += f", about {_clock(seconds / new * (self.total - done))} left: {_tally(self._statuses)}"
        with suppress(OSError):
            width = os.get_terminal_size(2).columns or width
        print(_ERASE + text[: width - 1], end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._shown:
            print(_ERASE, end="", file=sys.stderr, flush=True)

    def say(self, text: str) -> None:
        self.clear()
        print(f"jwp: {printable(text)}", file=sys.stderr)


def summary(rows: list[Row], earlier: int, seconds: float) -> Iterator[str]:
    """A file counts for each of its routes."""
    new = len(rows) - earlier
    yield f"{'files':8}{new} in {seconds:.1f} s" + f", and {earlier} from before" * bool(earlier)
    for label, column in (("status", "status"), ("routes", "routes"), ("gain", "gain")):
        if counts := Counter(word for row in rows for word in row.get(column, "").split("+") if word):
            yield printable(f"{label:8}{_tally(counts)}")


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
