"""`jwp detect`."""

from __future__ import annotations

import math
import os
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

from jwp_formats.amounts import to_json
from jwp_formats.errors import printable

from ..settings import settings_from
from ..solving.pipeline import parse
from ..solving.sketches import Sketches
from ..solving.survey import Survey, survey
from ..system.files import read_source, write_output
from . import blaming, check_outputs, display_name, plot_kind, warn

MOST_LISTED = 8
_ROUTES = {
    "presolve": "settled by presolve",
    "jwp": "solved through the JWP",
    "cross-free": "solved as a flow",
    "cut": "settled by a minimum cut",
    "elimination": "eliminated, since its width is small",
    "branch": "nearly a flow, so for branching and the back end",
    "backend": "for the back end",
}
_OBSTACLES = {
    "higher-arity": "A term spans {count} variables: {listed}",
    "count": "A count spans {count} variables: {listed}",
    "not-monge": "The table on the variables {listed} is not Monge, even with one order of values reversed",
    "too-large": "The table on the variables {listed} is too large to check",
    "frustrated-cycle": "A cycle of {count} variables is frustrated, whichever of them are reversed: {listed}",
}


def detect(arguments: Namespace) -> int:
    path, settings = arguments.file, settings_from(vars(arguments))
    kind = plot_kind(arguments.plot) if arguments.plot else None
    check_outputs([arguments.plot], [path])
    with blaming(path):
        problem = parse(read_source(path, settings), path, settings)
        sketches = Sketches(problem.instance()) if kind else None
        found = survey(problem, settings, sketches)
    warn(path, problem.warnings)
    if kind and sketches:
        from .plot import draw

        with blaming(arguments.plot):
            title = printable(os.path.basename(display_name(path)))
            write_output(arguments.plot, draw(problem, found, sketches, title, kind))
    print(to_json(found, indent=1) if arguments.json else "\n".join(map(printable, _lines(display_name(path), found))))
    return 0


def _lines(name: str, found: Survey) -> Iterator[str]:
    terms = _counted(found["terms"], "clause" if found["format"] == "wcnf" else "function")
    yield f"{printable(name)}: {found['format'].upper()}, {_counted(found['variables'], 'variable')}, {terms}"
    if found["helpers"]:
        first = found["variables"] + (found["format"] == "wcnf")
        yield f"Written out, it has {_counted(found['helpers'], 'helper variable')} more, numbered from {first}"
    if found["format"] == "cfn" and "costs" in (found["witness"] or found["z_witness"] or ()):
        yield f"Costs below are {'negated and ' * ('maximise' in found)}raised, so that no table has a negative one"
    if not found["jwp"]:
        yield f"JWP as written: no. {_why_not(found['witness'])}"
    elif found["z_free"]:
        yield "JWP as written: yes, and Z-free"
    else:
        yield f"JWP as written: yes, but not Z-free. {_costs_around(found['z_witness'])}"
    yield "Minimum cut as written: " + ("yes" if found["cut"] else f"no. {_why_no_cut(**found['cut_witness'])}")
    if rules := [f"{key.replace('_', ' ')} {count}" for key, count in found["presolve"].items() if key != "counts"]:
        yield f"Presolve: {', '.join(rules)}"
    if found["counts"]:
        yield _counts(found)
    if found["flow_sets"] not in ({}, {"counting set": found["counts"]}):  # or the line above has said it
        yield f"{_sets(found['flow_sets'])}: a flow"
    if rest := found["rest"]:
        share = math.floor(1000 * rest["coverage"]) / 10
        size = _counted(rest["variables"], "variable")
        yield f"Open: {size}. A flow covers {share:g} % of their terms: {_sets(rest['covered_sets'])}"
        yield f"Left out, since they cross those or are not convex: {_sets(rest['left_out_sets'])}"
        for example in rest["left_out_examples"]:
            yield "  the set of " + _listed([_choice(*p) if isinstance(p, list) else p for p in example])
        if not found["infeasible"]:
            yield _width(found["width"], found["elimination"])
    if found["infeasible"]:
        yield "Unsatisfiable" + (f": {found['conflict']['message']}" if found["conflict"] else "")
    for part in found["parts"]:
        size = f"{_counted(part['variables'], 'variable')}"
        size += f" in {_counted(part['components'], 'component')}" * bool(part["components"])
        yield f"Route {part['route']}: {size}, {_ROUTES[part['route']]}"


def _counts(found: Survey) -> str:
    kinds = [f"{number:,} {kind}" for kind, number in found["count_kinds"].items()]
    kinds[MOST_LISTED:] = [f"{sum([*found['count_kinds'].values()][MOST_LISTED:]):,} other"] * (
        len(kinds) > MOST_LISTED
    )
    listed = " and ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))
    in_flow = found["counts_in_flow"]
    fate = "a flow" if in_flow == found["counts"] else f"{in_flow:,} are a flow" if in_flow else "the file is no flow"
    where = f"{found['count_variables']:,} of {found['variables']:,} variables"
    return f"{listed} count{'s' * (found['counts'] != 1)} on {where}: {fate}"


def _width(width: int | None, price: dict[str, int] | None) -> str:
    if width is None:
        return "Width: too large to eliminate, so the search for an order was cut off"
    if price is None:
        return f"Width: {width}, which is too large to eliminate"
    if terabytes := price["bytes"] // 2**40:
        return f"Width: {width}, which is too large to eliminate: it would take {terabytes:,} TB"
    needs = f"{price['steps']:.1e} steps and {math.ceil(price['bytes'] / 2**20):,} MB"
    return f"Width: {width}. Elimination needs {needs}, so it races if time and memory allow"


def _why_not(witness: dict[str, Any]) -> str:
    if witness["kind"] == "higher-arity":
        return f"A term spans {len(witness['variables'])} variables: {_listed(witness['variables'])}"
    if "weak_clause" not in witness:
        return _costs_around(witness)
    has, needs = witness["costs"][-1], witness["needs_weight"]
    clause = " ".join(map(str, witness["weak_clause"]))
    return (
        f"The clause '{clause}' {f'weighs {has}' if has else 'is absent'}, but must "
        f"{'be hard' if needs == 'inf' else f'weigh at least {needs}'}. {_costs_around(witness)}"
    )


def _why_no_cut(kind: str, variables: list[int]) -> str:
    return _OBSTACLES[kind].format(count=len(variables), listed=_listed(variables))


def _costs_around(witness: dict[str, Any]) -> str:
    names = [_choice(**entry) for entry in witness["assignments"]]
    pairs = [*zip(names, names[1:]), (names[0], names[-1])]
    *others, last = (f"{a} with {b} costs {cost}" for (a, b), cost in zip(pairs, witness["costs"]))
    return f"{', '.join(others)}, but {last}"


def _choice(variable: int | str, value: int | str) -> str:
    return f"{'x' * isinstance(variable, int)}{variable}={value}"


def _sets(kinds: dict[str, int]) -> str:
    return ", ".join(_counted(count, kind) for kind, count in kinds.items()) or "no set"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _listed(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:MOST_LISTED])) + ", ..." * (len(items) > MOST_LISTED)
