"""States proved counts in an instance, in place of the clauses that they were."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Mask, Ragged, is_among
from .diagram import Count


def merged(counts: Iterable[Count]) -> list[Count]:
    """One count per set of literals, turned so that its table is short."""
    tables: dict[bytes, list[int]] = {}
    for points, table in counts:
        points = np.sort(points)
        key, table = (points ^ 1, table[::-1]) if points[0] & 1 else (points, table)
        earlier = tables.get(key.tobytes())
        tables[key.tobytes()] = [min(a + b, BAN) for a, b in zip(earlier, table)] if earlier else table
    whole = [Count(np.frombuffer(key, np.int32), table) for key, table in tables.items()]
    return [Count(c.points ^ 1, c.table[::-1]) if _rank(c.table[::-1]) < _rank(c.table) else c for c in whole]


def _rank(table: list[int]) -> tuple[int, int]:
    return max((count for count, cost in enumerate(table) if cost < BAN), default=0), -table[::-1].index(min(table))


def is_one_clause(count: Count) -> bool:
    return len(set(count.table[:-1])) == 1 and count.table[0] <= count.table[-1]


def with_counts(instance: Instance, counts: list[Count], pairs: Mask, nogoods: Mask) -> tuple[Instance, list[Count]]:
    """Keeps these pairs and nogoods. Returns an instance that is not in normal form, and the counts that it gained.

    A nogood on all the literals of a count becomes part of it, and a count that says no more than a clause is one.
    """
    counts, nogoods = merged(counts), nogoods.copy()
    keys = {(count.points | 1).tobytes(): count for count in counts}
    heads = {(int(count.points[0]) | 1) << 32 | len(count.points) for count in counts}
    marks = (instance.nogoods.heads | 1).astype(np.int64) << 32 | instance.nogoods.sizes
    for row in np.flatnonzero(nogoods & is_among(marks, np.array([-1, *heads]))).tolist():
        points = instance.nogoods[row]
        if (count := keys.get((points | 1).tobytes())) and len(set((points ^ count.points).tolist())) == 1:
            counts.append(Count(points, [0] * len(points) + [int(instance.weights[row])]))
            nogoods[row] = False
    counts = merged(counts)
    clauses, counts = [c for c in counts if is_one_clause(c)], [c for c in counts if not is_one_clause(c)]
    weights = [BAN if c.table[-1] == BAN else c.table[-1] - c.table[0] for c in clauses]
    changed = replace(
        instance,
        pairs=instance.pairs[pairs],
        pair_weights=instance.pair_weights[pairs],
        nogoods=Ragged.joined([instance.nogoods.take(nogoods), Ragged.of(c.points.tolist() for c in clauses)]),
        weights=np.append(instance.weights[nogoods], np.array(weights, np.uint64)),
        sets=Ragged.joined([instance.sets, Ragged.of(count.points.tolist() for count in counts)]),
        tables=Ragged.joined([instance.tables, Ragged.of((count.table for count in counts), np.uint64)]),
        constant=min(BAN, instance.constant + sum(count.table[0] for count in clauses)),
    )
    return changed, counts


def tally(counts: list[Count]) -> dict[str, int]:
    did = Counter({"counts": len(counts)})
    did["at_most_one_encodings"] = sum(set(count.table[2:]) == {BAN} for count in counts)
    return +did
