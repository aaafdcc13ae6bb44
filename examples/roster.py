"""Writes roster.wcnf, with PySAT's own encodings of the counts: python examples/roster.py > roster.wcnf

Each of 12 nurses works exactly 3 of 9 shifts, and no shift takes more than 4 of them. Each dislikes some shifts more
than others, and the least total dislike wins.
"""

import sys
from random import Random

from pysat.card import CardEnc, EncType
from pysat.formula import WCNF, IDPool

NURSES, SHIFTS, SHIFTS_EACH, NURSES_EACH = 12, 9, 3, 4

pool, formula, dice = IDPool(), WCNF(), Random(1)
works = [[pool.id((nurse, shift)) for shift in range(SHIFTS)] for nurse in range(NURSES)]
for shifts in works:
    formula.extend(CardEnc.equals(shifts, SHIFTS_EACH, vpool=pool, encoding=EncType.seqcounter).clauses)
for nurses in zip(*works):
    formula.extend(CardEnc.atmost(list(nurses), NURSES_EACH, vpool=pool, encoding=EncType.totalizer).clauses)
for shifts in works:
    for shift in shifts:
        formula.append([-shift], weight=dice.randint(1, 20))

formula.comments = [
    f"c Written by roster.py. Variable {SHIFTS}n + s + 1 gives shift s to nurse n; the rest are helpers."
]
formula.to_fp(sys.stdout)
