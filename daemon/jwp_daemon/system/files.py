"""Reading inputs within the limits, and writing files so that nobody sees half of one."""

from __future__ import annotations

import os
import stat
import sys
from contextlib import suppress

from jwp_formats.errors import InputError
from jwp_formats.unpack import read_limited

from ..settings import Settings


def read_source(source: str | bytes, settings: Settings, *, untrusted: bool = False) -> bytes:
    if isinstance(source, bytes):
        return source
    if source == "-":
        return read_limited(sys.stdin.buffer, 0, settings.limits)
    flags = os.O_NOFOLLOW | os.O_NONBLOCK if untrusted else 0
    with open(source, "rb", opener=lambda path, mode: os.open(path, mode | flags)) as stream:
        status = os.fstat(stream.fileno())
        if untrusted and not stat.S_ISREG(status.st_mode):
            raise InputError("this is not a regular file")
        return read_limited(stream, status.st_size, settings.limits)


def digest_of(path: str) -> str:
    import hashlib

    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def write_durably(path: str, content: bytes) -> None:
    with open(path, "wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def sync_path(path: str) -> None:
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW * (not os.path.isdir(path)))
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace_file(path: str, content: bytes, *, durable: bool = False) -> None:
    temporary = os.path.join(os.path.dirname(path), f".jwp-{os.urandom(6).hex()}.tmp")
    try:
        if durable:
            write_durably(temporary, content)
        else:
            with open(temporary, "xb") as stream:
                stream.write(content)
        os.replace(temporary, path)
    except OSError:
        with suppress(OSError):
            os.unlink(temporary)
        raise


def write_output(path: str, content: bytes) -> None:
    """To a path that the user named, which may also be a link, a pipe or a device."""
    if os.path.islink(path) or (os.path.exists(path) and not os.path.isfile(path)):
        with open(path, "wb") as stream:
            stream.write(content)
    else:
        replace_file(path, content)
