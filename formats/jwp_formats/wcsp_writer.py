"""An instance in normal form as a .wcsp file for toulbar2, with one table per scope."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import run_heads


def write_wcsp(instance: Instance, bound: int) -> bytes:
    """Costs from `bound` on are bans. A count with a price adds one variable after the instance's own."""
    sizes, variable_of = instance.sizes.tolist(), instance.variable_of
    value_of = np.arange(instance.point_count) - instance.first[variable_of]
    functions = [f"0 {min(instance.constant, bound)} 0"]

    def add_table(scope: list[int] | tuple[int, ...], rows: list[str]) -> None:
        functions.append("\n".join([f"{len(scope)} {' '.join(map(str, scope))} 0 {len(rows)}", *rows]))

    priced = np.flatnonzero(instance.unary)
    for points, weights in ((priced[:, None], instance.unary[priced]), (instance.pairs, instance.pair_weights)):
        scopes = variable_of[points].astype(np.int64)
        keys = scopes[:, 0] * len(sizes) + scopes[:, -1]
        order = np.argsort(keys, kind="stable")
        columns = [*value_of[points[order]].T.tolist(), np.minimum(weights[order], bound).tolist()]
        rows = list(map(" ".join(["{}"] * len(columns)).format, *columns))
        heads = np.flatnonzero(run_heads(keys[order]))
        for scope, start, end in zip(scopes[order[heads]].tolist(), heads.tolist(), [*heads[1:].tolist(), len(rows)]):
            add_table(scope, rows[start:end])

    wide = defaultdict(list)
    items = instance.nogoods.items
    for scope, values, weight in zip(
        instance.nogoods.with_items(variable_of[items]).tolist(),
        instance.nogoods.with_items(value_of[items]).tolist(),
        instance.weights.tolist(),
    ):
        wide[tuple(scope)].append(" ".join(map(str, [*values, min(weight, bound)])))
    for variables, rows in wide.items():
        add_table(variables, rows)

    def add_at_least(terms: list[tuple[int, int, int]], least: int) -> None:
        scope = sorted({variable for variable, _, _ in terms})
        words = [len(scope), *scope, -1, "knapsackv", least, len(terms), *(word for term in terms for word in term)]
        functions.append(" ".join(map(str, words)))

    for members, table in zip(instance.sets.tolist(), instance.tables.tolist()):
        terms = [(int(variable_of[point]), int(value_of[point]), 1) for point in members]
        low = next(count for count, cost in enumerate(table) if cost != BAN)
        high = len(table) - 1
        if any(table[low:]):
            add_table([len(sizes)], [f"{count} {min(cost, bound)}" for count, cost in enumerate(table)])
            terms += [(len(sizes), count, -count) for count in range(1, len(table))]
            sizes.append(len(table))
            low = high = 0
        if low or len(terms) > len(members):
            add_at_least(terms, low)
        add_at_least([(variable, value, -weight) for variable, value, weight in terms], -high)
    header = f"jwp {len(sizes)} {max(sizes, default=0)} {len(functions)} {bound}"
    return "\n".join([header, " ".join(map(str, sizes)), *functions, ""]).encode()
