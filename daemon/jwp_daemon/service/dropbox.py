"""A folder that others drop files into: the inbox, or forward/ for solvers' output."""

from __future__ import annotations

import errno
import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from watchdog.events import FileSystemEvent

from ..system.trees import walk
from .causes import cause, ownership
from .events import Events
from .logs import log
from .names import is_job_name
from .readiness import Sighting, Writers

SCAN_SECONDS = 1.0
TELL_AFTER_SECONDS = 1.0  # an obstacle that passes sooner is not worth a line
IMMOVABLE_SECONDS = 5.0
EVENT_SECONDS = 2.0  # an event that has not come by then will not
REWATCH_SECONDS = 30.0
_ABOUT_ONE_FILE = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EXDEV)


class Dropbox:
    def __init__(self, folder: str, wanted: Callable[[str], bool], writers: Writers, wake: Callable[[], None]) -> None:
        self.folder, self._wanted_name, self._writers, self._wake = folder, wanted, writers, wake
        self._poll: float | None = None
        self._recursive = False
        self._skipped: dict[str, str] = {}  # folders, and why
        self._picks = 0
        self.sightings: dict[str, Sighting] = {}  # oldest first
        self.admits_new = True
        self.scan_at = 0.0
        self.check_at = float("inf")  # when the next waiting file may be ready
        self._events: Events | None = None
        self._identity: tuple[int, int] | None = None
        self.trouble: str | None = None  # why the folder cannot be read
        self.left: dict[str, str] = {}  # the files that the log has named as left in place, and why
        self._unannounced: dict[str, float] = {}  # found by a scan at that time, and by no event since
        self._expects_events = False
        self._watch_at = float("inf")
        self._written: set[str] = set()  # and not closed since; temporary names too
        self._moved_while_open = self._told_of_fallback = self._told_of_silence = False

    def configure(self, poll: float | None, *, recursive: bool) -> None:
        if (poll, recursive) != (self._poll, self._recursive):
            self._poll, self._recursive, self._identity, self.scan_at = poll, recursive, None, 0.0

    def refresh(self) -> None:
        if self._events:
            if self._events.lost:
                self._events.lost, self.scan_at = False, 0.0
                self._expects_events = False
                for name in list(self._unannounced):
                    self._announce(name)
                log.warning("events were lost, so the folder is scanned", folder=self.folder)
            while self._events.queue:
                event = self._events.queue.popleft()
                self._note(event, *self._events.names_in(event))
        if (started := time.monotonic()) >= self.scan_at:
            try:
                self._scan()
                self.trouble = None
            except OSError as error:
                self._handle_missing(error)
            self.scan_at = started + max(self._poll or SCAN_SECONDS, 20 * (time.monotonic() - started))

    def ready(self, free: Callable[[str], bool]) -> Iterator[tuple[str, Sighting]]:
        """Complete files whose names are free, oldest first. The caller must try `taking` each."""
        while found := self.first_ready(free):
            yield found

    def likeliest_easy(self, free: Callable[[str], bool]) -> tuple[str, Sighting] | None:
        """By turns the smallest, the newest and the oldest complete file, so that none is passed over for ever."""
        order: Iterable[str] = reversed(self.sightings) if self._picks % 3 == 1 else self.sightings
        found = self.first_ready(free, sorted(order, key=self._size_of) if self._picks % 3 == 0 else order)
        self._picks += bool(found)
        return found

    def _size_of(self, name: str) -> int:
        with suppress(OSError):
            sighting = self.sightings[name]
            return (sighting.signature or sighting.look(os.path.join(self.folder, name))).size
        return 0

    def first_ready(
        self, free: Callable[[str], bool], order: Iterable[str] | None = None
    ) -> tuple[str, Sighting] | None:
        now, self.check_at, found, gone = time.monotonic(), float("inf"), None, []
        for name in self.sightings if order is None else order:
            sighting = self.sightings[name]
            if sighting.check_at <= now and free(name):
                try:
                    found = (
                        (name, sighting) if sighting.is_ready(os.path.join(self.folder, name), self._writers) else None
                    )
                except OSError:
                    gone.append(name)
                    continue
                self._explain(name, sighting, now)
                if found:
                    break
            if sighting.check_at > now:
                self.check_at = min(self.check_at, sighting.check_at)
        for name in gone:
            self.forget(name)
        return found

    @contextmanager
    def taking(self, name: str) -> Iterator[None]:
        """Around the rename. A file that may not be moved, as in a sticky folder, holds up no other."""
        try:
            yield
        except FileNotFoundError:
            pass
        except OSError as error:
            if error.errno == errno.ENOTDIR and str(error.filename).startswith(self.folder + "/"):
                self.forget(name)  # its folder has been swapped for a link
                return
            if error.errno not in _ABOUT_ONE_FILE:
                raise
            sighting = self.sightings[name]
            sighting.obstacle = f"it cannot be moved to work/: {cause(error)}"
            sighting.check_at = time.monotonic() + IMMOVABLE_SECONDS
            self.tell(name, sighting.obstacle)
            return
        self.forget(name)

    def forget(self, name: str) -> None:
        self.sightings.pop(name, None)
        self.left.pop(name, None)

    def tell(self, name: str, obstacle: str) -> None:
        if self.left.get(name) != obstacle:
            self.left[name] = obstacle
            log.warning("left in place", file=name, folder=os.path.basename(self.folder), reason=obstacle)

    def close(self) -> None:
        if self._events:
            self._events.close()
        self._events = None

    def _explain(self, name: str, sighting: Sighting, now: float) -> None:
        if not sighting.obstacle:
            self.left.pop(name, None)
        path = os.path.join(self.folder, name)
        if sighting.unseen_writers and not os.access(path, os.R_OK, effective_ids=True) and os.path.exists(path):
            if not sighting.told_unreadable:
                sighting.told_unreadable = True
                log.warning("no permission to read it", file=name, reason=f"it has {ownership(path)}")
        elif sighting.unseen_writers and not self._told_of_fallback:
            self._told_of_fallback = True
            log.warning(
                "no read lease, so falling back on events and a quiet period",
                file=name,
                reason=self._writers.last_refusal,
                quiet_period=self._writers.quiet_period,
            )
        if sighting.obstacle and now > sighting.first_seen + TELL_AFTER_SECONDS:
            self.tell(name, sighting.obstacle)

    def _wanted(self, name: str) -> bool:
        *folders, last = name.split("/")
        return self._wanted_name(last) and (not folders or (self._recursive and all(map(is_job_name, folders))))

    def _note(self, event: FileSystemEvent, name: str, destination: str) -> None:
        if event.is_directory:  # its files have events of their own
            return
        if event.event_type == "moved":
            # The two halves of a rename may come as two events. A temporary name's writer may still be there.
            if name:
                self._moved_while_open = name in self._written
                self._written.discard(name)
                self._forget_if_gone(name)
            if destination:
                self._announce(destination)
                (self._written.add if self._moved_while_open else self._written.discard)(destination)
                if sighting := self._sighting(destination):
                    sighting.signature, sighting.open = None, self._moved_while_open
                    # Of a file that came with its folder, nobody has said that it is whole.
                    sighting.renamed, sighting.check_at = not sighting.open and not event.is_synthetic, 0.0
                self._moved_while_open = False
            return
        (self._written.add if event.event_type == "modified" else self._written.discard)(name)
        if event.event_type == "deleted":
            self._forget_if_gone(name)
            return
        self._announce(name)
        if sighting := self._sighting(name):
            sighting.open, sighting.renamed = event.event_type == "modified", False
            if not sighting.open:
                sighting.check_at = 0.0

    def _announce(self, name: str) -> None:
        self._unannounced.pop(name, None)
        if (sighting := self.sightings.get(name)) and sighting.unannounced:
            sighting.unannounced, sighting.check_at = False, 0.0

    def _forget_if_gone(self, name: str) -> None:
        if name in self.sightings and not os.path.lexists(os.path.join(self.folder, name)):
            self.forget(name)

    def _sighting(self, name: str) -> Sighting | None:
        if name not in self.sightings and self.admits_new and self._wanted(name):
            self.sightings[name] = Sighting()
        return self.sightings.get(name)

    def _scan(self) -> None:
        status, now = os.stat(self.folder), time.monotonic()
        deaf = not self._events.alive if self._events else now >= self._watch_at
        if deaf or self._identity != (status.st_dev, status.st_ino):
            self._identity = status.st_dev, status.st_ino
            self._watch()
        names = self._list()
        self._written &= names
        for name in self.sightings.keys() - names:
            self.forget(name)
        arrivals = []
        for name in filter(self._wanted, names - self.sightings.keys()) if self.admits_new else ():
            with suppress(FileNotFoundError, NotADirectoryError, *[PermissionError] * ("/" in name)):
                sighting = Sighting()
                signature = sighting.look(os.path.join(self.folder, name))
                arrivals.append((signature.changed, name, sighting))
                if self._expects_events and stat.S_ISREG(signature.mode):
                    sighting.unannounced, self._unannounced[name] = True, now
        self.sightings.update((name, sighting) for _, name, sighting in sorted(arrivals))
        self._expects_events = self._events is not None
        for name in [name for name, found in self._unannounced.items() if now > found + EVENT_SECONDS]:
            del self._unannounced[name]
            if not self._told_of_silence:
                self._told_of_silence = True
                log.warning(
                    "no events came for a new file, so such files wait for the quiet period; on a share, use --poll",
                    file=name,
                    folder=self.folder,
                    quiet_period=self._writers.quiet_period,
                )

    def _list(self) -> set[str]:
        skipped: dict[str, str] = {}
        entries = walk(self.folder, lambda name: self._recursive and is_job_name(name), skipped.__setitem__)
        names = {name for name, _ in entries}
        for name in self._skipped.keys() - skipped.keys():
            self.left.pop(name, None)
        for name, why in skipped.items():
            self.tell(name, why)
        self._skipped = skipped
        return names

    def _watch(self) -> None:
        self.close()
        self._expects_events = False
        self._unannounced.clear()
        if self._poll is None:
            try:
                self._events = Events(self.folder, self._wake, recursive=self._recursive)
                self._watch_at = float("inf")
            except OSError as error:
                if self._watch_at == float("inf"):
                    log.warning("no events, so only scans find files", folder=self.folder, reason=error.strerror)
                self._watch_at = time.monotonic() + REWATCH_SECONDS

    def _handle_missing(self, error: OSError) -> None:
        """Waits for one more scan before making it anew, since whoever removed it may be about to."""
        if self.trouble:
            with suppress(OSError):
                os.makedirs(self.folder)
        else:
            log.warning("cannot read the folder", folder=self.folder, reason=cause(error))
        self.trouble, self._identity = f"cannot read {self.folder}: {cause(error)}", None
