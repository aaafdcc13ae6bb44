"""Whether a file is complete. A headerless WCNF cut at a line end is another instance, so this must not err."""

from __future__ import annotations

import errno
import fcntl
import os
import signal
import stat
import time
from typing import NamedTuple

from .causes import cause

SETTLE_SECONDS = 0.5  # between two appends by a shell script, nobody has the file open
RECHECK_SECONDS = 0.25
UNCLOSED_SECONDS = 600  # after this long without a write, a missing close event is taken as lost
_NO_FILES = {stat.S_IFLNK: "it is a symbolic link", stat.S_IFDIR: "it is a folder, whose files need --recursive"}
_REMOTE = (
    "nfs",
    "cifs",
    "smb",
    "fuse.",
    "9p",
    "ceph",
    "lustre",
    "gpfs",
    "beegfs",
    "afs",
    "virtiofs",
    "vboxsf",
    "ocfs",
    "gfs",
)


class Signature(NamedTuple):
    mode: int
    inode: int
    size: int
    modified: int
    changed: int

    @classmethod
    def of(cls, path: str) -> Signature:
        status = os.lstat(path)
        return cls(status.st_mode, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    @property
    def content(self) -> tuple[int, int, int]:
        """What a rename leaves as it is."""
        return self.inode, self.size, self.modified


class Writers:
    """Asks the kernel whether a file is open for writing, by taking a read lease for an instant."""

    def __init__(self, folder: str, quiet_period: float, *, remote: bool) -> None:
        self.quiet_period = quiet_period
        self.on_a_share = _is_on_a_share(folder)  # there, a refused lease says nothing
        self.remote = remote or self.on_a_share
        self.last_refusal = "the spool is on a network share"

    def present(self, path: str) -> bool | None:
        """None if it cannot be told."""
        if self.on_a_share:
            return None
        if not hasattr(fcntl, "F_SETLEASE"):
            self.last_refusal = "this system has no leases"
            return None
        try:
            descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW | os.O_NOCTTY)
            try:
                # A writer that breaks the lease would send us SIGIO, which kills. SIGURG is ignored.
                fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
                fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            finally:
                os.close(descriptor)
        except OSError as error:
            if error.errno == errno.EAGAIN:
                return True
            if error.filename:
                self.last_refusal = f"it cannot be opened: {cause(error)}"
            elif error.errno == errno.EACCES:
                self.last_refusal = "another user's file needs CAP_LEASE"
            elif error.errno == errno.EINVAL:
                self.last_refusal = "its file system has no leases, or fs.leases-enable is 0"
            else:
                self.last_refusal = cause(error)
            return None
        return False


class Sighting:
    """What is known of one file that may still be growing."""

    __slots__ = (
        "check_at",
        "first_seen",
        "grew",
        "obstacle",
        "open",
        "renamed",
        "signature",
        "since",
        "told_unreadable",
        "unannounced",
        "unseen_writers",
    )

    def __init__(self, *, renamed: bool = False) -> None:
        self.renamed = renamed  # it arrived whole
        self.open = False  # events have shown a write, and no close
        self.signature: Signature | None = None
        self.grew = False  # since it was first looked at
        self.since = self.first_seen = time.monotonic()  # our own clock: a copy may carry any date
        self.check_at = 0.0
        self.obstacle: str | None = None  # why it is not ready, if waiting alone will not help
        self.unseen_writers = self.told_unreadable = False
        self.unannounced = False  # no event came for it, so it may be written on another host

    @property
    def may_be_job(self) -> bool:
        """As far as is known without looking again."""
        seen = self.signature
        return not self.obstacle and (seen is None or stat.S_ISREG(seen.mode))

    def look(self, path: str) -> Signature:
        signature = Signature.of(path)
        if self.signature is None or signature.content != self.signature.content:
            self.grew = self.signature is not None
            self.renamed &= not self.grew
            self.since = time.monotonic()
        self.signature = signature
        return signature

    def is_ready(self, path: str, writers: Writers) -> bool:
        """If not, `check_at` says when to ask again. Raises OSError if the file is gone."""
        signature, now = self.look(path), time.monotonic()
        self.check_at = now + min(max(RECHECK_SECONDS, (now - self.since) / 10), 2)
        if not stat.S_ISREG(signature.mode):
            self.obstacle = _NO_FILES.get(stat.S_IFMT(signature.mode), "it is not a regular file")
            return False
        present = writers.present(path)
        self.unseen_writers = present is None
        if present or (present is None and self.open and now < self.since + UNCLOSED_SECONDS):
            self.obstacle, self.renamed = "it is still being written", False
            return False
        if not signature.size:
            self.obstacle = "it is empty"
            return False
        self.obstacle = None
        if present is None or writers.remote or self.unannounced:
            ready_at = self.since + writers.quiet_period
        else:
            ready_at = min(self.since, now - (time.time() - signature.changed / 1e9)) + SETTLE_SECONDS
        self.check_at = 0.0 if self.renamed or now >= ready_at else ready_at
        # A write may have slipped in between the first look and the lease.
        return not self.check_at and self.look(path) == signature


def _is_on_a_share(folder: str) -> bool:
    import psutil

    real = os.path.realpath(folder) + "/"
    mounts = [part for part in psutil.disk_partitions(all=True) if real.startswith(part.mountpoint.rstrip("/") + "/")]
    return bool(mounts) and max(reversed(mounts), key=lambda part: len(part.mountpoint)).fstype.startswith(_REMOTE)
