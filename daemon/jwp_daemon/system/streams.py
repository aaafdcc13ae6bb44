"""Standard streams that may be closed, full, or left non-blocking by another program."""

from __future__ import annotations

import errno
import io
import os
import select
import sys
from contextlib import suppress
from typing import Any, BinaryIO


class _Stream(io.RawIOBase):
    """Waits where a plain file would give up, which on reading would pass for the end of the input."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def readable(self) -> bool:
        return self._descriptor == 0

    def writable(self) -> bool:
        return self._descriptor != 0

    def readinto(self, buffer: Any) -> int:
        while True:
            with suppress(BlockingIOError):
                return os.readv(self._descriptor, [buffer])
            select.select([self], [], [])

    def write(self, data: Any) -> int:
        while True:
            try:
                return os.write(self._descriptor, data)
            except BlockingIOError:
                select.select([], [self], [])
            except OSError as error:
                if self._descriptor == 2:  # a message that cannot be shown must not cost the answer
                    return len(data)
                cause = "it is closed" if error.errno == errno.EBADF else error.strerror
                raise OSError(error.errno, cause, "standard output") from None


def secure_standard_streams() -> None:
    """A closed one gets a stand-in that fails on use, or the next file or pipe that we open would take its place."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, os.O_RDONLY if descriptor else os.O_WRONLY), True)
    sys.stdout, sys.stderr = (
        io.TextIOWrapper(
            io.BufferedWriter(_Stream(descriptor)),
            earlier.encoding if earlier else "utf-8",
            "backslashreplace",
            line_buffering=descriptor == 2,
        )
        for descriptor, earlier in ((1, sys.stdout), (2, sys.stderr))
    )


def standard_input() -> BinaryIO:
    return io.BufferedReader(_Stream(0))


def is_standard_output(path: str) -> bool:
    """Under any of its names. What is thrown away may be thrown away twice, so the null device is not."""
    with suppress(OSError, ValueError):
        return path == "-" or (path != os.devnull and os.path.samestat(os.stat(path), os.fstat(1)))
    return False


def write_standard_output(content: bytes) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(content)
    sys.stdout.flush()
