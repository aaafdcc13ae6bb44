"""`wregular`: the cheapest accepting run of a weighted automaton, with one helper variable per state visited."""

from __future__ import annotations

from itertools import product

from jwp_core.model.costs import INFINITY, Cost

from ..builder import Call, Definition


def regular(call: Call) -> Definition:
    tokens, builder = call.tokens, call.builder
    promised = tokens.natural("the number of states")
    numbers: dict[int, int] = {}  # only the states that occur

    def state() -> int:
        if (name := tokens.natural("a state")) >= promised:
            call.warn("a wregular uses more states than it declares")
        return numbers.setdefault(name, len(numbers))

    starts, ends = (
        {state(): tokens.natural("a cost") for _ in range(tokens.length(what))}
        for what in ("start states", "final states")
    )
    moves: dict[tuple[int, int], dict[int, int]] = {}
    for _ in range(tokens.length("transitions")):
        source, value, target = state(), tokens.integer("a value"), state()
        moves.setdefault((source, value), {})[target] = tokens.natural("a cost")

    if not starts:
        call.warn("a 'wregular' lists no start state, so every state is one, as in toulbar2")
        starts = dict.fromkeys(numbers.values(), 0)
    states = max(1, len(numbers))
    builder.spend(8 * states * (2 + sum(map(len, call.domains))))
    visited = [builder.new_variable(states) for _ in range(len(call.scope) + 1)]
    for number in range(states):
        builder.add_nogood([visited[0][number]], starts.get(number, INFINITY))
        builder.add_nogood([visited[-1][number]], ends.get(number, INFINITY))
    for before, domain, after in zip(visited, call.domains, visited[1:]):
        for source, value in product(range(states), range(len(domain))):
            if targets := moves.get((source, value)):
                for target in range(states):
                    builder.add_nogood([before[source], domain[value], after[target]], targets.get(target, INFINITY))
            else:
                builder.add_nogood([before[source], domain[value]], INFINITY)

    def cost(taken: list[int]) -> Cost:
        reached = starts
        for value in taken:
            following: dict[int, int] = {}
            for source, paid in reached.items():
                for target, price in moves.get((source, value), {}).items():
                    following[target] = min(paid + price, following.get(target, paid + price))
            reached = following
        return min((paid + ends[number] for number, paid in reached.items() if number in ends), default=INFINITY)

    return cost
