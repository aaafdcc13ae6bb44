"""The folders of a spool, its lock, and the claims in work/. Layout version 1.

A claim is a folder work/NUMBER that holds one input under its own name. All that the daemon knows about it
lies beside it in dot-files, which no input can be named like.
"""

from __future__ import annotations

import ctypes
import errno
import fcntl
import os
import shutil
import time
from contextlib import suppress
from typing import Self

from ..settings import Failure
from ..system.files import replace_file, sync_path
from .names import is_job_name, is_litter

SPOOL_VERSION = 1
PRIVATE = ".jwp"
FOLDERS = ("inbox", "work", "results", "done", "failed")
LOCK_PATIENCE_SECONDS = 1.0  # `jwp status` takes the lock for an instant
_AT_FDCWD, _RENAME_NOREPLACE = -100, 1


class Claim:
    def __init__(self, folder: str, name: str) -> None:
        self.folder, self.name = folder, name
        self.input = os.path.join(folder, name)

    def path(self, note: str) -> str:
        return os.path.join(self.folder, f".{note}")

    def has(self, note: str) -> bool:
        return os.path.lexists(self.path(note))

    def read(self, note: str) -> bytes:
        """Empty if there is no such note."""
        try:
            with open(self.path(note), "rb") as stream:
                return stream.read()
        except FileNotFoundError:
            return b""

    def write(self, note: str, content: bytes) -> None:
        replace_file(self.path(note), content, durable=True)

    def forget(self, *notes: str) -> None:
        for note in notes:
            with suppress(FileNotFoundError):
                os.unlink(self.path(note))

    def discard(self) -> None:
        """Removes the notes and the folder. An input that is still there keeps it from going."""
        with suppress(OSError):
            for name in os.listdir(self.folder):
                if name.startswith("."):
                    path = os.path.join(self.folder, name)
                    (shutil.rmtree if os.path.isdir(path) and not os.path.islink(path) else os.unlink)(path)
            os.rmdir(self.folder)


class Spool:
    def __init__(self, root: str) -> None:
        self._given = os.path.join(os.getcwd(), root) if not os.path.isabs(root) else root
        self.root = os.path.realpath(root)  # a link that changes must not lead us into a spool that we have not locked
        self._lock = -1
        self._last_number = 0

    def path(self, *parts: str) -> str:
        return os.path.join(self.root, *parts)

    def __enter__(self) -> Self:
        """Creates what is missing and takes the lock."""
        if os.path.islink(self._given.rstrip("/")) and not os.path.isdir(self.root):  # its disk may not be mounted
            raise Failure(f"{self._given}: this is a symbolic link to {self.root}, which is no folder")
        os.makedirs(self.path(PRIVATE), exist_ok=True)
        self._lock = os.open(self.path(PRIVATE, "lock"), os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        deadline = time.monotonic() + LOCK_PATIENCE_SECONDS
        while not _try_lock(self._lock, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise Failure(f"{self.root}: another jwp watch is already running on this spool (it holds the lock)")
            time.sleep(0.02)
        if not self.check_version():
            replace_file(self.path(PRIVATE, "version"), b"%d\n" % SPOOL_VERSION, durable=True)
        self.create_folders(*FOLDERS)
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._lock)

    def holds_lock(self) -> bool:
        with suppress(OSError):
            return os.path.samestat(os.fstat(self._lock), os.stat(self.path(PRIVATE, "lock")))
        return False

    def is_displaced(self) -> bool:
        """Whether the path that we were given now leads to another folder, or to one without our lock."""
        return os.path.isdir(self._given) and (os.path.realpath(self._given) != self.root or not self.holds_lock())

    def layout_fault(self, *, forward: bool) -> str | None:
        """What links or mounts have made of the folders that we cannot work with."""
        found = {}
        for folder in FOLDERS + ("forward",) * forward:
            with suppress(OSError):
                found[folder] = os.stat(self.path(folder))
        for folder, status in found.items():
            if status.st_dev != found.get("work", status).st_dev:
                return f"{self.path(folder)}: must be on the same file system as work/, since files move by rename"
            for other in found.keys() & {"inbox", "work", "forward"} - {folder}:
                if os.path.samestat(status, found[other]):
                    return f"{self.path(folder)}: is the same folder as {other}/, which must be one of its own"
        return None

    def create_folders(self, *folders: str) -> None:
        if missing := [folder for folder in folders if not os.path.isdir(self.path(folder))]:
            for folder in missing:
                if os.path.isfile(path := self.path(folder)):
                    raise NotADirectoryError(errno.ENOTDIR, f"{folder} is a file, and must be a folder", path)
                os.makedirs(self.path(folder), exist_ok=True)
            sync_path(self.root)

    def check_version(self) -> bool:
        """False if the spool is new."""
        try:
            with open(path := self.path(PRIVATE, "version"), "rb") as stream:
                version = stream.read(20).strip().decode(errors="replace")
        except FileNotFoundError:
            return False
        if version != str(SPOOL_VERSION):
            raise Failure(f"{path}: this spool has layout version {version!r}, which needs a newer jwp")
        return True

    def is_locked(self) -> bool:
        try:
            with open(self.path(PRIVATE, "lock"), "rb") as stream:
                return not _try_lock(stream.fileno(), fcntl.LOCK_SH)
        except FileNotFoundError:
            return False

    def claims(self) -> list[Claim]:
        """Oldest first. One whose input has left has the empty name."""
        claims = []
        numbers = [name for name in os.listdir(self.path("work")) if name.isascii() and name.isdigit()]
        for number in sorted(numbers, key=int):
            self._last_number = max(self._last_number, int(number))
            with suppress(FileNotFoundError, NotADirectoryError):
                names = sorted(name for name in os.listdir(self.path("work", number)) if not is_litter(name))
                claims.append(Claim(self.path("work", number), max(names, key=is_job_name, default="")))
        return claims

    def claim(self, folder: str, name: str) -> Claim:
        self.create_folders("work")
        self._last_number += 1
        claim = Claim(self.path("work", f"{self._last_number:08d}"), name)
        os.mkdir(claim.folder)
        try:
            os.rename(self.path(folder, name), claim.input)
        except OSError:
            claim.discard()
            raise
        # The new entries first: at no moment is the file in neither place on the disk.
        for path in (claim.folder, self.path("work"), self.path(folder)):
            with suppress(OSError):
                sync_path(path)
        return claim

    def requeue(self, claim: Claim) -> bool:
        """Back to the inbox, unless its name has been dropped again. Otherwise it waits in work/."""
        rename = getattr(ctypes.CDLL(None), "renameat2", None)
        source, target = os.fsencode(claim.input), os.fsencode(self.path("inbox", claim.name))
        if rename is None or rename(_AT_FDCWD, source, _AT_FDCWD, target, _RENAME_NOREPLACE):
            return False
        with suppress(OSError):
            sync_path(self.path("inbox"))
            claim.discard()
        return True


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        raise
    return True
