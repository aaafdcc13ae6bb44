"""Random .wcsp files with one keyword, pushed to one of its edges, and toulbar2's optimum for any file."""

import json
import subprocess
import sys
from math import inf

BINARY = (">=", ">", "<=", "<", "=", "disj", "sdisj")
EDGES = (
    "plain",
    "mixed domains",
    "one value",
    "intervals",
    "arity 0",
    "arity 1",
    "arity 2",
    "arity 3",
    "empty lists",
    "repeats",
    "values outside",
    "negative values",
    "zero costs",
    "huge costs",
    "inverted bounds",
    "far bounds",
    "negative bounds",
)
_TOULBAR2 = """
import json, os, signal, sys, pytoulbar2
answers = []
for number in range(int(sys.argv[1])):
    reading, writing = os.pipe()
    if not os.fork():
        try:
            signal.setitimer(signal.ITIMER_PROF, 2)
            network = pytoulbar2.CFN()
            try:
                network.Read(f"{number}.{sys.argv[2]}")
                result = network.Solve()
            except network.Contradiction:
                result = None
            os.write(writing, b"%r" % (round(result[1] * 10 ** int(sys.argv[3])) if result else 0.5))
        finally:
            os._exit(0)
    os.close(writing)
    answers.append(json.loads(os.read(reading, 99) or "null"))
    os.close(reading)
    os.wait()
json.dump(answers, open("answers", "w"))
"""


def toulbar2_optima(texts, folder, suffix="wcsp", digits=0):
    """In units of the last digit. None where it refuses the file, crashes or stalls."""
    for number, text in enumerate(texts):
        (folder / f"{number}.{suffix}").write_bytes(text)
    command = [sys.executable, "-c", _TOULBAR2, str(len(texts)), suffix, str(digits)]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return [inf if answer == 0.5 else answer for answer in json.loads((folder / "answers").read_text())]


def random_file(rng, name, edge="plain", pinned=False):
    """The scope is shuffled and leaves a variable out. With `pinned`, unary costs leave one assignment."""
    arity = int(edge[-1]) if edge.startswith("arity") else 2 if name in BINARY else 4
    size = 4 if "alldiff" in name else rng.randint(2, 4)
    choices = {"mixed domains": (1, 2, 3, 4, 5), "one value": (1, 1, size)}.get(edge, (size,))
    scope, sizes = rng.sample(range(arity + 1), arity), [rng.choice(choices) for _ in range(arity + 1)]
    sizes[(set(range(arity + 1)) - set(scope)).pop()] = 1
    bound = 10**13 if edge == "huge costs" else 1000
    rows = [["t", arity + 1, max(sizes), arity + 1, bound], [-s if edge == "intervals" else s for s in sizes]]
    rows.append([arity, scope, -1, name, _parameters(rng, name, edge, scope, max(2, *sizes), bound)])
    for v in scope:
        kept = [rng.randrange(sizes[v])] if pinned else range(sizes[v])
        rows.append([1, v, bound, len(kept), [[value, rng.randint(0, 9) * (edge != "intervals")] for value in kept]])
    return ("\n".join(" ".join(_words(row).split()) for row in rows) + "\n").encode()


def _words(tree):
    return " ".join(map(_words, tree)) if isinstance(tree, list) else str(tree)


def _listed(rows):
    return [len(rows), *rows]


def _parameters(rng, name, edge, scope, size, bound):
    def some(most=size):
        values = rng.sample(range(most), rng.randint(1, most))
        extra = {"repeats": rng.choice(values), "values outside": most + rng.randrange(2), "negative values": -1}
        if edge in extra:
            values.insert(rng.randint(0, len(values)), extra[edge])
        return [] if edge == "empty lists" and rng.random() < 0.6 else values

    def cost():
        return {"zero costs": rng.choice([0, 0, 3]), "huge costs": rng.choice([2**32 + 5, 10**11, 2 * bound])}.get(
            edge, rng.randint(1, 9)
        )

    def span():
        low = rng.randint(0, 1)
        high = low + rng.randint(0, 2)
        return {
            "inverted bounds": [high + rng.randint(1, 2), low],
            "far bounds": rng.choice([[low, 9], [5, 9], [3, 3]]),
            "negative bounds": [-2, high],
        }.get(edge, [low, high])

    def number(low, high):
        return rng.randint(low, high) + rng.choice({"far bounds": (-40, 40), "negative bounds": (-3,)}.get(edge, (0,)))

    def weight():
        return rng.choice((1, -1)) * cost()

    def tolerance():
        return -1 if edge in ("inverted bounds", "negative values") else cost() % 4 if edge != "huge costs" else 10**6

    penalty = [rng.choice(["hard", "lin", "var", "quad"]), rng.choice([cost(), cost(), bound])]
    quotas = [[value, span()] for value in some()]
    if name in BINARY:
        lengths = [number(0, 2), number(0, 2)]
        lasts = [size - 1 + {"values outside": 1, "inverted bounds": -1}.get(edge, 0) * rng.randint(0, 1) for _ in "xy"]
        special = {"disj": [lengths, rng.choice([cost(), bound])], "sdisj": [lengths, lasts, cost(), cost()]}
        return special.get(name, [number(-1, 1), tolerance()])
    if name == "sgcc":
        mode = rng.choice(["var", "dec", "wdec"])
        return [mode, cost(), _listed([quota + [cost(), cost()] * (mode == "wdec") for quota in quotas])]
    if name == "wregular":
        ends = [_listed([[state % 3, cost()] for state in some(3)]) for _ in range(2)]
        moves = [[state, value, rng.randrange(3), cost()] for state in range(3) for value in some() + some()]
        return [3, ends, _listed(moves)]
    return {
        "salldiff": [rng.choice(["var", "dec", "decbi"]), cost()],
        "salldiffdp": ["var", cost()],
        "salldiffkp": [rng.choice(["hard", "hardeq", "hardge"]), bound],
        "alldiff": [_listed(some()[: rng.randint(0, 3)]), 0],
        "walldiff": penalty,
        "walldifferent": penalty,
        "sgccdp": ["var", cost(), _listed(quotas)],
        "sgcckp": ["hard", bound, _listed(quotas)],
        "gcc": [_listed(quotas), 0],
        "wgcc": [penalty, _listed(quotas)],
        "samong": ["var", cost(), span(), _listed(some())],
        "samongdp": ["var", cost(), span(), _listed(some())],
        "wamong": [penalty, _listed(some()), span()],
        "clique": [1, [_listed(some()[:2]) for _ in scope]],
        "knapsack": [weight(), [weight() for _ in scope]],
        "knapsackp": [weight(), [_listed([[value, weight()] for value in some()]) for _ in scope]],
        "knapsackv": [weight(), _listed([[v, value, weight()] for v in scope for value in some()])],
        "wsum": [penalty, rng.choice(["==", "!=", "<=", "<", ">=", ">"]), number(0, 6)],
    }[name]
