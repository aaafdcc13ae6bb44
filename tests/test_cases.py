"""Corner cases of both formats, each with its right outcome, through the command."""

from math import inf

import pytest

from commands import jwp

BIG = 2**61
SOLVED = {
    "no-top.wcnf": ("p wcnf 1 2 / 5 1 0 / 7 -1 0", 5),
    "hard-only.wcnf": ("h 1 2 0 / h -1 -2 0", 0),
    "one-hard-clause.wcnf": ("h 1 2 0", 0),
    "weighted-cover.wcnf": ("h 1 2 0 / 5 -1 0 / 7 -2 0", 5),
    "empty-soft.wcnf": ("5 0 / 1 1 0", 5),
    "empty-hard.wcnf": ("h 0 / 1 1 0", inf),
    "zero-weight.wcnf": ("0 1 0 / 0 -1 0 / 2 2 0", 0),
    "tautology.wcnf": ("9 4 -4 0 / 3 1 1 0 / 2 -1 0 / 2 -1 0", 3),
    "unused-tail.wcnf": ("p wcnf 6 1 9 / 3 2 0", 0),
    "small-top.wcnf": ("p wcnf 2 4 5 / 3 1 0 / 3 -1 0 / 3 2 0 / 3 -2 0", 6),
    "above-top.wcnf": ("p wcnf 1 2 5 / 7 1 0 / 4 -1 0", 4),
    "past-float.wcnf": (f"{2**53 + 1} 1 0 / {2**53 + 2} -1 0", 2**53 + 1),
    "past-int64.wcnf": (f"h -1 0 / h -2 0 / {2**63 - 1} 1 0 / {2**63 - 2} 2 0", 2**64 - 3),
    "huge-clique.wcnf": (
        f"{BIG} -1 -2 0 / {BIG} -1 -3 0 / {BIG} -2 -3 0 / {BIG + 1} 1 0 / {BIG + 2} 2 0 / {BIG + 3} 3 0",
        2 * BIG + 1,
    ),
    "split-clause.wcnf": ("p wcnf 2 3 9 / 9 1 / 2 0 3 -1 0 / c between / 4 -2 0", 3),
    "percent-tail.cnf": ("p cnf 1 2 / 1 0 / -1 0 / % / 0", 1),
    "spelt-numbers.wcnf": ("5.0 1 0 / 1e3 -1 0 / 9007199254740993.0 2 0 / 1e18 -2 0", 2**53 + 6),
    "z-configuration.wcsp": (
        "z 3 2 4 100 / 2 2 2 / 2 0 1 0 4 / 0 0 5 / 0 1 2 / 1 0 7 / 1 1 9 / 1 0 0 1 / 0 1 / 1 1 0 1 / 1 3 / 1 2 4 0",
        10,
    ),
    "total-equals-bound.wcsp": ("t 2 1 2 10 / 1 1 / 1 0 5 0 / 1 1 5 0", inf),
    "repeated-tuple.wcsp": ("t 1 2 1 99 / 2 / 1 0 8 2 / 0 1 / 0 6", 6),
    "reversed-scope.wcsp": ("t 2 3 2 99 / 2 3 / 2 0 1 4 1 / 1 2 0 / 2 1 0 3 1 / 2 1 1", 1),
    "saved-table.wcsp": ("t 3 2 3 99 / 2 2 2 / -2 0 1 4 1 / 0 1 1 / 2 1 2 4 -1 / 0 7 0", 12),
    "glued-minus.wcsp": ("t 3 1 1 99 / 1 1 1 / 3 0 1 2-1 salldiff var 5", 10),
    "alldiff-var.wcsp": ("t 3 1 1 99 / 1 1 1 / 3 0 1 2 -1 salldiff var 5", 10),
    "alldiff-dec.wcsp": ("t 3 1 1 99 / 1 1 1 / 3 0 1 2 -1 salldiff dec 5", 15),
    "alldiff-too-few.wcsp": ("t 3 2 1 9 / 2 2 2 / 3 0 1 2 -1 salldiff var 9", inf),
    "alldiff-too-few-but-cheap.wcsp": ("t 3 2 1 9 / 2 2 2 / 3 0 1 2 -1 salldiff var 1", 1),
    "knapsack-three-values.wcsp": (
        "k 2 3 3 100 / 3 3 / 2 0 1 -1 knapsack 2 1 1 / 1 0 0 3 / 0 0 / 1 5 / 2 1 / 1 1 0 3 / 0 0 / 1 5 / 2 9",
        10,
    ),
    "wregular-no-start.wcsp": ("w 2 2 1 100 / 2 2 / 2 0 1 -1 wregular 1 0 1 0 0 2 0 0 0 1 0 1 0 2", 2),
    "undeclared-state.wcsp": ("t 1 2 1 9 / 2 / 1 0 -1 wregular 1 1 0 0 1 5 2 1 0 1 5 1", 3),
}
REFUSED = {
    "negative-weight.wcnf": ("-1 1 0", "line 1: the weight '-1' is negative"),
    "fraction.wcnf": ("0.5 1 0", "line 1: '0.5' is fractional"),
    "from-zero.wcnf": ("h 0 1 0", "line 1: an empty clause shares its line"),
    "cut-short.wcnf": ("p wcnf 2 3 9 / 9 1 2 0 / 3 -1 0", "promises 3 clauses, but the file has 2: probably truncated"),
    "cut-mid-clause.wcnf": (b"h 1 2 0\n3 -1", "line 2: the last clause lacks its 0: probably truncated"),
    "absurd-header.wcnf": ("p wcnf 99999999999999 1 9 / 3 1 0", "over the limit of 100000000 (--max-variables)"),
    "past-the-format.wcnf": (f"{2**63 - 1} 1 0 / {2**63 - 1} 2 0 / 1 3 0", "line 3: the soft weights add up"),
    "huge-literal.wcnf": (f"1 {-(10**30)} 0", "--max-variables"),
    "value-out-of-range.wcsp": ("t 1 2 1 9 / 2 / 1 0 0 1 / 2 4", "line 4"),
    "cut-table.wcsp": ("t 1 2 1 9 / 2 / 1 0 0 2 / 0 4", "truncated"),
    "other-keyword.wcsp": (
        "t 2 2 1 9 / 2 2 / 2 0 1 -1 ssame 1 1 1 0 1",
        "line 3: the keyword 'ssame' is not supported",
    ),
}


@pytest.mark.parametrize("name", SOLVED)
def test_solved(put, name):
    text, optimum = SOLVED[name]
    ran = jwp("solve", put(name, text))
    assert ran.proved == optimum
    assert jwp("verify", put(name, text), "-", stdin=ran.out.encode()).code == (optimum == inf)


@pytest.mark.parametrize("name", REFUSED)
def test_refused(put, name):
    text, cause = REFUSED[name]
    refusal = jwp("solve", put(name, text)).refusal
    assert name in refusal and cause in refusal


def test_every_variable_gets_a_bit(put):
    assert len(jwp("solve", put("a.wcnf", SOLVED["unused-tail.wcnf"][0])).model) == 6


def test_wcsp_values_count_from_zero(put):
    ran = jwp("solve", put("a.wcsp", "t 1 3 1 9 / 3 / 1 0 0 2 0 9 1 4"))
    assert (ran.proved, ran.model) == (0, "2")


def test_an_empty_file_is_the_empty_instance(put):
    ran = jwp("solve", put("a.wcnf", b""))
    assert ran.proved == 0 and "empty" in ran.err


def test_lenient_accepts_a_cut_file_with_a_warning(put):
    for name in ("cut-short.wcnf", "cut-mid-clause.wcnf"):
        ran = jwp("solve", put(name, REFUSED[name][0]), "--lenient")
        assert ran.proved == 0 and "warning" in ran.err
