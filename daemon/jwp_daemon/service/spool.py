"""The folders of a spool, its lock, and the claims in work/. Layout version 2.

A claim is a folder work/NUMBER that holds one input under its own name. All that the daemon knows about it
lies beside it in dot-files, which no input can be named like. Version 2 adds the note `.folder`, for an input from a
folder of the inbox, and three folders in .jwp/. So a spool of version 1 needs only its new number.
"""

from __future__ import annotations

import ctypes
import errno
import fcntl
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

from ..settings import Failure
from ..system.files import replace_file, sync_path
from ..system.trees import opened
from .names import backup, is_job_name, is_litter, next_backup_number

SPOOL_VERSION = 2
PRIVATE, CANCEL = ".jwp", "cancel"
FOLDERS = ("inbox", "work", "results", "done", "failed")
LOCK_PATIENCE_SECONDS = 1.0  # `jwp status` takes the lock for an instant
_AT_FDCWD, _RENAME_NOREPLACE = -100, 1


class Claim:
    def __init__(self, folder: str, name: str) -> None:
        self.folder, self.name = folder, name
        self.input = os.path.join(folder, os.path.basename(name))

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
        if self.check_version() != SPOOL_VERSION:
            replace_file(self.path(PRIVATE, "version"), b"%d\n" % SPOOL_VERSION, durable=True)
        self.create_folders(*FOLDERS)
        with suppress(OSError):
            self.create_cancel_folder()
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

    def create_cancel_folder(self) -> None:
        """Whoever may drop a file may cancel one."""
        with suppress(FileExistsError):
            os.makedirs(path := self.path(PRIVATE, CANCEL))
            with suppress(OSError):
                inbox = os.stat(self.path("inbox"))
                os.chmod(path, inbox.st_mode & 0o777)
                os.chown(path, -1 if os.geteuid() else inbox.st_uid, inbox.st_gid)

    def move(self, source: str, target: str) -> None:
        """Makes the target's folders. Below the spool's own folders, this and `remove` follow no link."""
        with self._place(source) as (origin, old), self._place(target, make=True) as (destination, new):
            try:
                os.rename(old, new, src_dir_fd=origin, dst_dir_fd=destination)
            except OSError as error:
                error.filename, error.filename2 = source, target
                raise

    def remove(self, path: str, *, folder: bool = False) -> None:
        with self._place(path) as (parent, name):
            (os.rmdir if folder else os.unlink)(name, dir_fd=parent)

    def holds(self, path: str) -> bool:
        with suppress(OSError), self._place(path) as (parent, name):
            return bool(os.lstat(name, dir_fd=parent))
        return False

    @contextmanager
    def _place(self, path: str, *, make: bool = False) -> Iterator[tuple[int | None, str]]:
        top, *folders, name = path[len(self.path("")) :].split("/")
        if top == "work" or not folders:
            yield None, path
        else:
            with opened(self.path(top), "/".join(folders), _make_folder if make else None) as parent:
                yield parent, name

    def check_version(self) -> int:
        """0 if the spool is new."""
        try:
            with open(path := self.path(PRIVATE, "version"), "rb") as stream:
                version = stream.read(20).strip().decode(errors="replace")
        except FileNotFoundError:
            return 0
        if version not in ("1", "2"):
            raise Failure(f"{path}: this spool has layout version {version!r}, which needs a newer jwp")
        return int(version)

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
                claim = Claim(self.path("work", number), max(names, key=is_job_name, default=""))
                claim.name = claim.name and os.path.join(os.fsdecode(claim.read("folder")), claim.name)
                claims.append(claim)
        return claims

    def claim(self, folder: str, name: str) -> Claim:
        self.create_folders("work")
        self._last_number += 1
        claim = Claim(self.path("work", f"{self._last_number:08d}"), name)
        os.mkdir(claim.folder)
        try:
            if below := os.path.dirname(name):
                claim.write("folder", os.fsencode(below))
                sync_path(claim.folder)
            self.move(self.path(folder, name), claim.input)
        except OSError:
            claim.discard()
            raise
        # The new entries first: at no moment is the file in neither place on the disk.
        for path in (claim.folder, self.path("work"), self.path(folder, below)):
            with suppress(OSError):
                sync_path(path)
        return claim

    def requeue(self, claim: Claim) -> bool:
        """Back to the inbox, unless its name has been dropped again. Otherwise it waits in work/."""
        rename = getattr(ctypes.CDLL(None), "renameat2", None)
        try:
            with self._place(target := self.path("inbox", claim.name)) as (parent, name):
                source, parent = os.fsencode(claim.input), _AT_FDCWD if parent is None else parent
                if rename is None or rename(_AT_FDCWD, source, parent, os.fsencode(name), _RENAME_NOREPLACE):
                    return False
        except OSError:  # its folder is gone
            return False
        with suppress(OSError):
            sync_path(os.path.dirname(target))
            claim.discard()
        return True


def existing_spool(path: str) -> Spool:
    spool = Spool(path)
    if not spool.check_version() and not os.path.isdir(spool.path("inbox")):
        raise Failure(f"{path}: this is not a spool; jwp watch creates one")
    return spool


def _make_folder(parent: int, name: str, path: str) -> None:
    """With its parent's permissions. A file or a link in its place moves aside."""
    with suppress(FileNotFoundError):
        aside = os.path.basename(backup(path, next_backup_number([path])))
        os.rename(name, aside, src_dir_fd=parent, dst_dir_fd=parent)
    os.mkdir(name, mode := os.fstat(parent).st_mode & 0o777, dir_fd=parent)
    if os.lstat(name, dir_fd=parent).st_mode & 0o777 != mode:
        with suppress(OSError, NotImplementedError, ValueError):
            os.chmod(name, mode, dir_fd=parent, follow_symlinks=False)
    os.fsync(parent)


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        raise
    return True
