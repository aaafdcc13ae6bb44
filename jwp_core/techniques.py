"""The table of techniques, and the order in which they run. `model/technique.py` gives their shape.

Functions are named and not imported, so that a file loads only the techniques that it reaches, and the command
line knows their names without NumPy.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from .model.undo import Undo

DEFAULT_MEMORY = 1 << 30


class Technique(NamedTuple):
    name: str
    function: str
    route: str | None = "presolve"  # None: it prepares for the route that then settles something
    group: str | None = None  # another name by which it is switched off
    work_per_volume: int = 30
    free_work: int = 1_000_000  # on top of that, so that small instances are never cut short
    fading: int = 1  # each run has this many times less work than the one before
    stubborn: bool = False  # a failure stands until the rest has shrunk well, since small changes seldom help it


class Stage(NamedTuple):
    """The driver always runs the first stage that has not seen the rest as it now is."""

    techniques: tuple[Technique, ...]
    rounds: int = 1  # at most; they end when one gains under 1 %
    least_gain: float = 0  # a technique that removes a smaller share in a round sits out the later ones
    keep_if: str | None = None  # a function of the rest before and after, and a budget; else the stage is taken back
    most_runs: int = 12


_PLACING = 24, 30_000_000  # work per volume, and free work
_KEEPS_STRUCTURE = "recognise.relaxation:keeps_structure"

JWP = Technique("jwp", "exact.jwp:solve_jwp", "jwp")
GADGETS = Technique("gadgets", "counts.gadgets:replace_gadgets", None, "counts")
ENCODINGS = Technique(
    "encodings", "counts.encodings:replace_encodings", None, "counts", 12, 12_000_000, fading=5, stubborn=True
)
SUBSETS = Technique("subsets", "counts.subsets:replace_subsets", None, "counts")
CROSS_FREE = Technique("cross-free", "exact.cross_free:solve_cross_free", "cross-free", None, *_PLACING)
CUT = Technique("cut", "exact.cut:solve_by_cut", "cut", None, 200, 30_000_000)
LONG_CUT = CUT._replace(work_per_volume=5000, free_work=1_000_000_000)  # long thin networks suit elimination better
ROOF_DUALITY = Technique("roof-duality", "exact.roof:apply_roof_duality", "cut", "cut", 500, 30_000_000)
FLOW_BOUND = Technique("branch", "exact.flow_bound:bound_by_flow", "branch", None, *_PLACING)
PROPAGATION = Technique("propagation", "presolve.propagation:propagate", group="presolve")
EQUIVALENCE = Technique("equivalence", "presolve.equivalence:merge_equivalent", group="presolve")
SUBSUMPTION = Technique("subsumption", "presolve.subsumption:drop_subsumed", group="presolve")
TABLE_MINIMA = Technique("table-minima", "presolve.minima:move_table_minima", None, "presolve")
ROW_MINIMA = Technique("row-minima", "presolve.minima:move_row_minima", None, "presolve")
ELIMINATION = Technique(
    "elimination", "exact.elimination:solve_narrow", "elimination", None, 3000, 400_000_000, stubborn=True
)
SHORT_ELIMINATION = ELIMINATION._replace(work_per_volume=300, free_work=30_000_000)
FRINGE = Technique(
    "fringe", "exact.fringe:eliminate_fringe", "elimination", "elimination", 300, 10_000_000, stubborn=True
)
HARDENING = Technique("hardening", "presolve.hardening:harden", "presolve", "presolve", 10, 200_000)
STRENGTHENING = Technique("strengthening", "presolve.strengthening:strengthen", "presolve", "presolve", 100)
BLOCKED = Technique("blocked", "presolve.blocked:drop_blocked", "presolve", "presolve", 50)
DOMINANCE = Technique("dominance", "presolve.dominance:fix_dominated", "presolve", "presolve", 50)
RESOLUTION = Technique("resolution", "presolve.resolution:resolve_variables", "presolve", "presolve", 400)
PROBING = Technique("probing", "presolve.probing:probe", "presolve", "presolve", 30, 8_000_000)
VIVIFICATION = Technique("vivification", "presolve.vivification:vivify", "presolve", "presolve", 15, 5_000_000)

# The exact routes see the instance as written first, so what follows can only add to what they solve.
STAGES = (
    Stage((JWP, CROSS_FREE, GADGETS, ENCODINGS, SUBSETS, CROSS_FREE)),
    Stage((FLOW_BOUND,)),
    Stage((CUT,)),
    Stage((PROPAGATION, EQUIVALENCE, SUBSUMPTION), rounds=4, keep_if=_KEEPS_STRUCTURE),
    Stage((TABLE_MINIMA, JWP, CROSS_FREE), keep_if="presolve.minima:solved_something"),
    Stage((ROW_MINIMA, JWP, CROSS_FREE), keep_if="presolve.minima:solved_something"),
    Stage((ROOF_DUALITY,)),
    Stage((ELIMINATION,)),
    Stage((LONG_CUT,)),
    Stage((FRINGE,), keep_if=_KEEPS_STRUCTURE),
)
COUNTING = STAGES[:4]  # all that it takes to find counts, and to see whether they make a flow
# A rest that leaves as clauses need not stay nearly a flow.
FOR_CLAUSES = tuple(
    stage._replace(keep_if=None) if stage.keep_if == _KEEPS_STRUCTURE else stage
    for stage in STAGES
    if FLOW_BOUND not in stage.techniques
)
# These destroy encodings, and serve solvers that take clauses. A caller runs them last, on the rest as clauses.
SHRINKING = (
    Stage((HARDENING,), most_runs=1),
    Stage(
        (PROPAGATION, PROBING, EQUIVALENCE, STRENGTHENING, BLOCKED, DOMINANCE, RESOLUTION, VIVIFICATION),
        rounds=6,
        least_gain=0.005,
        keep_if="presolve.resolution:has_not_swollen",
        most_runs=1,
    ),
    Stage((JWP, CROSS_FREE, CUT, SHORT_ELIMINATION), most_runs=1),
)
TECHNIQUES = tuple(dict.fromkeys(technique for stage in STAGES + SHRINKING for technique in stage.techniques))
SWITCHES = tuple(dict.fromkeys(name for row in TECHNIQUES for name in (row.group, row.name) if name))
ROUTES = ("presolve", "jwp", "cross-free", "cut", "elimination", "branch")  # as reports list them

# Maps store undo steps under these names, so a name never changes its meaning.
STEP_KINDS = {
    "shrink": "model.undo:Step",
    "extension": "counts.extension:Extension",
    "lookups": "exact.lookups:Lookups",
    "repair": "presolve.repairs:Repairs",
    "decode": "model.decoding:Decoding",
}


def load(name: str) -> Any:
    module, _, attribute = name.partition(":")
    return getattr(import_module(f"{__package__}.{module}"), attribute)


def step_class(kind: str) -> type[Undo]:
    found: type[Undo] = load(STEP_KINDS[kind])
    return found


def kind_of(step: Undo) -> str:
    return next(kind for kind in STEP_KINDS if step_class(kind) is type(step))
