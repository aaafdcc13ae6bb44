"""What jwp says about one instance: the answer lines and the JSON report."""

from __future__ import annotations

from typing import Any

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
    import json

    return json.dumps(report, indent=1).encode() + b"\n"


def answer_lines(report: Report, model: str | None, *, with_cost: bool = True) -> str:
    lines = [f"c {report['conflict']['message']}"] if report["conflict"] else []
    if report["status"] in ("satisfiable", "unknown") and report["lower_bound"] is not None:
        lines.append(f"c the proved lower bound is {report['lower_bound']}")
    if model is not None and with_cost:
        lines.append(f"o {report['cost']}")
    lines.append(f"s {STATUS_LINES[report['status']]}")
    if model is not None:
        lines.append(f"v {model}" if model else "v")
    return "\n".join(lines) + "\n"
