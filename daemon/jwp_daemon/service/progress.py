"""How a job on a Dask worker tells the daemon that it has begun, that it still runs, and its best model.

These are Dask events. The scheduler keeps a topic's last thousand, so a large model travels in small pieces.
"""

from __future__ import annotations

import pickle
import time
import zlib
from collections.abc import Callable
from typing import Any

from ..solving.jobs import Outcome

TOPIC = "jwp-progress"
PIECE_BYTES = 1 << 15
SHORTEST_PAUSE_SECONDS, PAUSE_SHARE = 0.25, 0.1  # of the time that the job has run
NEWS_SECONDS, NEWS_BYTES_PER_SECOND = 0.5, 1 << 20  # a better model waits no longer, unless it is large
SILENCE_SECONDS = 30  # past the pause
Message = dict[str, Any]


def _pause(seconds_run: float) -> float:
    return max(SHORTEST_PAUSE_SECONDS, PAUSE_SHARE * seconds_run)


class Teller:
    def __init__(self, task: str, publish: Callable[[str, Message], None]) -> None:
        self._task, self._publish = task, publish
        self._started = time.monotonic()
        self._due_at = self._news_at = self._started + _pause(0)
        self._lower = 0
        self._told: object = None
        publish(TOPIC, {"task": task, "begun": True})

    def tell(self, so_far: Outcome) -> None:
        """Does nothing unless it is time."""
        now, lower = time.monotonic(), so_far.best.lower if so_far.best else 0
        news = [lower, *(so_far.report.get(key) for key in ("sha256", "cost", "lower_bound", "upper_bound"))]
        if now < (self._due_at if news == self._told else self._news_at) and lower >= self._lower:
            return
        self._due_at, self._lower = now + _pause(now - self._started), lower
        if news == self._told:
            self._publish(TOPIC, {"task": self._task})
            return
        self._told, packed = news, zlib.compress(pickle.dumps(so_far), 1)
        self._news_at = min(self._due_at, now + NEWS_SECONDS + len(packed) / NEWS_BYTES_PER_SECOND)
        for start in range(0, len(packed), PIECE_BYTES):
            piece = packed[start : start + PIECE_BYTES]
            self._publish(TOPIC, {"task": self._task, "start": start, "size": len(packed), "piece": piece})


class Progress:
    """What the daemon has heard of one attempt, by its own clock."""

    def __init__(self) -> None:
        self.started: float | None = None
        self.restarted = False  # by Dask itself, on a new worker with the old one's address
        self._heard = 0.0
        self._pieces = bytearray()
        self.so_far: Outcome | None = None

    def hear(self, message: Message) -> None:
        if self.restarted or (self.started is not None and "begun" in message):
            self.restarted = True
            return
        self._heard = time.monotonic()
        self.started = self.started or self._heard
        if "piece" in message:
            self._pieces[message["start"] :] = message["piece"]
            if len(self._pieces) == message["size"]:
                self.so_far, self._pieces = pickle.loads(zlib.decompress(self._pieces)), bytearray()

    @property
    def ran_until(self) -> float:
        """At the latest."""
        return min(time.monotonic(), self._heard + _pause(self._heard - (self.started or 0)))

    @property
    def is_silent(self) -> bool:
        return self.started is not None and time.monotonic() > self.ran_until + SILENCE_SECONDS
