"""What structure an instance has, and what stands in the way of more, in the file's own numbering."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from jwp_core.counts.census import Census
from jwp_core.exact.elimination import least_width, quote
from jwp_core.flow.laminar import Optimum
from jwp_core.model.components import split_into_pieces
from jwp_core.model.costs import BAN, INFINITY, Cost
from jwp_core.model.ragged import Mask
from jwp_core.model.undo import Undo, original_points
from jwp_core.paper.joint_winner import BrokenTriangle, HigherArity, Verdict, check_jwp
from jwp_core.recognise.cross_free import Family
from jwp_core.recognise.frustration import obstacle_to_cut
from jwp_core.recognise.relaxation import is_nearly_a_flow, relax
from jwp_core.reduction import Reduction
from jwp_formats.legend import Legend, Number
from jwp_formats.problem import Problem

from ..settings import Settings
from .findings import describe_conflict, point_name, solved_parts
from .sketches import Sketches

DETECT_SCHEMA = 1
MOST_EXAMPLES = 5
WIDTH_BITS = 200  # the search for an order is cut off at tables of 2^200 entries
Survey = dict[str, Any]


def survey(problem: Problem, settings: Settings, sketches: Sketches | None = None) -> Survey:
    instance, in_flows = problem.instance(), Counter[str]()
    verdict, counts = check_jwp(instance), Census()

    def hear(topic: str, note: Any, steps: Sequence[Undo]) -> None:
        if topic == "flow":
            in_flows.update(_kinds(problem, *note))
            counts.note_flow(note[0], note[1], steps)
        elif topic == "counts":
            counts.note_counts(note[0], [*steps, *note[1]])
        elif topic == "result" and sketches:
            sketches.note_result(note[0], note[1], note[2], steps)

    reduction = Reduction(instance, without=settings.without, memory=settings.spare_bytes, on_note=hear).run()
    witness = _witness(problem, verdict)
    parts, rest = _open_parts(problem, reduction, sketches) if not reduction.finished else ([], None)
    return {
        "schema": DETECT_SCHEMA,
        "format": problem.format,
        **({"maximise": True} if problem.legend.maximise else {}),
        "variables": problem.variable_count,
        "terms": problem.term_count,
        "helpers": _helper_count(problem),
        "jwp": verdict.jwp,
        "z_free": verdict.z_free,
        "witness": None if verdict.jwp else witness,
        "z_witness": witness if verdict.jwp else None,
        **_cut(problem),
        **counts.summary(),
        "flow_sets": dict(+in_flows),
        "presolve": dict(+reduction.statistics),
        "techniques": reduction.account(),
        "parts": solved_parts(reduction) + parts,
        "rest": rest,
        **_width(reduction),
        "infeasible": reduction.infeasible,
        "conflict": reduction.conflict and describe_conflict(problem, reduction.conflict),
        "warnings": problem.warnings,
    }


def _helper_count(problem: Problem) -> int:
    """Of the variables that keywords and constraints bring, which are numbered on from the file's."""
    instance = problem.instance()
    if not instance.first[-1]:
        return 0
    last = problem.assignment(int(instance.first[-1]) - 1)[0]
    return max(0, last + (problem.format != "wcnf") - problem.variable_count)


def _width(reduction: Reduction) -> dict[str, Any]:
    """Of what stays open, and the price of eliminating it. That is None if it is out of all reach."""
    if reduction.finished:
        return {"width": 0, "elimination": None}
    offer = quote(reduction.rest, sys.maxsize, bits=WIDTH_BITS)
    steps, memory = offer.work.sum(), offer.memory.max()
    price = {"steps": int(steps), "bytes": int(memory)} if np.isfinite(steps) else None
    return {"width": least_width(reduction.rest, offer), "elimination": price}


def _witness(problem: Problem, verdict: Verdict) -> dict[str, Any] | None:
    if (found := verdict.witness) is None:
        return None
    first, legend = problem.instance().first, problem.legend
    if isinstance(found, HigherArity):
        return {"kind": "higher-arity", "variables": _names(problem, found.variables)}
    named = [problem.assignment(int(first[variable]) + value) for variable, value in found.assignments]
    witness = {
        "kind": "triangle" if isinstance(found, BrokenTriangle) else "z-configuration",
        "assignments": [{"variable": legend.variable(v), "value": legend.value(v, value)} for v, value in named],
        "costs": [_shown(cost, legend) for cost in found.costs],
    }
    if isinstance(found, BrokenTriangle) and problem.format == "wcnf" and max(named)[0] <= problem.variable_count:
        clause = [-variable if value else variable for variable, value in named[::2]]
        return witness | {"weak_clause": clause, "needs_weight": _shown(min(found.costs[:2]), legend)}
    return witness


def _cut(problem: Problem) -> dict[str, Any]:
    if (found := obstacle_to_cut(problem.instance())) is None:
        return {"cut": True, "cut_witness": None}
    return {"cut": False, "cut_witness": {"kind": found.kind, "variables": _names(problem, found.variables)}}


def _names(problem: Problem, variables: Sequence[int]) -> list[int | str]:
    points = problem.instance().first[list(variables)].tolist()
    return [problem.legend.variable(problem.assignment(point)[0]) for point in points]


def _shown(cost: Cost, legend: Legend) -> Number | str:
    return "inf" if cost == INFINITY else legend.scaled(int(cost))


def _kinds(problem: Problem, family: Family, which: Mask) -> Counter[str]:
    """How many of these sets are of each kind."""
    cliques, nogoods, counts = family.by_kind(which)
    instance, tables = family.instance, family.instance.tables
    encoded = (tables.sizes == 2) & (tables.count(tables.items != 0) == 0)
    hard_cliques, hard_nogoods = family.clique_weights == BAN, instance.weights == BAN
    long = (
        ("at-least-one set", "soft at-least-one set") if problem.format == "wcnf" else ("banned tuple", "priced tuple")
    )
    return Counter(
        {
            long[0]: int((nogoods & hard_nogoods).sum()),
            long[1]: int((nogoods & ~hard_nogoods).sum()),
            "at-most-one set": int((cliques & hard_cliques).sum() + (counts & encoded).sum()),
            "soft at-most-one set": int((cliques & ~hard_cliques).sum()),
            "counting set": int((counts & ~encoded).sum()),
        }
    )


def _open_parts(
    problem: Problem, reduction: Reduction, sketches: Sketches | None
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Splits the rest as the race would. A relaxation that is infeasible refutes the reduction."""
    components, variables, placed, left_out = (Counter[str]() for _ in range(4))
    covered = total = 0
    examples: list[list[object]] = []
    lower, conflict = reduction.rest.constant, None
    for piece in split_into_pieces(reduction.rest):
        family, outcome = relax(piece.instance)
        if isinstance(outcome, Optimum):
            lower += outcome.cost
        else:
            conflict = outcome.renamed(piece.points)
        near = is_nearly_a_flow(family) or not isinstance(outcome, Optimum)
        route = "branch" if near and "branch" not in reduction.without else "backend"
        if sketches:
            sketches.note_open(route, piece, family, reduction.steps)
        components[route] += piece.components
        variables[route] += len(piece.variables)
        placed += _kinds(problem, family, family.placed)
        left_out += _kinds(problem, family, ~family.placed)
        covered, total = covered + int(family.terms[family.placed].sum()), total + int(family.terms.sum())
        for index in np.flatnonzero(~family.placed)[: MOST_EXAMPLES - len(examples)].tolist():
            points = original_points(reduction.steps, piece.points[family.sets[index]])
            examples.append([point_name(problem, point) for point in points.tolist()])
    if conflict or lower >= reduction.rest.bound:
        reduction.refute(conflict)
    parts = [{"route": route, "components": components[route], "variables": variables[route]} for route in components]
    return parts, {
        "variables": variables.total(),
        "coverage": covered / total if total else 1.0,
        "lower_bound": None,
        problem.legend.bound_key: problem.legend.total(None if reduction.infeasible else max(lower, reduction.lower)),
        "covered_sets": dict(placed),
        "left_out_sets": dict(left_out),
        "left_out_examples": examples,
    }
