"""The clause store on which the rules from SAT solving work.

They take instances of clauses only: two values to each variable, and no counts. A nogood is the clause that one
of its points is not chosen, so literal p says "point p is not chosen", and p ^ 1 is its negation.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Ragged
from ..model.technique import Budget, Reduced, refuted
from ..model.undo import shrink
from ._store import Store
from .repairs import Repairs


def apply_rule(rule: Callable[[Store], Mapping[str, int]], instance: Instance, budget: Budget) -> Reduced | None:
    """`rule` changes the store, and says how often it did what."""
    if not instance.is_clausal:
        return None
    store = Store(*instance.all_nogoods(), instance.unary, budget.work)
    did = rule(store)
    if not store.changed:
        return None
    if store.constant == BAN:
        return refuted(instance)._replace(did=did)
    sizes, literals, weights = store.remaining()
    changed = Instance(
        instance.first,
        store.unary,
        nogoods=Ragged.sized(sizes, literals),
        weights=weights,
        constant=instance.constant + store.constant,
        bound=instance.bound,
    )
    fixed = np.flatnonzero(store.truth).astype(np.int32) ^ 1
    rest, step = shrink(changed, ~(store.truth | store.truth[instance.opposite]), fixed)
    repairs = Ragged.sized(*store.repairs())
    return Reduced(rest, [Repairs(repairs)] * (len(repairs) > 0) + [step] * (len(fixed) > 0), did)
