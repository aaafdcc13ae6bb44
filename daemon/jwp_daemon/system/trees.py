"""Folders within folders, where a symbolic link must lead nowhere."""

from __future__ import annotations

import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

LONGEST_FOLDER = 1024  # bytes below the top, so that the paths of the results still fit the system's limit
_FOLDER = os.O_RDONLY | os.O_DIRECTORY


def walk(
    top: str, enters: Callable[[str], bool], skipped: Callable[[str, str], None] = lambda *_: None
) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """Each entry but the folders that it enters, with its path from `top`. Raises OSError only for `top` itself."""
    folders = [""]
    while folders:
        folder = folders.pop()
        try:
            with os.scandir(os.path.join(top, folder)) as entries:
                for entry in entries:
                    name = f"{folder}/{entry.name}" if folder else entry.name
                    if not (entry.is_dir(follow_symlinks=False) and enters(entry.name)):
                        yield name, entry
                    elif len(os.fsencode(name)) > LONGEST_FOLDER:
                        skipped(name, f"this folder's path is longer than {LONGEST_FOLDER} bytes")
                    else:
                        folders.append(name)
        except OSError as error:
            if not folder:
                raise
            if not isinstance(error, FileNotFoundError | NotADirectoryError):
                skipped(folder, f"this folder cannot be read: {error.strerror}")


def is_folder(path: str, parent: int | None = None) -> bool:
    with suppress(OSError):
        return stat.S_ISDIR(os.lstat(path, dir_fd=parent).st_mode)
    return False


@contextmanager
def opened(top: str, folder: str, make: Callable[[int, str, str], None] | None = None) -> Iterator[int]:
    """A descriptor of the folder. `make` is called for each part that is no folder, with its parent, name and path."""
    parent, path = os.open(top, _FOLDER), top
    try:
        for part in filter(None, folder.split("/")):
            path = os.path.join(path, part)
            if make and not is_folder(part, parent):
                make(parent, part, path)
            earlier, parent = parent, os.open(part, _FOLDER | os.O_NOFOLLOW, dir_fd=parent)
            os.close(earlier)
    except OSError as error:
        os.close(parent)
        error.filename = path
        raise
    try:
        yield parent
    finally:
        os.close(parent)
