"""Random .cfn files, as JSON and in the relaxed styles, and their tables' totals by the definition."""

import itertools
import json
import re
from decimal import Decimal
from fractions import Fraction
from math import prod, trunc
from random import Random

from keyword_files import BINARY

STYLES = ("json", "bare", "untagged", "swapped")


class Tagged(dict):
    """Its keys are tags, which a file may leave out, and not names."""


def text_of(network, style="json"):
    def written(node):
        if isinstance(node, dict):
            keyed = not (style == "untagged" and isinstance(node, Tagged))
            return "{ " + gap.join(f"{written(k)}{colon}" * keyed + written(v) for k, v in node.items()) + " }\n"
        if isinstance(node, list):
            return "[ " + gap.join(map(written, node)) + " ]"
        return json.dumps(node) if style == "json" else str(node)

    gap, colon = (" , ", " : ") if style == "json" else (" ", " ")
    text = written(network)
    if style == "swapped":
        text = "# { a comment\n" + text.replace("{", "[").replace("}", "]").replace("\n", " // ] another\n")
    return text.encode()


def network_of(bound, variables, functions):
    return Tagged(problem=Tagged(name="t", mustbe=bound), variables=variables, functions=functions)


def _cost(rng, digits, low=-9, high=9):
    return f"{Decimal(rng.randint(low * 10**digits, high * 10**digits)).scaleb(-digits):f}"


def tables(rng, digits=None, *, plain=False):
    """With `plain`, only what toulbar2 reads as defined."""
    digits = rng.randint(0, 3) if digits is None else digits
    sizes = {f"n{v}": rng.randint(1, 3) for v in range(rng.randint(1, 5))}
    variables = {v: rng.sample("abcde", size) if rng.random() < 0.5 else size for v, size in sizes.items()}

    def cost():
        return "inf" if rng.random() < 0.06 else _cost(rng, rng.choice([0, digits, digits, digits + 2]))

    functions = {}
    for number in range(rng.randint(0, 6)):
        scope = rng.sample(list(sizes), rng.randint(0, min(4, len(sizes))))
        scope += scope[:1] * (not plain and rng.random() < 0.1)
        function = Tagged(scope=[rng.choice([v, int(v[1:])]) for v in scope])
        tuples = list(itertools.product(*(range(sizes[v]) for v in scope)))
        if rng.random() < 0.5 or (plain and len(scope) > 3):
            function["defaultcost"] = rng.choice(["0", _cost(rng, digits), _cost(rng, digits) if plain else "inf"])
            function["costs"] = []
            for row in rng.sample(tuples, rng.randint(0, len(tuples))):
                function["costs"] += [rng.choice([x, _names(variables[v])[x]]) for v, x in zip(scope, row)] + [cost()]
        else:
            function["costs"] = [cost() for _ in tuples]
        twins = [
            s for s in itertools.permutations(sizes, len(scope)) if [*map(sizes.get, s)] == [*map(sizes.get, scope)]
        ]
        if twins and rng.random() < 0.3 and (not plain or len(scope) in (2, 3)):
            functions[f"g{number}"] = Tagged(scope=list(rng.choice(twins)), costs=f"f{number}")
        functions[f"f{number}"] = function
    sign = rng.choice([1, -1])
    bound = sign * rng.choice([-7, 2, 1000, 1000]) + Decimal(rng.randrange(10**digits)).scaleb(-digits)
    return network_of(f"{'<' if sign > 0 else '>'}{bound:.{digits}f}", variables, functions)


def _names(domain):
    return domain if isinstance(domain, list) else [f"v{value}" for value in range(domain)]


def total_of(network, values):
    """Of a network of tables, as a fraction. None if it is forbidden."""
    bound, variables = network["problem"]["mustbe"], network["variables"]
    unit, order, total = 10 ** len(bound.partition(".")[2]), list(variables), 0
    for function in network["functions"].values():
        scope = [v if isinstance(v, int) else order.index(v) for v in function["scope"]]
        table = network["functions"][function["costs"]] if isinstance(function["costs"], str) else function
        domains = [_names(variables[v if isinstance(v, str) else order[v]]) for v in table["scope"]]
        taken, costs = [values[v] for v in scope], table["costs"]
        if "defaultcost" in table:
            cost = table["defaultcost"]
            for start in range(0, len(costs), len(scope) + 1):
                if taken == [x if isinstance(x, int) else names.index(x) for x, names in zip(costs[start:], domains)]:
                    cost = costs[start + len(scope)]
        else:
            cost = costs[sum(x * prod(map(len, domains[i + 1 :])) for i, x in enumerate(taken))]
        if cost == "inf":
            return None
        total += Fraction(trunc(Fraction(cost) * unit), unit)
    return total if (total < Fraction(bound[1:]) if bound[0] == "<" else total > Fraction(bound[1:])) else None


def all_values(network):
    return itertools.product(*(range(len(_names(domain))) for domain in network["variables"].values()))


def with_keyword(rng, name, digits=None):
    """On four variables, or two, with unary costs of both signs."""
    digits = rng.randint(0, 2) if digits is None else digits
    sign = 1 if name in BINARY else rng.choice([1, -1])
    size, scope = 4 if "alldiff" in name else 3, rng.sample("abcd", 4)
    size, scope = 2 if name == "knapsack" else size, scope[: 2 if name in BINARY else 4]

    def penalty():
        return "inf" if rng.random() < 0.15 else "-" * (sign < 0) + _cost(rng, digits, 1)

    def some():
        return rng.sample(range(size), rng.randint(1, size - 1))

    low, metric = rng.randint(0, 1), rng.choice(["hard", "lin", "quad"])
    high, bounds = low + rng.randint(0, 2), [[value, rng.randint(0, 1), rng.randint(1, 2)] for value in some()]
    mode = rng.choice(["var", "dec", "wdec"])
    weighted = [row + [penalty(), penalty()] * (mode == "wdec") for row in bounds]
    states = [[[state, _cost(rng, digits)] for state in rng.sample(range(3), 2)] for _ in range(2)]
    moves = [[state, value, rng.randrange(3), _cost(rng, digits)] for state in range(3) for value in some()]
    parameters = {
        "disj": [low, high, penalty()],
        "sdisj": [low, high, size - 1, size - 1, _cost(rng, digits, 1), _cost(rng, digits, 1)],
        "salldiff": Tagged(metric=rng.choice(["var", "dec", "decbi"]), cost=penalty()),
        "salldiffdp": Tagged(metric="var", cost=penalty()),
        "salldiffkp": Tagged(metric="hard", cost="inf"),
        "alldiff": Tagged(exceptedvalues=some()[: rng.randint(0, 1)], deltacosts=[]),
        **dict.fromkeys(("walldiff", "walldifferent"), Tagged(metric=metric, cost=penalty())),
        "sgcc": Tagged(metric=mode, cost=penalty(), bounds=weighted),
        "sgccdp": Tagged(metric="var", cost=penalty(), bounds=bounds),
        "sgcckp": Tagged(metric="hard", cost="inf", bounds=bounds),
        "gcc": Tagged(bounds=bounds, deltacosts=[]),
        "wgcc": Tagged(metric=metric, cost=penalty(), bounds=bounds),
        **dict.fromkeys(("samong", "samongdp"), Tagged(metric="var", cost=penalty(), min=low, max=high, values=some())),
        "wamong": Tagged(metric=metric, cost=penalty(), values=some(), min=low, max=high),
        "clique": Tagged(rhs=1, values=[some() for _ in scope]),
        "knapsack": Tagged(capacity=rng.randint(-5, 5), weights=[rng.randint(-5, 5) for _ in scope]),
        "knapsackp": Tagged(capacity=high, weightedvalues=[[[x, rng.randint(-5, 5)] for x in some()] for _ in scope]),
        "knapsackv": Tagged(capacity=high, weightedvalues=[[v, x, rng.randint(-5, 5)] for v in scope for x in some()]),
        "wsum": Tagged(metric=metric, cost=penalty(), comparator=rng.choice(["==", "<=", ">", "!="]), to=high + 2),
        "wregular": Tagged(nb_states=3, starts=states[0], ends=states[1], transitions=moves),
    }.get(name, [low, 0 if digits else high])
    functions = {f"u{v}": Tagged(scope=[v], costs=[_cost(rng, digits) for _ in range(size)]) for v in scope}
    functions["k"] = Tagged(scope=scope, type=name, params=parameters)
    return network_of(f"{'<' if sign > 0 else '>'}{sign * 1000:.{digits}f}", dict.fromkeys("abcd", size), functions)


def _wide():
    rng = Random(1)
    variables = {f"n{v}": ["lo", "mid", "hi"] for v in range(6)}
    pairs = itertools.combinations(variables, 2)
    functions = {a + b: Tagged(scope=[a, b], costs=[_cost(rng, 2) for _ in range(9)]) for a, b in pairs}
    return network_of(">-100.00", variables, functions)


# It maximises, and without elimination it is left to the back ends.
WIDE_NETWORK = _wide()
WIDE = re.sub(rb'"(-?[\d.]+)"', rb"\1", text_of(WIDE_NETWORK))
