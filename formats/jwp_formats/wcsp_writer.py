"""An instance in normal form as a .wcsp file for toulbar2, with one table per scope."""

from __future__ import annotations

import numpy as np

from jwp_core.model.costs import BAN, Costs
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Array, Indexes, run_heads

from ._wcsp import tuple_lines


def write_wcsp(instance: Instance, bound: int) -> bytes:
    """Costs from `bound` on are bans. A count with a price adds one variable after the instance's own."""
    sizes, variable_of = instance.sizes.tolist(), instance.variable_of
    value_of = (np.arange(instance.point_count) - instance.first[variable_of]).astype(np.int32)
    functions = [f"0 {min(instance.constant, bound)} 0"]

    def add_tables(points: Indexes, weights: Costs) -> None:
        """Of terms that have one arity."""
        if not len(points):
            return
        scopes = variable_of[points]
        order, starts = _runs_of_equal_rows(scopes)
        texts = tuple_lines(value_of[points], np.minimum(weights, np.uint64(bound)), order, starts)
        for scope, count, text in zip(scopes[order[starts[:-1]]].tolist(), np.diff(starts).tolist(), texts):
            functions.append(f"{len(scope)} {' '.join(map(str, scope))} 0 {count}{text}")

    priced, arities = np.flatnonzero(instance.unary).astype(np.int32), instance.nogoods.sizes
    add_tables(priced[:, None], instance.unary[priced])
    add_tables(instance.pairs, instance.pair_weights)
    by_arity = np.argsort(arities, kind="stable")
    for rows in np.split(by_arity, np.flatnonzero(run_heads(arities[by_arity])))[1:]:
        add_tables(instance.nogoods.take(rows).items.reshape(len(rows), -1), instance.weights[rows])

    def add_at_least(terms: list[tuple[int, int, int]], least: int) -> None:
        scope = sorted({variable for variable, _, _ in terms})
        words = [len(scope), *scope, -1, "knapsackv", least, len(terms), *(word for term in terms for word in term)]
        functions.append(" ".join(map(str, words)))

    for members, table in zip(instance.sets.tolist(), instance.tables.tolist()):
        terms = [(int(variable_of[point]), int(value_of[point]), 1) for point in members]
        low = next(count for count, cost in enumerate(table) if cost != BAN)
        high = len(table) - 1
        if any(table[low:]):
            lines = (f"\n{count} {min(cost, bound)}" for count, cost in enumerate(table))
            functions.append(f"1 {len(sizes)} 0 {len(table)}{''.join(lines)}")
            terms += [(len(sizes), count, -count) for count in range(1, len(table))]
            sizes.append(len(table))
            low = high = 0
        if low or len(terms) > len(members):
            add_at_least(terms, low)
        add_at_least([(variable, value, -weight) for variable, value, weight in terms], -high)
    header = f"jwp {len(sizes)} {max(sizes, default=0)} {len(functions)} {bound}"
    return "\n".join([header, " ".join(map(str, sizes)), *functions, ""]).encode()


def distinct_rows(rows: Array) -> Array:
    """Many times as fast as `numpy.unique`."""
    order, starts = _runs_of_equal_rows(rows)
    distinct: Array = rows[order[starts[:-1]]]
    return distinct


def _runs_of_equal_rows(rows: Array) -> tuple[Array, Array]:
    """An order that sorts the rows, and where each run of equal ones starts and the last ends."""
    keys = rows.astype(np.min_scalar_type(rows.max()))  # NumPy sorts narrow keys by radix
    order = np.lexsort(keys.T[::-1])
    keys = keys[order]
    return order, np.flatnonzero(np.concatenate([[True], (keys[1:] != keys[:-1]).any(axis=1), [True]]))
