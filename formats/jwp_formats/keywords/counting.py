"""Keywords that price how many variables take some values. They become counts, never pairs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from jwp_core.model.costs import INFINITY, Cost
from jwp_core.model.ragged import Ragged, ranks_within

from ..builder import Builder, Call, Definition

_MODES = {
    "salldiff": ("var", "dec", "decbi"),
    "salldiffkp": ("hard", "hardeq", "hardge"),  # these differ only in how toulbar2 propagates
    "sgcc": ("var", "dec", "wdec"),
    "sgcckp": ("hard",),
}


class _Quota(NamedTuple):
    value: int
    low: int
    high: int
    price_short: int = 1
    price_over: int = 1

    def short(self, count: int) -> int:
        return self.price_short * max(0, self.low - count)

    def over(self, count: int) -> int:
        return self.price_over * max(0, count - self.high)


def _forbidden(gap: int) -> Cost:
    return INFINITY if gap > 0 else 0


def different(call: Call) -> Definition:
    exempt, by_pairs = set(), False
    price: Callable[[int], Cost] = _forbidden
    if call.name == "alldiff":
        exempt = set(call.values())
        _note_absent_values(call, exempt)
        _skip_leftover_costs(call)
    elif call.name.startswith("w"):
        price = call.penalty()
    else:
        mode, cost = _mode_and_cost(call)
        by_pairs, price = mode.startswith("dec"), _forbidden if mode.startswith("hard") else cost.__mul__

    def cost_of(count: int) -> Cost:
        return price(count * (count - 1) // 2 if by_pairs else max(0, count - 1))

    by_value = _points_by_value(call)
    call.builder.add_counts(
        by_value.take(~np.isin(np.arange(len(by_value)), [v for v in exempt if 0 <= v < 2**31])), cost_of
    )
    return lambda taken: sum(cost_of(count) for value, count in Counter(taken).items() if value not in exempt)


def cardinality(call: Call) -> Definition:
    tokens, mode, cost = call.tokens, "hard", 0
    price: Callable[[int], Cost] = _forbidden
    if call.name == "wgcc":
        price = call.penalty()
    elif call.name != "gcc":
        mode, cost = _mode_and_cost(call)
        price = _forbidden if mode == "hard" else (1 if mode == "wdec" else cost).__mul__
    prices = ["a cost"] * (2 if mode == "wdec" else 0)
    quotas = [
        _Quota(tokens.integer("a value"), *call.bounds(), *map(tokens.natural, prices))
        for _ in range(tokens.length("bounded values"))
    ]
    if call.name == "sgcc" and any(quota.low > quota.high for quota in quotas):
        call.builder.add_nogood([], INFINITY)
        return lambda _: INFINITY
    if len(last := {quota.value: quota for quota in quotas}) < len(quotas) and call.name != "sgccdp":
        if call.name != "sgcc":
            raise tokens.error(f"{call.name} lists a value twice; give each value one pair of bounds")
        call.warn("'sgcc' lists a value twice; the last bounds count, as in toulbar2")
        quotas = list(last.values())
    if call.name in ("gcc", "sgcckp"):
        _note_absent_values(call, last)
    if call.name == "gcc":
        if any(quota.low > quota.high for quota in quotas) or (quotas and not any(quota.high for quota in quotas)):
            call.deviate("has bounds that leave no room; they hold as written", "1.4 may misjudge them")
        _skip_leftover_costs(call)
    by_value = _points_by_value(call)
    sets: list[list[int]] = [by_value[q.value].tolist() if 0 <= q.value < len(by_value) else [] for q in quotas]

    def priced(quota: _Quota, count: int) -> Cost:
        return price(max(quota.short(count), quota.over(count)))

    if call.name == "sgcc" and mode == "var":
        _add_larger_of_short_and_over(call, cost, quotas, sets, len(by_value))
        return partial(_larger_of_short_and_over, cost, quotas)
    for quota, points in zip(quotas, sets):
        call.builder.add_count(points, partial(priced, quota))

    def total(taken: list[int]) -> Cost:
        counts = Counter(taken)
        return sum(priced(quota, counts[quota.value]) for quota in quotas)

    return total


def among(call: Call) -> Definition:
    if call.name == "wamong":
        price, values = call.penalty(), set(call.values())
        low, high = call.bounds()
    else:
        price = _mode_and_cost(call)[1].__mul__
        low, high = call.bounds()
        values = set(call.values())

    def cost_of(count: int) -> Cost:
        return price(max(0, low - count, count - high))

    call.builder.spend(len(values) * len(call.scope))
    call.builder.add_count([domain[v] for domain in call.domains for v in values if 0 <= v < len(domain)], cost_of)
    return lambda taken: cost_of(sum(value in values for value in taken))


def clique(call: Call) -> Definition:
    if call.tokens.integer("the clique's right-hand side") != 1:
        raise call.tokens.error("only 'clique 1' is supported; 'knapsackp' can state other limits")
    listed = [call.values() for _ in call.scope]
    lists = [set(values) for values in listed]
    if sum(map(len, lists)) < sum(map(len, listed)):
        call.deviate("lists a value twice; it counts once", "1.4 may count it twice")
    if len(lists) == 3:
        call.deviate("on three variables is enforced", "ignores it")
    points = [domain[v] for domain, values in zip(call.domains, lists) for v in values if 0 <= v < len(domain)]
    call.builder.add_limits(points, 0, 1)
    return lambda taken: _forbidden(sum(value in values for value, values in zip(taken, lists)) - 1)


def _mode_and_cost(call: Call) -> tuple[str, int]:
    mode = call.tokens.word(f"the mode of {call.name}", *_MODES.get(call.name, ("var",)))
    cost = call.tokens.natural("a cost")
    if mode.startswith("hard") and cost < call.builder.bound:
        call.deviate("has a cost below the upper bound; it is hard all the same", "refuses it")
    return mode, cost


def _note_absent_values(call: Call, values: Iterable[int]) -> None:
    size = max(map(len, call.domains), default=0)
    if not all(0 <= value < size for value in values):
        call.deviate("lists a value that none of its variables has; it is taken 0 times", "may ignore or misjudge it")


def _points_by_value(call: Call) -> Ragged:
    domains = call.domains
    sizes = np.array([len(domain) for domain in domains], np.int64)
    call.builder.spend(int(sizes.sum()))
    values = ranks_within(sizes)
    points = np.repeat(np.array([domain.start for domain in domains], np.int64), sizes) + values
    return Ragged.grouped(values, points.astype(np.int32), 0)


def _skip_leftover_costs(call: Call) -> None:
    if not call.tokens.at_line_start() and call.tokens.integer("the number of leftover costs"):
        raise call.tokens.error(f"{call.name} with leftover propagation costs is not supported")


def _larger_of_short_and_over(cost: int, quotas: Sequence[_Quota], taken: list[int]) -> Cost:
    counts = Counter(taken)
    return cost * max(sum(q.short(counts[q.value]) for q in quotas), sum(q.over(counts[q.value]) for q in quotas))


def _add_larger_of_short_and_over(
    call: Call, cost: int, quotas: Sequence[_Quota], sets: Sequence[list[int]], values: int
) -> None:
    """A maximum is no sum of counts, unless the bounds show that one side is always the larger."""
    builder, arity = call.builder, len(call.scope)
    lows, highs = sum(quota.low for quota in quotas), sum(quota.high for quota in quotas)
    all_listed = sum(0 <= quota.value < values for quota in quotas) == values
    if lows > arity or (all_listed and highs < arity):
        call.deviate("has bounds that no assignment meets; it is priced by its formula", "forbids it")
    short = any(quota.low for quota in quotas)
    over = any(quota.high < len(points) for quota, points in zip(quotas, sets))
    if lows >= arity:
        over = False
    elif all_listed and highs <= arity:
        short = False
    if short and over and cost < builder.bound:
        _add_with_helpers(builder, cost, quotas, sets, max(lows, arity))
        return

    def priced(quota: _Quota, count: int) -> Cost:
        return cost * (short * quota.short(count) + over * quota.over(count))

    for quota, points in zip(quotas, sets):
        builder.add_count(points, partial(priced, quota))


def _add_with_helpers(
    builder: Builder, cost: int, quotas: Sequence[_Quota], sets: Sequence[list[int]], most: int
) -> None:
    """Each unit short or over switches a helper on, and both sides need as many paid helpers as they use."""
    paid, shorts, overs = builder.new_switches(most), [], []
    for switch in paid:
        builder.add_nogood([switch[1]], cost)
    for quota, points in zip(quotas, sets):
        short, over = builder.new_switches(quota.low), builder.new_switches(max(0, len(points) - quota.high))
        builder.add_limits(points + [switch[1] for switch in short], quota.low, INFINITY)
        builder.add_limits(points + [switch[0] for switch in over], 0, quota.high + len(over))
        shorts += short
        overs += over
    for side in (shorts, overs):
        builder.add_limits([switch[1] for switch in side] + [switch[0] for switch in paid], 0, most)
