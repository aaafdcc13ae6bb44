"""Writing files so that nobody sees half of one."""

from __future__ import annotations

import os
from contextlib import suppress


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
