"""The .wcsp keywords that jwp solves, each with its reader."""

from __future__ import annotations

from collections.abc import Callable

from ..builder import Call, Definition
from . import arithmetic, automata, counting, sums

READERS: dict[str, Callable[[Call], Definition]] = {
    **dict.fromkeys((">=", ">", "<=", "<", "="), arithmetic.comparison),
    "disj": arithmetic.disjunction,
    "sdisj": arithmetic.special_disjunction,
    **dict.fromkeys(
        ("salldiff", "salldiffdp", "salldiffkp", "alldiff", "walldiff", "walldifferent"), counting.different
    ),
    **dict.fromkeys(("sgcc", "sgccdp", "sgcckp", "gcc", "wgcc"), counting.cardinality),
    **dict.fromkeys(("samong", "samongdp", "wamong"), counting.among),
    "clique": counting.clique,
    **dict.fromkeys(("knapsack", "knapsackp", "knapsackv"), sums.knapsack),
    "wsum": sums.weighted_sum,
    "wregular": automata.regular,
}
