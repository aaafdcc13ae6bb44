"""Whatever the usual compressors write with their ordinary options is read, in bounded memory."""

import bz2
import gzip
import lzma
import resource
import struct
import zlib

import pytest
import zstandard

from commands import jwp, lines
from jwp_formats.errors import InputError
from jwp_formats.limits import DEFAULT_LIMITS
from jwp_formats.unpack import pack_for, unpack

TEXT = lines("h 1 2 0 / 5 -1 0 / 7 -2 3 0 / 4 -3 0")


def long_window(log, data=TEXT):
    """As from a pipe, where the size is unknown and the window is not shrunk to fit."""
    stream = zstandard.ZstdCompressor(write_content_size=False).compressobj()
    frame = bytearray(stream.compress(data) + stream.flush())
    frame[5] = (log - 10) << 3
    assert zstandard.get_frame_parameters(bytes(frame)).window_size == 1 << log
    return bytes(frame)


def skippable(number, content=b"note"):
    return struct.pack("<II", 0x184D2A50 + number, len(content)) + content


def alone(size=1 << 16, length=-1, **options):
    packed = lzma.compress(TEXT, lzma.FORMAT_ALONE, filters=[{"id": lzma.FILTER_LZMA1, "preset": 0, **options}])
    return packed[:1] + struct.pack("<Iq", size, length) + packed[13:]


def xz_with_a_dictionary_of_1536_mib():
    packed = bytearray(lzma.compress(TEXT, preset=0))
    packed[16] = 37
    packed[20:24] = struct.pack("<I", zlib.crc32(packed[12:20]))
    return bytes(packed)


def bgzip_block(data):
    body = zlib.compress(data, wbits=-15) + struct.pack("<II", zlib.crc32(data), len(data))
    return b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(body) + 17) + body


PACKED = {
    "zstd --long=30": long_window(30),
    "zstd --long=31": long_window(31),
    "pzstd": b"".join(skippable(0) + zstandard.compress(part) for part in (TEXT[:9], TEXT[9:])),
    "any skippable frame first": skippable(15) + zstandard.compress(TEXT),
    "a seek table last": zstandard.compress(TEXT) + skippable(14, bytes(2000)),
    "zstd padded to a block": zstandard.compress(TEXT) + bytes(700),
    "lzma -0": alone(1 << 18),
    "lzma -9": alone(1 << 26),
    "lzma with other settings": alone(5 << 20, lc=0, lp=2, pb=0),
    "lzma with the smallest dictionary": alone(4096),
    "xz with a large dictionary": xz_with_a_dictionary_of_1536_mib(),
    "xz --check=sha256 --delta": lzma.compress(
        TEXT, check=lzma.CHECK_SHA256, filters=[{"id": lzma.FILTER_DELTA}, {"id": lzma.FILTER_LZMA2, "preset": 0}]
    ),
    "xz with stream padding": lzma.compress(TEXT[:9], preset=0) + bytes(8) + lzma.compress(TEXT[9:], preset=0),
    "bgzip": bgzip_block(TEXT[:9]) + bgzip_block(TEXT[9:]) + bgzip_block(b""),
    "pbzip2": bz2.compress(TEXT[:9], 1) + bz2.compress(b"") + bz2.compress(TEXT[9:]),
    "members of several formats": gzip.compress(TEXT[:9]) + zstandard.compress(TEXT[9:]),
    **{f"pigz -z -{level}": zlib.compress(TEXT, level) for level in (1, 5, 6, 9)},
}


@pytest.mark.parametrize("how", PACKED)
def test_read(how):
    assert unpack(PACKED[how], DEFAULT_LIMITS) == TEXT


@pytest.mark.parametrize("how", [how for how in PACKED if "padded" not in how])
def test_cut_or_followed_by_other_bytes(how):
    for damaged in (PACKED[how][:-3], PACKED[how] + b"1 1 0\n"):
        with pytest.raises(InputError, match="truncated"):
            unpack(damaged, DEFAULT_LIMITS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32"])
@pytest.mark.parametrize("start", ["x^2", "]", "P*M", "c"])
def test_text_is_not_taken_for_a_format_with_a_weak_mark(start, encoding):
    text = f"{start} 1 2 0 9\r\n2\r\n".encode(encoding)
    assert unpack(text, DEFAULT_LIMITS) == text


def test_a_long_window_does_not_lift_the_limits():
    with pytest.raises(InputError, match="--max-bytes"):
        unpack(long_window(31, bytes(1 << 24)), DEFAULT_LIMITS._replace(max_bytes=1 << 20))


def test_a_window_beyond_the_memory_is_not_called_corrupt(put):
    ran = jwp(
        "solve",
        put("a.wcnf", long_window(31)),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30,) * 2),
    )
    assert "memory" in ran.err and "corrupt" not in ran.err


def test_a_missing_dictionary_is_named():
    dictionary = zstandard.train_dictionary(1000, [b"%d %d 0\n" % (n, n * n) + TEXT for n in range(300)])
    with pytest.raises(InputError, match="needs a dictionary"):
        unpack(zstandard.ZstdCompressor(dict_data=dictionary).compress(TEXT), DEFAULT_LIMITS)


@pytest.mark.parametrize(
    ("name", "undo"),
    [
        ("a.gz", gzip.decompress),
        ("a.wcnf.XZ", lambda data: lzma.decompress(data, lzma.FORMAT_XZ)),
        ("a.lzma", lambda data: lzma.decompress(data, lzma.FORMAT_ALONE)),
        ("a.Bz2", bz2.decompress),
        ("a.zst", zstandard.decompress),
        ("a.gz.wcnf", bytes),
    ],
)
def test_packing_by_name(name, undo):
    assert undo(pack_for(name, TEXT)) == TEXT
