"""Why a file operation failed, in words that tell an operator what to change."""

from __future__ import annotations

import errno
import os
import stat
from contextlib import suppress

_HINTS = {
    errno.EXDEV: "files move by rename, so all folders of the spool must be on one mount",
    errno.EFBIG: "see the limit on file size: ulimit -f, LimitFSIZE",
    errno.EMFILE: "see the limit on open files: ulimit -n, LimitNOFILE",
}


def cause(error: OSError, near: str | None = None) -> str:
    """`near` stands in for the path where the error has none, as that of a write."""
    text = error.strerror or str(error)
    paths = [path for path in (error.filename or near, error.filename2) if isinstance(path, str)]
    hint = _HINTS.get(error.errno or 0)
    if error.errno in (errno.EACCES, errno.EPERM):
        hint = next(filter(None, map(_barrier, paths)), None)
    elif error.errno in (errno.ENOENT, errno.EEXIST, errno.ENOTDIR, errno.ELOOP):
        hint = next(filter(None, map(_dead_end, paths)), None)
    elif error.errno == errno.ENOSPC:
        hint = next(filter(None, (disk_trouble(os.path.dirname(path)) for path in paths)), None)
    return f"{text} ({hint})" if hint else text


def disk_trouble(folder: str) -> str | None:
    """What can be told without writing."""
    with suppress(OSError):
        disk = os.statvfs(folder)
        if disk.f_flag & os.ST_RDONLY:
            return "the disk is mounted read-only"
        if disk.f_blocks and not disk.f_bavail:
            return "the disk is full"
        if disk.f_files and not disk.f_favail:
            return "the disk has no free inodes"
    return None


def ownership(path: str) -> str:
    with suppress(OSError):
        status = os.stat(path)
        owner = f"mode {stat.S_IMODE(status.st_mode):o} and owner {_user(status.st_uid)}"
        return f"{owner}, and the daemon runs as {_user(os.geteuid())}"
    return "unknown permissions"


def _user(number: int) -> str:
    import pwd

    with suppress(KeyError):
        return pwd.getpwuid(number).pw_name
    return f"user {number}"


def _barrier(path: str) -> str | None:
    """The folder that keeps us from making or moving this entry."""
    with suppress(OSError):
        folder = os.path.dirname(path)
        while folder != os.path.dirname(folder) and not os.path.exists(folder):
            folder = os.path.dirname(folder)
        if not os.access(folder, os.W_OK | os.X_OK, effective_ids=True):
            return f"{folder} has {ownership(folder)}"
        if os.stat(folder).st_mode & stat.S_ISVTX and os.lstat(path).st_uid != os.geteuid():
            return f"{folder} has the sticky bit, and the file is another user's"
        if not os.access(path, os.R_OK, effective_ids=True) and os.path.exists(path):
            return f"{path} has {ownership(path)}"
    return None


def _dead_end(path: str) -> str | None:
    """The part of a folder's path that is no folder."""
    with suppress(OSError):
        while path and not os.path.lexists(path):
            path = os.path.dirname(path)
        if os.path.islink(path) and not os.path.isdir(path):
            return f"{path} is a symbolic link to {os.readlink(path)}, which is no folder"
    return None
