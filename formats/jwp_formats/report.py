"""What jwp says about one instance: the answer lines and the JSON report."""

from __future__ import annotations

from typing import Any

from .errors import printable

REPORT_SCHEMA = 1
STATUS_LINES = {
    "optimal": "OPTIMUM FOUND",
    "unsatisfiable": "UNSATISFIABLE",
    "satisfiable": "SATISFIABLE",
    "unknown": "UNKNOWN",
}
EXIT_CODES = {"optimal": 30, "unsatisfiable": 20, "satisfiable": 10, "unknown": 0, "error": 1}

Report = dict[str, Any]


def new_report(name: str) -> Report:
    return {
        "schema": REPORT_SCHEMA,
        # JSON cannot carry bytes that are not UTF-8.
        "instance": name.encode(errors="surrogateescape").decode(errors="backslashreplace"),
        "sha256": None,
        "status": "unknown",
        "cost": None,
        "lower_bound": None,
        "error": None,
        "warnings": [],
        "parts": [],
        "presolve": {},
        "techniques": {},
        "conflict": None,
        "seconds": {"read": None, "total": None},
    }


def report_bytes(report: Report) -> bytes:
    from .amounts import to_json

    return to_json(report, indent=1).encode() + b"\n"


def proved_bound(report: Report) -> tuple[str, Any]:
    """Its side, `lower` or `upper`, and its value or None."""
    side = "upper" if report.get("maximise") else "lower"
    return side, report[f"{side}_bound"]


def is_better(report: Report, other: Report) -> bool:
    """Of two reports on one file that both have a cost, even if one was read back from JSON."""
    from decimal import Decimal

    cost, rival = Decimal(str(report["cost"])), Decimal(str(other["cost"]))
    return cost > rival if report.get("maximise") else cost < rival


def withdraw(report: Report, *, bound: bool = False) -> None:
    """Takes back what the report says of a model."""
    keys = ("cost", "assignment", *("lower_bound", "upper_bound") * bound)
    report.update({key: None for key in keys if key in report})


def answer_lines(report: Report, model: str | None, *, with_cost: bool = True) -> str:
    lines = [f"c {printable(report['conflict']['message'])}"] if report["conflict"] else []
    side, bound = proved_bound(report)
    if report["status"] in ("satisfiable", "unknown") and bound is not None:
        lines.append(f"c the proved {side} bound is {bound}")
    if model is not None and with_cost:
        lines.append(f"o {report['cost']}")
    lines.append(f"s {STATUS_LINES[report['status']]}")
    if model is not None:
        lines.append(f"v {model}" if model else "v")
    return "\n".join(lines) + "\n"
