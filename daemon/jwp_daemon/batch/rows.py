"""What a row of the table says, and how text is kept from being anything else."""

from __future__ import annotations

import os
import re
from typing import Any

from ..solving.jobs import Outcome

FIRST_COLUMNS = ("file", "status", "cost", "lower_bound", "seconds", "routes", "error")
SOLVE_COLUMNS = (*FIRST_COLUMNS, "upper_bound", "warnings", "sha256")
_SURVEYED = ("variables", "terms", "jwp", "cut", "counts", "width")
DETECT_COLUMNS = (*SOLVE_COLUMNS, "gain", "open_variables", "coverage", *_SURVEYED)
LEAST_GAIN = 0.1  # of the variables, since nearly every file loses a few
Row = dict[str, str]

_FORMULA = re.compile(r"'*(\s*[-=+@＝＋－＠]|[\t\r\n])")
_UNSAFE = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\udc80-\udcff]|\\(?=x[0-9a-f]{2})")


def cell_of(text: str) -> str:
    """A would-be formula gets a quote before it. Control characters and stray bytes become \\xNN."""
    text = _UNSAFE.sub(lambda match: "".join(f"\\x{byte:02x}" for byte in _bytes_of(match[0])), text)
    return "'" * bool(_FORMULA.match(text)) + text


def path_in(cell: str) -> str:
    """The way back from `cell_of`."""
    text = _bytes_of(cell.removeprefix("'") if _FORMULA.match(cell) else cell)
    return os.fsdecode(re.sub(rb"\\x(?!00)([0-9a-f]{2})", lambda match: bytes.fromhex(match[1].decode()), text))


def _bytes_of(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def row_of(path: str, outcome: Outcome) -> Row:
    report, survey = outcome.report, outcome.survey
    facts = {key: report.get(key) for key in SOLVE_COLUMNS} | {"seconds": report["seconds"]["total"]}
    facts |= _surveyed(survey) if survey else {}
    texts = {
        "file": path,
        "routes": "+".join(part["route"] for part in (survey or report)["parts"]),
        "error": report["error"] or "",
        "warnings": "; ".join(report["warnings"]),
    }
    numbers = {key: "" if value is None else str(value).lower() for key, value in facts.items()}
    return numbers | {key: cell_of(text) for key, text in texts.items()}


def _surveyed(survey: dict[str, Any]) -> dict[str, Any]:
    rest = survey["rest"] or {}
    gain = "whole" if survey["infeasible"] or not rest else _partial_gain(survey["parts"])
    return {key: survey.get(key) for key in _SURVEYED} | {
        "status": "surveyed",
        "gain": gain,
        "open_variables": 0 if gain == "whole" else rest["variables"],
        "coverage": round(rest["coverage"], 4) if rest else None,
        **{key: rest.get(key) for key in ("lower_bound", "upper_bound")},
    }


def _partial_gain(parts: list[dict[str, Any]]) -> str:
    def outside(*routes: str) -> int:
        return sum(part["variables"] for part in parts if part["route"] not in routes)

    if outside("backend", "presolve") >= LEAST_GAIN * outside():
        return "part"
    return "presolve" if outside("backend") >= LEAST_GAIN * outside() else "none"
