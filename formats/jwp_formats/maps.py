"""The MAP file: all that `reconstruct` needs to rebuild an answer and check it. Plain data, version 1.

    jwp-map 1\\n
    SHA-256 of all that follows, in hex\\n
    one line of JSON, whose "sizes" gives the unpacked length of each block\\n
    the blocks, as one zlib stream

The blocks are the instance's file, REST, two arrays that decode a model of REST, and nine per undo step.
Arrays are little-endian.
"""

from __future__ import annotations

import hashlib
import json
import zlib
from typing import Any, NamedTuple

import numpy as np

from jwp_core.model.ragged import Array, Ragged
from jwp_core.model.undo import PENDING, Choices, Step

from .encoding import Encoding
from .errors import InputError, quoted
from .limits import LARGEST_INDEX, Limits
from .report import Report
from .text import plain_text
from .wcnf import read_wcnf

MAP_VERSION = 1
_STEP_TYPES = ("<i4", "<i4", "<i4", "<i4", "<i8", "<i4", "<i8", "<i4", "<u8")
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
    report: Report  # as it stood when REST was written
    rest: bytes
    encoding: Encoding
    steps: list[Step]
    bound: int  # a total that reaches it is infeasible


def write_map(plan: Map) -> bytes:
    arrays = [plan.encoding.literals.astype("<i4"), plan.encoding.variable_of.astype("<i4")]
    for step in plan.steps:
        variables, own, others, weights = step.choices
        fields = (
            step.fixed,
            step.variables,
            step.origin,
            variables,
            own.starts,
            own.items,
            others.starts,
            others.items,
            weights,
        )
        arrays += [np.asarray(field, kind) for field, kind in zip(fields, _STEP_TYPES, strict=True)]
    blocks = [plan.source, plan.rest, *(array.tobytes() for array in arrays)]
    header = {
        "name": plan.name,
        "format": plan.format,
        "lenient": plan.lenient,
        "limits": plan.limits._asdict(),
        "report": plan.report,
        "offset": plan.encoding.offset,
        "bound": plan.bound,
        "point_counts": [step.point_count for step in plan.steps],
        "sizes": [len(block) for block in blocks],
    }
    packer = zlib.compressobj(1)
    body = b"".join([json.dumps(header).encode(), b"\n", *map(packer.compress, blocks), packer.flush()])
    return b"jwp-map %d\n%s\n%s" % (MAP_VERSION, hashlib.sha256(body).hexdigest().encode(), body)


def read_map(data: bytes) -> Map:
    title, _, data = data.partition(b"\n")
    if not title.startswith(b"jwp-map "):
        raise InputError("this is not a map written by jwp preprocess", 1)
    if title.strip() != b"jwp-map %d" % MAP_VERSION:
        raise InputError(f"{quoted(title)} is another version than {MAP_VERSION}; it needs a newer jwp", 1)
    digest, _, body = data.partition(b"\n")
    if hashlib.sha256(body).hexdigest().encode() != digest:
        raise InputError("the checksum is wrong: the map was changed or is truncated", 2)
    try:
        header, _, packed = body.partition(b"\n")
        return _parse(json.loads(header), packed)
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError, zlib.error, InputError):
        raise InputError(_DAMAGED) from None


def _parse(header: dict[str, Any], packed: bytes) -> Map:
    limits, sizes, report = Limits(**header["limits"]), header["sizes"], header["report"]
    numbers = [*limits, *sizes, *header["point_counts"], header["offset"], header["bound"]]
    _require(all(type(number) is int and number >= 0 for number in numbers))
    _require(min(limits) > 0 and max(limits.max_variables, limits.max_domain) <= LARGEST_INDEX)
    _require(header["format"] in ("wcnf", "wcsp") and isinstance(header["name"], str))
    _require(set(report) >= set(_REPORT_FIELDS) and report["status"] in ("forwarded", "optimal", "unsatisfiable"))
    _require(all(isinstance(report[field], kind) for field, kind in _REPORT_FIELDS.items()))
    _require(report["status"] == "unsatisfiable" or type(report["lower_bound"]) is int)
    _require(
        all(isinstance(text, str) for text in [*report["warnings"], (report["conflict"] or _NO_CONFLICT)["message"]])
    )
    unpacked = zlib.decompressobj().decompress(packed, sum(sizes) + 1)
    _require(len(unpacked) == sum(sizes) and len(sizes) == 4 + len(_STEP_TYPES) * len(header["point_counts"]))
    ends = np.cumsum(sizes).tolist()
    blocks = (unpacked[end - size : end] for end, size in zip(ends, sizes))

    def array(kind: str) -> Array:
        return np.frombuffer(next(blocks), kind).astype(kind[1:])

    source, rest = next(blocks), next(blocks)
    encoding = Encoding(read_wcnf(plain_text(rest), _REST_LIMITS), array("<i4"), array("<i4"), header["offset"])
    _require(_within(abs(encoding.literals.astype(np.int64)) - 1, encoding.formula.variable_count))
    _require(len(encoding.literals) == len(encoding.variable_of) and encoding.formula.variable_count <= len(rest))
    steps = []
    for point_count in header["point_counts"]:
        fixed, variables, origin, chosen, own_starts, own, other_starts, others, weights = map(array, _STEP_TYPES)
        choices = Choices(chosen, Ragged(own_starts, own), Ragged(other_starts, others), weights)
        steps.append(Step(point_count, fixed, variables, origin, choices))
        _check_step(steps[-1])
    return Map(
        header["name"], source, header["format"], bool(header["lenient"]), limits, report, rest, encoding, steps,
        header["bound"],
    )  # fmt: skip


def _check_step(step: Step) -> None:
    """The kernel that undoes a step trusts its indexes."""
    variables, own, others, weights = step.choices
    _require(step.point_count <= 2 * LARGEST_INDEX)
    _require(all(_within(points, step.point_count) for points in (step.origin, own.items, others.items)))
    _require(_within(step.fixed[step.fixed != PENDING], step.point_count))
    _require(_within(step.variables, len(step.fixed)) and _within(variables, len(step.fixed)))
    _require(len(own.starts) == len(variables) + 1 and len(others.starts) == len(weights) + 1 == len(own.items) + 1)
    for rows, least in ((own, 1), (others, 0)):
        _require(_within(rows.starts, len(rows.items) + 1) and bool((rows.sizes >= least).all()))


def _within(indexes: Array, limit: int) -> bool:
    return bool(((indexes >= 0) & (indexes < limit)).all())


def _require(condition: bool) -> None:
    if not condition:
        raise InputError(_DAMAGED)


_REST_LIMITS = Limits(max_variables=LARGEST_INDEX)
