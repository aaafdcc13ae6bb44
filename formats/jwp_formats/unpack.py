"""Compression: told from the content when reading, and from the name when writing."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from .errors import InputError, TruncatedError
from .limits import RATIO_APPLIES_FROM, Limits

CHUNK = 1 << 20


def read_limited(stream: BinaryIO, size: int, limits: Limits) -> bytes:
    """`size` is what the file system says, which is 0 for a pipe."""
    chunks: list[bytes] = []
    total = 0
    while max(size, total) <= limits.max_bytes:
        if not (chunk := stream.read(max(size - total, CHUNK))):
            return b"".join(chunks)
        chunks.append(chunk)
        total += len(chunk)
    raise limits.exceeded("max_bytes", f"the file has {'' if size else 'at least '}{max(size, total)} bytes")


def unpack(data: bytes, limits: Limits) -> bytes:
    """Undoes up to two layers, since a download is sometimes compressed again on the way."""
    packed_size = len(data)
    for _ in range(2):
        for magic, (name, chunks) in _FORMATS.items():
            if data.startswith(magic):
                data = _collect(name, chunks, data, packed_size, limits)
                break
    return data


def pack_for(name: str, content: bytes) -> bytes:
    """Compressed as the name's last suffix says, or else unchanged. Equal content gives equal bytes."""
    name = name.lower()
    if name.endswith(".gz"):
        import gzip

        return gzip.compress(content, 6, mtime=0)
    if name.endswith((".xz", ".lzma")):
        import lzma

        return lzma.compress(content, lzma.FORMAT_XZ if name.endswith(".xz") else lzma.FORMAT_ALONE)
    if name.endswith(".bz2"):
        import bz2

        return bz2.compress(content)
    if name.endswith(".zst"):
        import zstandard

        return zstandard.ZstdCompressor(write_checksum=True).compress(content)
    return content


def _collect(
    name: str, chunks: Callable[[BinaryIO], Iterator[bytes]], data: bytes, packed_size: int, limits: Limits
) -> bytes:
    source, unpacked = io.BytesIO(data), io.BytesIO()
    try:
        for chunk in chunks(source):
            size = unpacked.tell() + len(chunk)
            if size > limits.max_bytes:
                raise limits.exceeded("max_bytes", f"the {name} data unpacks to at least {size} bytes")
            if size > RATIO_APPLIES_FROM and size > limits.max_ratio * (used := min(source.tell(), packed_size)):
                raise limits.exceeded("max_ratio", f"the {name} data unpacks to {size // used + 1} times its size")
            unpacked.write(chunk)
    except (InputError, MemoryError):
        raise
    except EOFError:
        raise TruncatedError(f"the {name} data is cut off") from None
    except Exception as error:  # each library has error types of its own
        raise InputError(f"the {name} data is corrupt ({error})") from None
    return unpacked.getvalue()


def _gzip(source: BinaryIO) -> Iterator[bytes]:
    import gzip

    with gzip.GzipFile(fileobj=source) as stream:
        yield from iter(lambda: stream.read(CHUNK), b"")


def _xz(source: BinaryIO) -> Iterator[bytes]:
    import lzma

    return _streams(source, lambda: lzma.LZMADecompressor(memlimit=1 << 30))


def _bzip2(source: BinaryIO) -> Iterator[bytes]:
    import bz2

    return _streams(source, bz2.BZ2Decompressor)


def _streams(source: BinaryIO, start: Callable[[], Any]) -> Iterator[bytes]:
    """The libraries' own file readers drop a corrupt second stream in silence."""
    pending = source.read(1 << 14)
    while pending:
        decompressor = start()
        while not decompressor.eof:
            if decompressor.needs_input and not pending and not (pending := source.read(1 << 14)):
                raise EOFError
            yield decompressor.decompress(pending, CHUNK)
            pending = b""
        pending = decompressor.unused_data.lstrip(b"\0")
        while not pending and (padding := source.read(1 << 14)):
            pending = padding.lstrip(b"\0")


def _zstd(source: BinaryIO) -> Iterator[bytes]:
    import zstandard

    # This decompressor cannot bound its output, so it is fed little: four bytes can make 128 KiB.
    pending = source.read(512)
    while pending:
        decompressor = zstandard.ZstdDecompressor().decompressobj()
        while not decompressor.eof:
            if not pending and not (pending := source.read(512)):
                raise EOFError
            yield decompressor.decompress(pending)
            pending = b""
        pending = decompressor.unused_data or source.read(512)


_FORMATS: dict[tuple[bytes, ...], tuple[str, Callable[[BinaryIO], Iterator[bytes]]]] = {
    (b"\x1f\x8b",): ("gzip", _gzip),
    (b"\xfd7zXZ", b"\x5d\0\0\x80\0"): ("xz", _xz),
    tuple(b"BZh%d" % level for level in range(1, 10)): ("bzip2", _bzip2),
    (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"): ("zstd", _zstd),
}
