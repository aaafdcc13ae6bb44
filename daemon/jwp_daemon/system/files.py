"""Reading inputs within the limits, and writing files so that nobody sees half of one."""

from __future__ import annotations

import os
import stat
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from jwp_core.model import threads
from jwp_formats.errors import InputError
from jwp_formats.unpack import pack_for, read_limited

from ..settings import Settings
from .streams import is_standard_output, standard_input, write_standard_output

_WORTH_A_THREAD = 4_000_000  # bytes


def read_source(source: str | bytes, settings: Settings, *, untrusted: bool = False) -> bytes:
    if isinstance(source, bytes):
        return source
    if source == "-":
        return read_limited(standard_input(), 0, settings.limits)
    flags = os.O_NOFOLLOW | os.O_NONBLOCK if untrusted else 0
    with open(source, "rb", opener=lambda path, mode: os.open(path, mode | flags)) as stream:
        status = os.fstat(stream.fileno())
        if untrusted and not stat.S_ISREG(status.st_mode):
            raise InputError("this is not a regular file")
        return read_limited(stream, status.st_size, settings.limits)


def start_reading(source: str | bytes, settings: Settings, *, untrusted: bool = False) -> Callable[[], bytes]:
    """`read_source`, begun in a thread if the file is large."""
    is_large = False
    with suppress(OSError, ValueError):
        is_large = isinstance(source, str) and source != "-" and os.path.getsize(source) > _WORTH_A_THREAD
    return threads.begin(lambda: read_source(source, settings, untrusted=untrusted), is_large)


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


def replace_file(path: str, content: bytes, *, durable: bool = False, mode: int | None = None) -> None:
    temporary = _beside(path)
    try:
        if durable:
            write_durably(temporary, content)
        else:
            with open(temporary, "xb") as stream:
                stream.write(content)
        if mode is not None:
            os.chmod(temporary, mode)
        os.replace(temporary, path)
    except OSError:
        with suppress(OSError):
            os.unlink(temporary)
        raise


def write_output(path: str, content: bytes) -> None:
    write_outputs({path: content})


def write_outputs(contents: Mapping[str, bytes]) -> None:
    """To paths that the user named: files, links, pipes, devices, or `-`. A suffix such as .gz compresses.

    They belong together, so no file is replaced until all are written. An OSError names the path.
    """
    staged: dict[str, str] = {}
    try:
        for path, content in sorted(contents.items(), key=lambda entry: is_stream(entry[0])):
            with _naming(path):
                if is_standard_output(path):
                    write_standard_output(pack_for(path, content))
                    continue
                if not is_stream(path):
                    staged[path] = _beside(os.path.realpath(path))
                with open(staged.get(path, path), "xb" if path in staged else "ab") as stream:
                    stream.write(pack_for(path, content))
        for path, temporary in staged.items():
            with _naming(path):
                os.replace(temporary, os.path.realpath(path))
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                os.unlink(temporary)


def is_stream(path: str) -> bool:
    """Written to in place, since somebody else may have it open."""
    if is_standard_output(path) or path == "/dev/stderr" or path.startswith(("/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _beside(path: str) -> str:
    return os.path.join(os.path.dirname(path), f".jwp-{os.urandom(6).hex()}.tmp")


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        error.filename = "standard output" if path == "-" else path
        raise
