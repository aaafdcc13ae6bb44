"""File system events, handed from watchdog's threads to the main loop. They are only ever hints."""

from __future__ import annotations

import os
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

MOST_QUEUED = 20_000
# An older watchdog does not tell of lost events. The timed scan then finds their files.
_LOST = (events.EventsLostEvent,) if hasattr(events, "EventsLostEvent") else ()
_WANTED: list[type[events.FileSystemEvent]] = [
    events.FileCreatedEvent,
    events.FileModifiedEvent,
    events.FileClosedEvent,
    events.FileMovedEvent,
    events.FileDeletedEvent,
    *_LOST,
]
_OF_FOLDERS = [events.DirCreatedEvent, events.DirMovedEvent]


class Events(events.FileSystemEventHandler):
    """Raises OSError if the folder cannot be watched."""

    def __init__(self, folder: str, wake: Callable[[], None], *, recursive: bool) -> None:
        self._top = os.path.realpath(folder)  # watchdog would watch a link itself, and hear nothing
        self.queue: deque[events.FileSystemEvent] = deque()
        self.lost, self._wake = False, wake
        self._observer = _new_observer()
        try:
            self._observer.schedule(
                self, self._top, recursive=recursive, event_filter=_WANTED + _OF_FOLDERS * recursive
            )
            self._observer.start()
        except (OSError, RuntimeError) as error:  # the latter if no thread can be started
            self.close()
            raise OSError(getattr(error, "errno", None), str(error)) from None

    def dispatch(self, event: events.FileSystemEvent) -> None:
        if isinstance(event, _LOST) or len(self.queue) >= MOST_QUEUED:
            self.lost = True
        else:
            self.queue.append(event)
        if self.lost or len(self.queue) <= 1:
            self._wake()

    @property
    def alive(self) -> bool:
        """The observer outlives a deleted folder, but its emitter does not."""
        return self._observer.is_alive() and all(emitter.is_alive() for emitter in self._observer.emitters)

    def close(self) -> None:
        with suppress(OSError, RuntimeError):
            self._observer.stop()
            self._observer.join(1)

    def names_in(self, event: events.FileSystemEvent) -> tuple[str, str]:
        """Source and destination; one outside the folder is empty."""
        start = len(self._top) + 1
        return os.fsdecode(event.src_path)[start:], os.fsdecode(event.dest_path)[start:]


def _new_observer() -> BaseObserver:
    if sys.platform != "linux":
        return Observer()
    from watchdog.observers.inotify import InotifyObserver

    # Each claim renames a file out, and watchdog would hold back all later events while it waits for a partner.
    for module, holder in (
        ("inotify_move_event_grouper", "InotifyMoveEventGrouper"),
        ("inotify_buffer", "InotifyBuffer"),
    ):
        with suppress(ImportError, AttributeError):
            getattr(import_module(f"watchdog.observers.{module}"), holder).delay = 0
    return InotifyObserver(generate_full_events=True)
