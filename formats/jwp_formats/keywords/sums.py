"""Keywords on a weighted sum of the values, through helper variables.

Helpers are only ever forced on, and one that is on without need can only add cost. So the optimum is kept.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import accumulate

from jwp_core.model.costs import INFINITY, Cost

from ..builder import Builder, Call, Definition

LARGEST_DIAGRAM = 100_000  # arcs; a larger knapsack is added up in binary

Amounts = Sequence[dict[int, int]]  # per variable: what each of its points adds


def knapsack(call: Call) -> Definition:
    tokens, domains = call.tokens, call.domains
    call.builder.spend(4 * sum(map(len, domains)))
    least, weights = tokens.integer("a capacity"), [Counter[int]() for _ in domains]
    if call.name == "knapsackv":
        place = dict(zip(call.scope, weights))
        for _ in range(tokens.length("triples")):
            if (variable := tokens.integer("a variable")) not in place:
                raise tokens.error(f"variable {variable} is not in the scope of this knapsackv")
            value = tokens.integer("a value")
            place[variable][value] += tokens.integer("a weight")
    for row, domain in zip(weights, domains):
        if call.name == "knapsack":
            row[1] = tokens.integer("a weight")
            if len(domain) > 2:
                call.warn("'knapsack' weighs only the value 1, as in toulbar2; 'knapsackp' can weigh the others")
        for _ in range(tokens.length("values") if call.name == "knapsackp" else 0):
            value = tokens.integer("a value")
            row[value] += tokens.integer("a weight")

    best = [max((row[value] for value in range(len(domain))), default=0) for row, domain in zip(weights, domains)]
    losses = [{p: top - row[v] for v, p in enumerate(domain)} for top, row, domain in zip(best, weights, domains)]
    add_at_most(call.builder, losses, sum(best) - least)
    return lambda taken: 0 if sum(row[value] for row, value in zip(weights, taken)) >= least else INFINITY


def weighted_sum(call: Call) -> Definition:
    price = call.penalty()
    relation = call.tokens.word("the relation of wsum", "==", "!=", "<=", "<", ">=", ">")
    target = call.tokens.integer("a constant")

    def cost_of(total: int) -> Cost:
        over = total - target
        return price(
            {"==": abs(over), "!=": over == 0, "<=": over, "<": over + 1, ">=": -over, ">": 1 - over}[relation]
        )

    domains = call.domains
    if all(len(domain) <= 2 for domain in domains):
        call.builder.add_count([point for domain in domains for point in domain[1:]], cost_of)
    else:
        sums = accumulate((len(domain) - 1 for domain in domains), initial=1)
        call.builder.spend(sum(width * len(domain) for width, domain in zip(sums, domains)))
        amounts = [{point: value for value, point in enumerate(domain)} for domain in domains]
        _add_diagram(call.builder, amounts, lambda level, total: cost_of(total) if level == len(domains) else None)
    return lambda taken: cost_of(sum(taken))


def add_at_most(builder: Builder, amounts: Amounts, limit: int) -> None:
    """No amount is negative."""
    if limit < 0:
        builder.add_nogood([], INFINITY)
        return
    for point in (point for row in amounts for point, amount in row.items() if amount > limit):
        builder.add_nogood([point], INFINITY)
    rows = [{point: amount for point, amount in row.items() if amount <= limit} for row in amounts]
    rows = sorted((row for row in rows if any(row.values())), key=lambda row: -max(row.values()))
    distinct = {amount for row in rows for amount in row.values()} - {0}
    if len(distinct) <= 1:
        points = [point for row in rows for point, amount in row.items() if amount]
        builder.add_limits(points, 0, limit // max(distinct, default=1))
        return
    ahead = list(accumulate((max(row.values()) for row in reversed(rows)), initial=0))[::-1]

    def verdict(level: int, total: int) -> Cost | None:
        return INFINITY if total > limit else 0 if total + ahead[level] <= limit else None

    totals, arcs = {0}, 0
    for level, row in enumerate(rows, 1):
        if (arcs := arcs + len(totals) * len(row)) > LARGEST_DIAGRAM:
            _add_binary_sum(builder, rows, limit)
            return
        totals = {t + amount for t in totals for amount in row.values() if verdict(level, t + amount) is None}
    _add_diagram(builder, rows, verdict)


def _add_diagram(builder: Builder, amounts: Amounts, verdict: Callable[[int, int], Cost | None]) -> None:
    """One helper per partial sum whose cost is still open. `verdict` gives the cost once it is known."""
    layer: dict[int, list[int]] = {0: []}
    for level, row in enumerate(amounts, 1):
        following: dict[int, range] = {}
        endings: dict[Cost, range] = {}
        for total, reached in layer.items():
            for point, amount in row.items():
                cost = verdict(level, total + amount)
                if cost is None:
                    if total + amount not in following:
                        following[total + amount] = builder.new_variable()
                    builder.add_nogood([*reached, point, following[total + amount][0]], INFINITY)
                elif cost in (0, INFINITY):
                    builder.add_nogood([*reached, point], cost)
                else:
                    if cost not in endings:
                        endings[cost] = builder.new_variable()
                        builder.add_nogood([endings[cost][1]], cost)
                    builder.add_nogood([*reached, point, endings[cost][0]], INFINITY)
        layer = {total: [helper[1]] for total, helper in following.items()}


def _add_binary_sum(builder: Builder, amounts: Amounts, limit: int) -> None:
    """Column addition of the amounts and a padding, chosen so that the limit is kept if the top carry is 0."""
    bits = limit.bit_length()
    padding = (1 << bits) - 1 - limit
    carries: list[int] = []
    for bit in range(bits):
        column = [point for row in amounts for point, amount in row.items() if amount >> bit & 1] + carries
        spare = 1 - (padding >> bit & 1)
        # A carry absorbs two ones, so it takes two helpers; the second is on only if the first is.
        halves = builder.new_switches(0 if bit == bits - 1 else (len(column) + 1) // 2 * 2)
        builder.add_limits(column + [half[0] for half in halves], 0, len(halves) + spare)
        carries = [half[1] for half in halves[::2]]
