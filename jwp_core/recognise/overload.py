"""Says in users' terms why a flow is infeasible."""

from __future__ import annotations

from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..flow.laminar import Overload
from ..flow.network import count_limits
from ..model import _graphs
from ..model.conflict import NO_VALUE_LEFT, Conflict, plain_conflict
from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Mask, Ragged, mask_of
from ..paper.clusters import Clusters, as_laminar
from .cross_free import Family


class _Reading(NamedTuple):
    needing: Ragged
    need: int
    allowing: Ragged
    room: int
    clauses: bool  # whether each needing set is one


def explain_clusters(instance: Instance, clusters: Clusters, overload: Overload) -> Conflict:
    top = np.append(clusters.highest(mask_of(overload.at_most, len(clusters.parent))), -1)[clusters.leaf]
    points = np.flatnonzero(top >= 0).astype(np.int32)
    sets = Ragged.grouped(top[points], points, len(clusters.parent))
    room = count_limits(as_laminar(instance, clusters).tables)[1][sets.sizes > 0].sum()
    return explain(instance, Ragged.of(), 0, sets.take(sets.sizes > 0), int(room), clauses=False)


def explain_family(family: Family, nodes: Indexes, overload: Overload) -> Conflict:
    instance = family.instance
    at_most, at_least = nodes[overload.at_most], nodes[overload.at_least]
    upper = mask_of(
        np.append(at_most[~family.mirrored[at_most]], at_least[family.mirrored[at_least]]), len(family.sets)
    )
    lower = mask_of(np.append(at_most, at_least), len(family.sets)) & ~upper
    limited, allowed = family.sets.take(upper), count_limits(family.tables(upper))[1]
    required, needed = family.sets.take(lower), count_limits(family.tables(lower))[0]
    clauses = _read_as_clauses(instance, limited, allowed == limited.sizes - 1)
    written = limited.take(clauses)
    needing = Ragged.joined([written.with_items(instance.opposite[written.items]), required])
    need, room = len(written) + int(needed.sum()), int(allowed[~clauses].sum())
    as_clauses = not len(required) or (instance.is_boolean and bool((needed == 1).all()))
    readings = [_Reading(needing, need, limited.take(~clauses), room, as_clauses)]
    if instance.is_boolean:
        # Counts may be stored on either sign of their literals, and the flow's own orientation fits them together.
        sets, limits = Ragged.joined([limited, required]), np.append(allowed, required.sizes - needed)
        points = np.append(limited.items, required.items ^ 1)
        is_upper = mask_of(at_most, len(family.sets))
        side = np.append(is_upper[upper], is_upper[lower])
        readings += sorted((_read(sets.with_items(points), limits, some) for some in (side, ~side)), key=itemgetter(1))
    return explain(instance, *next((some for some in readings if _is_a_proof(instance, some)), readings[0]))


def _read(sets: Ragged, limits: Array, allows: Mask) -> _Reading:
    """Each set has at most so many of its points. Those that do not allow are read as needing the opposite ones."""
    needing, needs = sets.with_items(sets.items ^ 1).take(~allows), (sets.sizes - limits)[~allows]
    return _Reading(needing, int(needs.sum()), sets.take(allows), int(limits[allows].sum()), bool((needs == 1).all()))


def _is_a_proof(instance: Instance, reading: _Reading) -> bool:
    needing, need, allowing, room, _ = reading
    outside = (instance.unary != BAN) & ~mask_of(allowing.items, instance.point_count)
    return bool(
        len(needing) and need > room and not outside[needing.items].any() and np.bincount(needing.items).max() == 1
    )


def explain(instance: Instance, needing: Ragged, need: int, allowing: Ragged, room: int, clauses: bool) -> Conflict:
    """Gives figures only after checking that they are a proof as they stand."""
    outside = (instance.unary != BAN) & ~mask_of(allowing.items, instance.point_count)
    allow = f"{_these(len(allowing), 'set')} allow{'s' * (len(allowing) == 1)} {room}"
    if not len(needing):
        confined = int((~instance.touched_by(np.flatnonzero(outside))).sum())
        if len(allowing) and confined > room:
            return Conflict(f"{_these(confined, 'variable')} need {confined} places and {allow}", needing, allowing)
    elif _is_a_proof(instance, _Reading(needing, need, allowing, room, clauses)):
        kind, things = ("clause", "true literals") if clauses else ("set", "values")
        asks = f"{_these(len(needing), kind)} need{'s' * (len(needing) == 1)} {need} {things}"
        return Conflict(f"{asks} and {allow}", needing, allowing)
    if total := len(needing) + len(allowing):
        return Conflict(f"no assignment keeps the limits of {_these(total, 'set')}", needing, allowing)
    for variable in np.flatnonzero(~instance.touched_by(np.flatnonzero(instance.unary != BAN)))[:1].tolist():
        return Conflict(NO_VALUE_LEFT, Ragged.of([range(*instance.first[variable : variable + 2])]), Ragged.of())
    return plain_conflict(NO_VALUE_LEFT)


def _these(count: int, noun: str) -> str:
    return f"this {noun}" if count == 1 else f"these {count} {noun}s"


def _read_as_clauses(instance: Instance, sets: Ragged, nogood: Mask) -> Mask:
    """Which sets are best read as "at least one". A binary clause is also "at most one", so its neighbours decide."""
    clause: Mask = nogood & (sets.count(instance.opposite[sets.items] < 0) == 0)
    pair: Mask = clause & (sets.sizes == 2)
    opposites = sets.with_items(instance.opposite[sets.items])
    points = np.arange(instance.point_count, dtype=np.int32)
    sign, total = _graphs.connect(len(points), points, instance.pairs[:0], [sets, opposites.keep(opposites.items >= 0)])
    wanted = mask_of(sign[np.append(opposites.take(clause & ~pair).heads, sets.take(~clause).heads)], total)
    return clause & ~(pair & wanted[sign[sets.heads]])
