"""Text as people save it, made plain, and the names of things that are not our text at all."""

from __future__ import annotations

import codecs
import re

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = (
    (0, b"PK\x03\x04", "a zip archive; unpack it first"),
    (0, b"PK\x05\x06", "an empty zip archive"),
    (257, b"ustar\0", "a tar archive; unpack it first"),
    (257, b"ustar  \0", "a tar archive; unpack it first"),
    (0, b"7z\xbc\xaf", "a 7z archive; unpack it first"),
    (0, b"Rar!\x1a", "a RAR archive; unpack it first"),
    (0, b"%PDF-", "a PDF document"),
    (0, b"\x1f\x9d", "compressed with compress (.Z); use gz, xz, bz2 or zst"),
    (0, b"LZIP\x01", "compressed with lzip; use gz, xz, bz2 or zst"),
    (0, b"\x89LZO\0", "compressed with lzop; use gz, xz, bz2 or zst"),
    (0, b"\x02\x21\x4c\x18", "compressed with LZ4; use gz, xz, bz2 or zst"),
    (0, b"\x04\x22\x4d\x18", "compressed with LZ4; use gz, xz, bz2 or zst"),
)
_FOREIGN = (
    (
        rb"(?is)\s*(<\?xml.*?)?(<!--.*?)?<(!doctype html|html|head|body|title|h1)\b",
        "an HTML page, perhaps a failed download",
    ),
    (rb"\s*<[?\w!]", "an XML or HTML document"),
    (rb"version https://git-lfs", "a Git LFS pointer; fetch the real file with git lfs pull"),
    (rb"(?i)\s*(\* *#variable=|(\*.*\s+)*(min: |max: |soft: |(\[\d+\] *)?[+-]?\d+ +~?x\d+ ))", "in the OPB format"),
    (rb"(?i)\s*(MARKOV|BAYES)\s+\d+\s", "in the UAI format"),
    (rb"\{\\rtf", "a rich text (RTF) document; save it as plain text"),
    (rb"\s*[{\[]\s*[\"{]", "a JSON document"),
)
# No-break, figure, thin and other wide spaces, and a byte-order mark left inside by concatenation.
_SPACES = rb"\xc2\xa0|\xe2\x80[\x80-\x8b\xaf]|\xe3\x80\x80|\xef\xbb\xbf|(?<![\x80-\xff])\xa0+"


def plain_text(data: bytes) -> bytes:
    """ASCII-compatible bytes with plain spaces, and without byte-order or end-of-file marks.

    Other bytes outside ASCII stay as they are: they belong in comments and names, whatever the code page.
    """
    for offset, magic, what in _BINARY:
        if data.startswith(magic, offset):
            raise InputError(f"this is {what}")
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise InputError(f"this starts as {encoding.upper()} text but is corrupt or truncated ({error})") from None
    if b"\0" in data:
        raise InputError("a NUL byte: this is binary data, or a file left unfinished", line_at(data, data.index(b"\0")))
    if b"\x1a" in data[-256:] and (body := data.rstrip()).endswith(b"\x1a"):
        data = body.rstrip(b"\x1a")
    return data if data.isascii() else re.sub(_SPACES, b" ", data)


def refuse_foreign(data: bytes) -> None:
    for pattern, what in _FOREIGN:
        if re.match(pattern, data[:2048]):
            raise InputError(
                f"this is {what}"
                + (", which jwp does not read; convert it to WCNF, .wcsp or .cfn" if what.startswith("in ") else ""),
                1,
            )


def line_at(data: bytes, position: int) -> int:
    return 1 + data.count(b"\n", 0, position) + data.count(b"\r", 0, position) - data.count(b"\r\n", 0, position)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and data[:4].count(0) == 2 and (data[0] == data[2] == 0 or data[1] == data[3] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None
