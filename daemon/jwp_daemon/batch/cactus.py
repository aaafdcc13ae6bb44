"""The picture of `jwp batch --plot`: how many files are proved within a time."""

from __future__ import annotations

import io
import warnings
from contextlib import suppress

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from .rows import Row

SHORTEST_SECONDS, LONGEST_TITLE, MOST_MARKED = 0.001, 60, 200


def draw(rows: list[Row], title: str, time_limit: float | None, kind: str) -> bytes:
    curves = {"all": _times(rows), "without a back end": _times([r for r in rows if "backend" not in r["routes"]])}
    picture = io.BytesIO()
    style = {"text.parse_math": False, "text.usetex": False, "svg.hashsalt": "jwp"}
    with rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type, unused-ignore]
        warnings.simplefilter("ignore")  # a name may have letters that the font lacks
        figure = Figure(figsize=(7, 4.5), layout="constrained")
        axes = figure.add_subplot()
        for (label, times), line in zip(curves.items(), ("-", "--")):
            marker = "." * (len(times) <= MOST_MARKED)
            axes.plot(range(1, len(times) + 1), times, linestyle=line, marker=marker, label=f"{label}: {len(times)}")
        if time_limit:
            axes.axhline(time_limit, color="grey", linewidth=0.8, linestyle=":", label="time limit")
        times = [*curves["all"], *[time_limit or 0] * bool(time_limit)] or [1.0]
        axes.set(xlabel=f"files proved, of {len(rows)}", xlim=(0, max(len(rows), 1) * 1.02))
        axes.set(ylabel="seconds per file", yscale="log", ylim=(min(times) / 4, max(times) * 4))
        axes.set_title(title[:LONGEST_TITLE] + "..." * (len(title) > LONGEST_TITLE))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
        axes.legend(frameon=False, loc="lower right")
        figure.savefig(picture, format=kind, dpi=100, metadata={"Date": None} if kind == "svg" else None)
    return picture.getvalue()


def _times(rows: list[Row]) -> list[float]:
    times = []
    for row in rows:
        with suppress(ValueError):  # the table may have been edited
            if row["status"] in ("optimal", "unsatisfiable") and (seconds := float(row["seconds"])) < 1e12:
                times.append(max(seconds, SHORTEST_SECONDS))
    return sorted(times)
