"""For the picture of a survey: each route's part, as it was when that route took it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from jwp_core.model.components import Piece
from jwp_core.model.instance import Instance
from jwp_core.model.normal import normalise
from jwp_core.model.ragged import Array, mask_of
from jwp_core.model.technique import Reduced
from jwp_core.model.undo import Undo, original_points
from jwp_core.recognise.arrangement import Sketch, as_written, by_clusters, by_family, by_neighbours, side_by_side
from jwp_core.recognise.cross_free import Family


class Sketches:
    """Their points are those of the instance as read."""

    def __init__(self, instance: Instance) -> None:
        self._instance = normalise(instance)
        self.written = as_written(self._instance)
        self._parts: dict[str, list[Sketch]] = defaultdict(list)
        self._presolved: list[Array] = []

    def note_result(self, route: str | None, given: Instance, reduced: Reduced, steps: Sequence[Undo]) -> None:
        """`steps` led to `given`. What has no route only restates, and shows in the part that follows."""
        kept = given.variable_of[original_points(reduced.steps, reduced.rest.first[:-1])]
        gone = ~mask_of(kept, given.variable_count)
        if route is None or not gone.any():
            return
        if route == "presolve":  # it takes a few variables at a time, so they are drawn together in the end
            self._presolved.append(original_points(steps, given.first[:-1][gone]))
            return
        if "flow" in reduced.notes:
            sketch = by_family(reduced.notes["flow"][0], gone)
        else:
            sketch = (by_clusters if route == "jwp" else by_neighbours)(given, gone)
        self._parts[route].append(sketch._replace(points=original_points(steps, sketch.points)))

    def note_open(self, route: str, piece: Piece, family: Family, steps: Sequence[Undo]) -> None:
        everything = np.ones(piece.instance.variable_count, bool)
        has_sets = route == "branch" or family.is_mostly_large_sets
        sketch = by_family(family, everything) if has_sets else by_neighbours(piece.instance, everything)
        self._parts[route].append(sketch._replace(points=original_points(steps, piece.points[sketch.points])))

    def by_route(self) -> dict[str, Sketch]:
        parts = {route: side_by_side(sketches) for route, sketches in self._parts.items()}
        if self._presolved:
            instance = self._instance
            variables = instance.variable_of[np.concatenate(self._presolved)]
            parts["presolve"] = by_neighbours(instance, mask_of(variables, instance.variable_count))
        return {route: sketch for route, sketch in parts.items() if len(sketch.points)}
