"""The picture of `jwp detect --plot`: the file as written, beside what jwp makes of it. Lengths are in inches."""

from __future__ import annotations

import io
import textwrap
import warnings
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from jwp_core.model.ragged import Array
from jwp_core.recognise.arrangement import COUNT, HARD_PAIRS, MISFIT, NOGOOD, SOFT_PAIRS, Sketch, side_by_side
from jwp_formats.errors import printable
from jwp_formats.problem import Problem

from ..solving.sketches import Sketches
from ..solving.survey import Survey
from .pixels import COLOURS, cells_of, image_of

SIDE, BOTTOM, TOP, NOTES_WIDTH = 4.0, 0.55, 1.4, 2.9
MOST_NAMED_ROWS, CLOSE_UP_ROWS, LEAST_ZOOM, MOST_DOTS = 40, 60, 8, 600
LONGEST_TITLE, LONGEST_NAME = 80, 11
_ROUTES = {
    "presolve": ("#66757f", "Settled by local rules."),
    "jwp": ("#1f6fb0", "Nested blocks, dearer inside: the joint winner property. Solved exactly."),
    "cross-free": ("#1b7f55", "Sets that nest or stay apart: a flow. Solved exactly."),
    "cut": ("#b8406c", "Submodular pair costs: a minimum cut. Solved exactly."),
    "elimination": ("#6f8a1a", "Of small width. Solved exactly, one variable at a time."),
    "branch": ("#c27a0e", "A flow but for the red terms. Left to branching and the solvers."),
    "backend": ("#7a58a8", "No structure that jwp can solve. Left to the solvers."),
}


def draw(problem: Problem, found: Survey, sketches: Sketches, title: str, kind: str) -> bytes:
    picture = io.BytesIO()
    with rc_context({"text.parse_math": False, "text.usetex": False, "svg.hashsalt": "jwp"}), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a name may have letters that the font lacks
        figure = compose(problem, found, sketches, title)
        figure.savefig(picture, format=kind, dpi=100, metadata={"Date": None} if kind == "svg" else None)
    return picture.getvalue()


def compose(problem: Problem, found: Survey, sketches: Sketches, title: str) -> Figure:
    drawn = sketches.by_route()
    parts = {part["route"]: drawn[part["route"]] for part in found["parts"] if part["route"] in drawn}
    seen = side_by_side([sketches.written.window(np.zeros(0, np.int64)), *parts.values()])
    largest = max(parts, key=lambda route: len(parts[route].points), default="")
    rows = _close_up(parts[largest]) if parts else None
    panels = [("As written", "in the order of the file's variables", sketches.written)]
    panels.append(("As jwp sees it", _what_changed(found), seen))
    if rows is not None:
        about = f"{len(rows):,} of the {len(parts[largest].points):,} rows of the part '{largest}'"
        panels.append(("Close-up", about, parts[largest].window(rows)))

    lefts, width = [], 0.0
    for index, (_, _, sketch) in enumerate(panels):
        lefts.append(width + (1.35 if 0 < len(sketch.points) <= MOST_NAMED_ROWS and found["format"] == "cfn" else 0.55))
        width = lefts[-1] + SIDE + NOTES_WIDTH * (index == 1)
    figure = Figure(figsize=(width + 0.3 * (len(panels) > 2), BOTTOM + SIDE + TOP))
    _write_heading(figure, found, title, lefts[0])
    for left, (heading, about, sketch) in zip(lefts, panels):
        axes = figure.add_axes(_box(figure, left, SIDE))
        axes.set_title(heading, size=11, weight="bold", pad=19)
        axes.text(0.5, 1.015, about, size=9, ha="center", va="bottom", transform=axes.transAxes)
        _draw_matrix(axes, problem, sketch)
    _draw_routes(figure.add_axes(_box(figure, lefts[1] + SIDE, NOTES_WIDTH)), found, parts)
    _draw_key(figure, found, np.union1d(sketches.written.kinds, seen.kinds).tolist())
    return figure


def _box(figure: Figure, left: float, width: float) -> tuple[float, float, float, float]:
    wide, high = figure.get_size_inches()
    return left / wide, BOTTOM / high, width / wide, SIDE / high


def _write_heading(figure: Figure, found: Survey, title: str, left: float) -> None:
    top, inches = BOTTOM + SIDE + TOP, figure.dpi_scale_trans
    verdict = ": unsatisfiable" * found["infeasible"]
    figure.text(left, top - 0.35, _cut(title, LONGEST_TITLE) + verdict, size=14, weight="bold", transform=inches)
    term = "a clause" if found["format"] == "wcnf" else "a cost function"
    how = f"Each row and each column is a variable with one of its values. A cell has a colour if {term} ties the two."
    figure.text(left, top - 0.62, how, size=10, transform=inches)


def _what_changed(found: Survey) -> str:
    if counts := found["counts"]:
        return f"reordered, with {counts:,} count{'s' * (counts != 1)} recognised in the clauses"
    return "reordered, and split by the route that each part takes"


def _close_up(sketch: Sketch) -> Array | None:
    """A few terms' reach from the middle, or around both ends of a misfit. None if the whole shows as much."""
    misfits, fitting = np.flatnonzero(sketch.kinds == MISFIT), sketch.sets.take(sketch.kinds != MISFIT)
    if not len(fitting):
        return None
    last, first = (end.reduceat(fitting.items, fitting.starts[:-1]) for end in (np.maximum, np.minimum))
    count = max(CLOSE_UP_ROWS, 3 * int(np.quantile(last - first, 0.9)))
    if LEAST_ZOOM * count > len(sketch.points):
        return None
    centres = sketch.sets[misfits[0]][[0, -1]] if len(misfits) else np.array([len(sketch.points) // 2])
    distances = abs(np.arange(len(sketch.points))[:, None] - centres).min(axis=1)
    return np.sort(np.argsort(distances, kind="stable")[:count])


def _draw_matrix(axes: Axes, problem: Problem, sketch: Sketch) -> None:
    axes.set(xticks=[], yticks=[])
    if not (size := len(sketch.points)):
        axes.text(0.5, 0.5, "no term between variables to draw", ha="center", color="grey")
        return
    axes.imshow(image_of(sketch), interpolation="nearest", extent=(0, size, size, 0))
    misfits = cells_of(sketch, MISFIT)
    if size > 2 * CLOSE_UP_ROWS and 0 < np.count_nonzero(misfits) <= MOST_DOTS:  # too few to see as single cells
        across, down = (np.argwhere(misfits).T + 0.5) * size / len(misfits)
        axes.scatter(across, down, s=9, color=COLOURS[MISFIT][1], lw=0)
    if size <= MOST_NAMED_ROWS:
        axes.set_yticks(np.arange(size) + 0.5, [_name(problem, point) for point in sketch.points.tolist()], size=6.5)
        axes.tick_params(length=0, pad=2)
    else:
        axes.set_ylabel(f"{size:,} rows", size=9, color="dimgrey")


def _name(problem: Problem, point: int) -> str:
    variable, value = problem.assignment(point)
    name, value_name = problem.legend.variable(variable), problem.legend.value(variable, value)
    return "=".join(
        _cut(printable(str(x)), LONGEST_NAME) for x in ("x" * isinstance(name, int) + str(name), value_name)
    )


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _draw_routes(axes: Axes, found: Survey, parts: dict[str, Sketch]) -> None:
    """A bar beside each part's rows, and a note as near to it as the other notes allow."""
    axes.set(xlim=(0, NOTES_WIDTH), ylim=(SIDE, 0))
    axes.set_axis_off()
    sizes = np.array([len(parts[p["route"]].points) if p["route"] in parts else 0 for p in found["parts"]])
    edges = np.append(0, sizes.cumsum()) * SIDE / max(1, sizes.sum())
    room, place = min(0.75, SIDE / max(1, len(sizes))), -np.inf
    total = sum(part["variables"] for part in found["parts"])
    for index, (part, start, end) in enumerate(zip(found["parts"], edges, edges[1:])):
        colour, middle = _ROUTES[part["route"]][0], (start + end) / 2
        place = min(max(middle, place + room, room / 2), SIDE - room * (len(sizes) - index - 0.5))
        if end > start:
            axes.add_patch(Rectangle((0.04, start), 0.08, end - start, color=colour))
            axes.plot([0.12, 0.26], [middle, place - 0.2], color=colour, lw=0.8)
        axes.text(0.3, place - 0.14, _share(part, total), size=9, weight="bold", color=colour)
        note = _ROUTES[part["route"]][1]
        note = note.partition(". ")[0].rstrip(".") + "." if found["infeasible"] else note
        axes.text(0.3, place - 0.08, textwrap.fill(note, 40), size=8.5, va="top")


def _share(part: dict[str, Any], total: int) -> str:
    count = part["variables"]
    percent = min(max(round(100 * count / total), 1), 100 - (count < total))
    return f"{part['route']}: {count:,} variable{'s' * (count != 1)}, {percent} %"


def _draw_key(figure: Figure, found: Survey, kinds: list[int]) -> None:
    labels = {
        SOFT_PAIRS: "the pair has a cost (darker: more)",
        HARD_PAIRS: "the pair is forbidden",
        NOGOOD: "in a longer clause" if found["format"] == "wcnf" else "in a tuple with a cost",
        COUNT: "in a count, such as 'at most 3'" if found["format"] == "wcnf" else "in a count, as of alldiff",
        MISFIT: "does not fit the flow",
    }
    middle = {kind: np.mean([to_rgb(end) for end in (*ends, ends[1])], axis=0) for kind, ends in COLOURS.items()}
    handles = [Patch(color=tuple(middle[kind]), label=label) for kind, label in labels.items() if kind in kinds]
    if handles:
        figure.legend(handles=handles, loc="lower center", ncols=len(handles), frameon=False, fontsize=9)
