"""The picture of `jwp detect --plot`. Matrices are binned to a fixed size, however large the file."""

from __future__ import annotations

import io
import warnings
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_core.model.normal import normalise
from jwp_core.model.ragged import Array
from jwp_core.recognise.arrangement import arrange

MOST_BINS, CLOSE_UP_POINTS, LONGEST_TITLE = 300, 120, 80
_SOFT = colormaps["Blues"](np.linspace(0.3, 0.9, 100))[:, :3]
_HARD, _MISFIT = (0.1, 0.1, 0.15), (0.89, 0.2, 0.1)
_PALETTE = np.array([(1, 1, 1), *_SOFT, _HARD, _MISFIT])
_ROUTE_COLOURS = {
    "presolve": "#b8c4cc",
    "jwp": "#2b7bba",
    "cross-free": "#3aa07a",
    "cut": "#c9567f",
    "elimination": "#a8c94a",
    "branch": "#e8a33d",
    "backend": "#8a6bb1",
}


def draw(instance: Instance, parts: list[dict[str, Any]], title: str, kind: str) -> bytes:
    instance = normalise(instance)
    order, misfits = arrange(instance)
    pairs = np.concatenate([instance.pairs, misfits])
    shades = np.append(_shades(instance.pair_weights), np.full(len(misfits), len(_PALETTE) - 1, np.uint8))
    views = [(order, f"all {len(order):,} values with a pair cost")]
    if len(order) > 2 * CLOSE_UP_POINTS:
        views.append((_close_up(order, misfits, instance.point_count), f"a close-up of {CLOSE_UP_POINTS} of them"))

    picture = io.BytesIO()
    with rc_context({"text.parse_math": False, "text.usetex": False, "svg.hashsalt": "jwp"}), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a name may have letters that the font lacks
        figure = Figure(figsize=(9, 1.7 + 4.4 * len(views)), layout="constrained")
        figure.suptitle(title[:LONGEST_TITLE] + "..." * (len(title) > LONGEST_TITLE), weight="bold")
        grid = figure.add_gridspec(len(views) + 1, 2, height_ratios=[14] * len(views) + [1])
        for row, (points, what) in enumerate(views):
            for column, (ordered, how) in enumerate(
                [(np.sort(points), "In file order"), (points, "In the order found")]
            ):
                axes = figure.add_subplot(grid[row, column])
                _draw_matrix(axes, ordered, pairs, shades, instance.point_count)
                axes.set_title(f"{how}: {what}", size=9)
        _draw_routes(figure.add_subplot(grid[-1, :]), parts)
        keys = {"cheap pair": _SOFT[0], "dear pair": _SOFT[-1], "hard pair": _HARD, "breaks the structure": _MISFIT}
        handles = [Patch(color=tuple(colour), label=label) for label, colour in keys.items()]
        figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
        figure.savefig(picture, format=kind, dpi=100, metadata={"Date": None} if kind == "svg" else None)
    return picture.getvalue()


def _shades(weights: Array) -> Array:
    """By rank, so that nested levels differ whatever their scale."""
    levels = np.unique(weights[weights != BAN][:: 1 + len(weights) // 100_000])
    ranks = np.searchsorted(levels, weights).clip(max=max(len(levels) - 1, 0))
    soft = 1 + (2 * ranks + 1) * len(_SOFT) // (2 * max(len(levels), 1))
    return np.where(weights == BAN, len(_SOFT) + 1, soft).astype(np.uint8)


def _close_up(order: Array, misfits: Array, point_count: int) -> Array:
    """The start of the order, or else the surroundings of both ends of a pair that breaks it."""
    if not len(misfits):
        return order[:CLOSE_UP_POINTS]
    rank = np.zeros(point_count, np.int64)
    rank[order] = np.arange(len(order))
    distances = abs(np.arange(len(order))[:, None] - rank[misfits[0]]).min(axis=1)
    return order[np.sort(np.argsort(distances, kind="stable")[:CLOSE_UP_POINTS])]


def _draw_matrix(axes: Axes, points: Array, pairs: Array, shades: Array, point_count: int) -> None:
    axes.set(xticks=[], yticks=[])
    if not len(points):
        axes.text(0.5, 0.5, "no pair costs", ha="center", color="grey")
        return
    bins = min(len(points), MOST_BINS)
    bin_of = np.full(point_count, -1)
    bin_of[points] = np.arange(len(points)) * bins // len(points)
    rows, columns = bin_of[pairs.T]
    shown = (rows >= 0) & (columns >= 0)
    cells = np.zeros(bins * bins, np.uint8)
    np.maximum.at(cells, (rows * bins + columns)[shown], shades[shown])
    cells = np.maximum(cells.reshape(bins, bins), cells.reshape(bins, bins).T)
    axes.imshow(_PALETTE[cells], interpolation="nearest")
    if len(marked := np.argwhere(cells == len(_PALETTE) - 1)) <= 400:  # too few to see as single cells
        axes.scatter(marked[:, 0], marked[:, 1], s=45, facecolors="none", edgecolors=[_MISFIT])


def _draw_routes(axes: Axes, parts: list[dict[str, Any]]) -> None:
    total, start = sum(part["variables"] for part in parts), 0.0
    for part in parts:
        share = part["variables"] / total
        label = f"{part['route']}: {part['variables']:,} ({share:.0%})"
        axes.barh(0, share, left=start, color=_ROUTE_COLOURS[part["route"]], label=label)
        start += share
    axes.set_xlim(0, 1)
    axes.set_axis_off()
    axes.set_title("Variables by route", size=9)
    if parts:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=len(parts), frameon=False, fontsize=9)
