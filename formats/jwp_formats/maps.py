"""The MAP file: all that `reconstruct` needs to rebuild an answer and check it. Plain data, version 2.

    jwp-map 2\\n
    SHA-256 of all that follows, in hex\\n
    one line of JSON, whose "sizes" gives the unpacked length of each block\\n
    the blocks, as one zlib stream

The blocks are the instance's file, REST, two arrays that decode a model of REST, and the arrays of each undo
step. "steps" gives each step's kind and the types of its arrays, which are little-endian. The type "d4" is "i4"
as the differences of neighbours. Version 1 has one kind of step, and "point_counts" in place of its first array.
"""

from __future__ import annotations

import hashlib
import json
import zlib
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from jwp_core.model import threads
from jwp_core.model.ragged import Array
from jwp_core.model.undo import STEP_TYPES, Undo, within
from jwp_core.techniques import kind_of, step_class

from .encoding import Encoding
from .errors import InputError, quoted
from .limits import FORMATS, LARGEST_INDEX, Limits
from .report import Report
from .text import plain_text
from .wcnf import read_wcnf

MAP_VERSION = 2
_ARRAY_TYPES = ("u1", "u2", "i4", "u4", "i8", "u8")
_SHORT_ARRAY = 16
_ZLIB_HEADER = b"\x78\x01"
_REPORT_FIELDS = {
    "sha256": str,
    "lower_bound": object,
    "warnings": list,
    "parts": list,
    "presolve": dict,
    "conflict": object,
    "seconds": dict,
}
_NO_CONFLICT = {"message": ""}
_DAMAGED = "the map is damaged; run jwp preprocess again"


class Map(NamedTuple):
    name: str
    source: bytes  # the instance's file, byte for byte
    format: str
    lenient: bool
    limits: Limits
    report: Report  # as it stood when REST was written, but with costs as they are inside jwp
    rest: bytes
    encoding: Encoding
    steps: list[Undo]
    bound: int  # a total that reaches it is infeasible


def write_map(plan: Map) -> bytes:
    stored = [[_stored(array) for array in step.arrays()] for step in plan.steps]
    decoding = [array.astype("<i4").tobytes() for array in (plan.encoding.literals, plan.encoding.variable_of)]
    blocks = [plan.source, plan.rest, *decoding, *(block for _, block in chain(*stored))]
    header = {
        "name": plan.name,
        "format": plan.format,
        "lenient": plan.lenient,
        "limits": plan.limits._asdict(),
        "report": plan.report,
        "offset": plan.encoding.offset,
        "bound": plan.bound,
        "steps": [[kind_of(step), *(kind for kind, _ in some)] for step, some in zip(plan.steps, stored)],
        "sizes": [len(block) for block in blocks],
    }
    body = b"".join([json.dumps(header).encode(), b"\n", *_deflated(b"".join(blocks))])
    return b"jwp-map %d\n%s\n%s" % (MAP_VERSION, hashlib.sha256(body).hexdigest().encode(), body)


def _deflated(data: bytes) -> list[bytes]:
    """The pieces of one zlib stream. Its halves are packed apart, so that a second thread can take one."""

    def pack(part: memoryview, ending: int) -> bytes:
        packer = zlib.compressobj(1, wbits=-zlib.MAX_WBITS)
        return packer.compress(part) + packer.flush(ending)

    view, middle = memoryview(data), len(data) // 2
    second = threads.begin(lambda: pack(view[middle:], zlib.Z_FINISH), threads.is_worth_two(len(data)))
    return [_ZLIB_HEADER, pack(view[:middle], zlib.Z_SYNC_FLUSH), second(), zlib.adler32(data).to_bytes(4)]


def _stored(array: Array) -> tuple[str, bytes]:
    """Most long arrays count upwards, and their differences pack several times as fast and as small."""
    kind = array.dtype.str[1:]
    if kind == "i4" and array.ndim == 1 and len(array) > _SHORT_ARRAY:
        differences = np.diff(array, prepend=np.int32(0))
        if 2 * np.count_nonzero(differences == 1) > len(array):
            return "d4", differences.astype("<i4").tobytes()
    return kind, np.asarray(array, "<" + kind).tobytes()


def read_map(data: bytes) -> Map:
    title, _, data = data.partition(b"\n")
    if not title.startswith(b"jwp-map "):
        raise InputError("this is not a map written by jwp preprocess", 1)
    if title.strip() not in [b"jwp-map %d" % version for version in range(1, MAP_VERSION + 1)]:
        raise InputError(f"{quoted(title)} is another version than 1 to {MAP_VERSION}; it needs a newer jwp", 1)
    digest, _, body = data.partition(b"\n")
    if hashlib.sha256(body).hexdigest().encode() != digest:
        raise InputError("the checksum is wrong: the map was changed or is truncated", 2)
    try:
        header, _, packed = body.partition(b"\n")
        return _parse(json.loads(header), packed)
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError, zlib.error, InputError):
        raise InputError(_DAMAGED) from None


def _parse(header: dict[str, Any], packed: bytes) -> Map:
    _require(isinstance(header, dict))
    limits, sizes, report = Limits(**header["limits"]), header["sizes"], header["report"]
    point_counts = header.get("point_counts", [])
    layouts = header["steps"] if "steps" in header else [["shrink", *STEP_TYPES[1:]]] * len(point_counts)
    numbers = [*limits, *sizes, *point_counts, header["offset"], header["bound"]]
    _require(all(type(number) is int and number >= 0 for number in numbers))
    _require(min(limits) > 0 and max(limits.max_variables, limits.max_domain) <= LARGEST_INDEX)
    _require(header["format"] in FORMATS and isinstance(header["name"], str))
    _require(set(report) >= set(_REPORT_FIELDS) and report["status"] in ("forwarded", "optimal", "unsatisfiable"))
    _require(all(isinstance(report[field], kind) for field, kind in _REPORT_FIELDS.items()))
    _require(report["status"] == "unsatisfiable" or type(report["lower_bound"]) is int)
    _require(
        all(isinstance(text, str) for text in [*report["warnings"], (report["conflict"] or _NO_CONFLICT)["message"]])
    )
    unpacked = zlib.decompressobj().decompress(packed, sum(sizes) + 1)
    _require(len(unpacked) == sum(sizes) and len(sizes) == 4 + sum(len(layout) - 1 for layout in layouts))
    ends = np.cumsum(sizes).tolist()
    blocks = (unpacked[end - size : end] for end, size in zip(ends, sizes))

    def array(kind: str) -> Array:
        if kind == "d4":
            return np.cumsum(array("i4"), dtype=np.int32)
        _require(kind in _ARRAY_TYPES)
        return np.frombuffer(next(blocks), "<" + kind).astype(kind)

    source, rest = next(blocks), next(blocks)
    encoding = Encoding(read_wcnf(plain_text(rest), _REST_LIMITS), array("i4"), array("i4"), header["offset"])
    _require(within(abs(encoding.literals.astype(np.int64)) - 1, encoding.formula.variable_count))
    _require(len(encoding.literals) == len(encoding.variable_of) and encoding.formula.variable_count <= len(rest))
    steps = []
    for index, (kind, *types) in enumerate(layouts):
        arrays = [np.array([count], np.int64) for count in point_counts[index : index + 1]] + list(map(array, types))
        steps.append(step_class(kind).from_arrays(arrays))
    return Map(
        header["name"], source, header["format"], bool(header["lenient"]), limits, report, rest, encoding, steps,
        header["bound"],
    )  # fmt: skip


def _require(condition: bool) -> None:
    if not condition:
        raise InputError(_DAMAGED)


_REST_LIMITS = Limits(max_variables=LARGEST_INDEX)
