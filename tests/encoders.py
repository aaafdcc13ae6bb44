"""Counts as clauses: PySAT's encoders, and some in the manner of other libraries.

Each takes literals, the least and the most that may be true, and the highest variable in use.
"""

import itertools
from functools import partial
from math import isqrt

from pysat.card import CardEnc, EncType


def highest(clauses, top):
    return max([top, *(abs(x) for clause in clauses for x in clause)])


def from_at_most(at_most):
    def encode(literals, least, most, top):
        clauses = at_most(literals, most, top) if most < len(literals) else []
        if least == 1:
            return [*clauses, list(literals)]
        return clauses + (
            at_most([-x for x in literals], len(literals) - least, highest(clauses, top)) if least else []
        )

    return encode


def by_pysat(name, literals, most, top):
    kind = EncType.seqcounter if most != 1 and name in ("ladder", "bitwise") else getattr(EncType, name)
    return CardEnc.atmost(list(literals), most, top_id=top, encoding=kind).clauses


def subsets(literals, most, top):
    return [[-x for x in chosen] for chosen in itertools.combinations(literals, most + 1)]


def gate(inputs, output, function):
    rows = itertools.product((0, 1), repeat=len(inputs))
    return [[*(-x if a else x for x, a in zip(inputs, row)), output if function(sum(row)) else -output] for row in rows]


def adder(literals, least, most, top):
    fresh, clauses, column, bits = itertools.count(top + 1), [], list(literals), []
    while column:
        carries = []
        while len(column) > 1:
            taken, total, carry = column[:3], next(fresh), next(fresh)
            clauses += gate(taken, total, lambda n: n % 2) + gate(taken, carry, lambda n: n > 1)
            column, carries = [*column[3:], total], [*carries, carry]
        bits, column = bits + column, carries
    banned = (n for n in range(2 ** len(bits)) if not least <= n <= most)
    return clauses + [[-bit if n >> k & 1 else bit for k, bit in enumerate(bits)] for n in banned]


def diagram(literals, least, most, top):
    """One helper per position and count so far."""

    def node(position, count):
        return top + 1 + position * (most + 1) + count

    clauses = [[node(0, 0)]] + [[-node(len(literals), count)] for count in range(least)]
    for position, x in enumerate(literals):
        for count in range(min(position, most) + 1):
            clauses.append([-node(position, count), x, node(position + 1, count)])
            clauses.append([-node(position, count), -x] + [node(position + 1, count + 1)] * (count < most))
    return clauses


def product(literals, most, top):
    if most != 1:
        return by_pysat("totalizer", literals, most, top)
    side = isqrt(len(literals) - 1) + 1
    rows, columns = range(top + 1, top + side + 1), range(top + side + 1, top + 2 * side + 1)
    clauses = [[-x, y] for k, x in enumerate(literals) for y in (rows[k // side], columns[k % side])]
    return clauses + subsets(rows, 1, 0) + subsets(columns, 1, 0)


def commander(literals, most, top):
    if most != 1 or len(literals) <= 3:
        return subsets(literals, 1, top) if most == 1 else by_pysat("seqcounter", literals, most, top)
    groups = {top + 1 + k: literals[start : start + 3] for k, start in enumerate(range(0, len(literals), 3))}
    clauses = [c for y, group in groups.items() for c in [*subsets(group, 1, 0), *([-x, y] for x in group)]]
    return clauses + commander(list(groups), 1, max(groups))


PYSAT = ("seqcounter", "sortnetwrk", "cardnetwrk", "totalizer", "mtotalizer", "kmtotalizer", "ladder", "bitwise")
ENCODERS = {
    **{name: from_at_most(partial(by_pysat, name)) for name in PYSAT},
    **{function.__name__: from_at_most(function) for function in (product, commander)},
    "adder": adder,
    "diagram": diagram,
}
SUBSETS = from_at_most(subsets)
