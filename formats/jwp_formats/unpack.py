"""Compression: told from the content when reading, and from the name when writing."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from .errors import InputError, TruncatedError
from .limits import RATIO_APPLIES_FROM, Limits

CHUNK = 1 << 20
_HEAD = 256  # bytes that tell the format
_NOT_PADDING = re.compile(rb"[^\0]")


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
        if name := _format_of(data[:_HEAD]):
            data = _collect(name, data, packed_size, limits)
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


def _format_of(head: bytes) -> str | None:
    if head.isascii() and head.decode().replace("\n", " ").isprintable() and not head.startswith(b"BZh"):
        return None  # the usual case compiles no pattern
    return next((name for name, (magic, _) in _FORMATS.items() if re.match(magic, head, re.DOTALL)), None)


def _collect(name: str, data: bytes, packed_size: int, limits: Limits) -> bytes:
    """All members, of any mix of formats. The libraries' own file readers drop a corrupt second one in silence."""
    source, unpacked = io.BytesIO(data), io.BytesIO()
    try:
        while True:
            for chunk in _FORMATS[name][1](source):
                size = unpacked.tell() + len(chunk)
                if size > limits.max_bytes:
                    raise limits.exceeded("max_bytes", f"the {name} data unpacks to at least {size} bytes")
                if size > RATIO_APPLIES_FROM and size > limits.max_ratio * (used := min(source.tell(), packed_size)):
                    raise limits.exceeded("max_ratio", f"the {name} data unpacks to {size // used + 1} times its size")
                unpacked.write(chunk)
            if not (member := _NOT_PADDING.search(data, source.tell())):
                return unpacked.getvalue()
            start = source.seek(member.start())
            if not (following := _format_of(data[start : start + _HEAD])):
                raise InputError(f"the {name} data is corrupt or truncated: other bytes follow it, from byte {start}")
            name = following
    except (InputError, MemoryError):
        raise
    except EOFError:
        raise TruncatedError(f"the {name} data is cut off") from None
    except Exception as error:  # each library has error types of its own
        if "not enough memory" in str(error):
            raise MemoryError from None
        if "Dictionary mismatch" in str(error):
            raise InputError("the zstd data needs a dictionary; unpack it first with zstd -d -D DICTIONARY") from None
        raise InputError(f"the {name} data is corrupt ({error})") from None


def _member(source: BinaryIO, decompressor: Any, bite: int | None = None) -> Iterator[bytes]:
    """Leaves `source` at the member's end. A decompressor that cannot bound its output is fed a small `bite`."""
    while not decompressor.eof:
        pending = b""
        if (bite or decompressor.needs_input) and not (pending := source.read(bite or 1 << 14)):
            raise EOFError
        yield decompressor.decompress(pending) if bite else decompressor.decompress(pending, CHUNK)
    source.seek(-len(decompressor.unused_data), io.SEEK_CUR)


def _deflate(source: BinaryIO) -> Iterator[bytes]:
    import zlib

    return _member(source, zlib.decompressobj(32 + zlib.MAX_WBITS), 1 << 13)  # a byte makes at most 1032


# A window or dictionary of any size is allowed: its pages are touched only as output fills them, and that is limited.
def _xz(source: BinaryIO) -> Iterator[bytes]:
    import lzma

    return _member(source, lzma.LZMADecompressor(lzma.FORMAT_XZ))


def _lzma(source: BinaryIO) -> Iterator[bytes]:
    import lzma

    return _member(source, lzma.LZMADecompressor(lzma.FORMAT_ALONE))


def _zstd(source: BinaryIO) -> Iterator[bytes]:
    import zstandard

    decompressor = zstandard.ZstdDecompressor(max_window_size=1 << zstandard.WINDOWLOG_MAX)
    return _member(source, decompressor.decompressobj(), 512)  # four bytes can make 128 KiB


def _bzip2(source: BinaryIO) -> Iterator[bytes]:
    import bz2

    return _member(source, bz2.BZ2Decompressor())


_FORMATS: dict[str, tuple[bytes, Callable[[BinaryIO], Iterator[bytes]]]] = {
    "gzip": (rb"\x1f\x8b", _deflate),
    "xz": (rb"\xfd7zXZ", _xz),
    "bzip2": (rb"BZh[1-9]", _bzip2),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _zstd),  # a frame, or a skippable one
    # No magic: the coder's settings, a round dictionary size, a length that is unknown or sane, and a 0.
    "lzma": (rb"\x5d\0\0\x80\0|[\0-\xe0]\0(?!\0{3}).{3}(\xff{8}|.{5}\0{3})\0", _lzma),
    # A name may start with `x^`, so that counts only with a control character soon after.
    "zlib": (rb"x[\x01\x9c\xda]|x\^.*[\0-\x08\x0e-\x19]", _deflate),
}
