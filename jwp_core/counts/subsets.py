"""Replaces "at most k", written as one hard clause per k + 1 of its literals, by the count. O(m log m).

The clauses that start with the k lowest literals name all the others. Counting the clauses within them is the proof.
For k = 1 the clauses are a clique, which `cross-free` finds.
"""

from __future__ import annotations

import numpy as np

from ..model.costs import BAN
from ..model.instance import Instance
from ..model.normal import normalise
from ..model.ragged import Ragged, run_heads
from ..model.technique import Budget, Reduced
from . import _blocks, _subsets
from .diagram import Count
from .stating import tally, with_counts


def replace_subsets(instance: Instance, budget: Budget) -> Reduced | None:
    hard = np.flatnonzero(instance.weights == BAN)
    if len(hard) < 4 or not instance.is_boolean:
        return None
    nogoods = instance.nogoods if len(hard) == len(instance.nogoods) else instance.nogoods.take(hard)
    hashes = _subsets.prefix_hashes(nogoods)
    order = np.argsort(hashes).astype(np.int32)
    runs = Ragged(np.append(np.flatnonzero(run_heads(hashes[order])), len(order)), order)
    several = np.flatnonzero(runs.sizes > 1)
    candidates = runs.take(several[np.argsort(-runs.sizes[several], kind="stable")])
    by_head = Ragged(*_blocks.grouped(nogoods.heads, instance.point_count))
    families, held = _subsets.complete_families(nogoods, candidates, by_head, instance.point_count, budget.work)
    if not families:
        return None
    counts = [Count(points, [0] * size + [BAN] * (len(points) + 1 - size)) for points, size in families]
    kept = np.ones(len(instance.nogoods), bool)
    kept[hard[held]] = False
    changed, counts = with_counts(instance, counts, np.ones(len(instance.pairs), bool), kept)
    rest = normalise(changed)
    return Reduced(rest, did=tally(counts), notes={"counts": (rest, [])})
