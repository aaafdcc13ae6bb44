"""Small files that promise much are refused before anything is allocated."""

import gzip
import resource

import pytest
import zstandard

from commands import jwp, lines


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (800 << 20, 800 << 20))
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


def wide(count, size, function):
    scope = " ".join(map(str, range(count)))
    return lines(f"t {count} {size} 1 99 / {f'{size} ' * count} / {count} {scope} {function}")


BOMBS = {
    "variables.wcnf": (lambda: lines(f"p wcnf {10**12} 1 9 / 1 1 0"), "--max-variables"),
    "literal.wcnf": (lambda: lines(f"1 {10**12} 0"), "--max-variables"),
    "variables.wcsp": (lambda: lines(f"t {10**12} 2 0 9"), "--max-variables"),
    "domain.wcsp": (lambda: lines(f"t 1 2 0 9 / {10**12}"), "--max-domain"),
    "domains.wcsp": (lambda: wide(1000, 10**6, "0 0"), "--max-expansion"),
    "default.wcsp": (lambda: wide(2, 10**5, "1 1 / 0 0 0"), None),
    "pairs.wcsp": (lambda: wide(2, 10**5, "-1 >= 0 5"), "--max-expansion"),
    "tuples.wcsp": (lambda: wide(2, 2, f"0 {10**12}"), "truncated"),
    "sum.wcsp": (lambda: wide(200, 1000, "-1 wsum lin 1 == 5"), "--max-expansion"),
    "token.wcnf": (lambda: b"1" * 10**7 + b" 1 0\n", "--max-token"),
    "exponent.wcnf": (lambda: lines("1e999999999 1 0"), "limit"),
    "gzip.wcnf": (lambda: gzip.compress(b" " * (16 << 20)) * 600, "--max-ratio"),
    "zstd.wcnf": (lambda: zstandard.compress(b" " * (16 << 20)) * 6000, "--max-ratio"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_under_a_cap_on_memory_and_time(put, name):
    content, limit = BOMBS[name]
    ran = jwp("solve", put(name, content()), preexec_fn=capped)
    if limit is None:  # either outcome is right
        assert ran.proved == 0 if ran.code != 1 else "--max-expansion" in ran.refusal
    else:
        assert limit in ran.refusal


def test_sparse_variable_numbers_cost_no_memory(put):
    ran = jwp("solve", put("a.wcnf", "3 50000000 0 / 2 -50000000 0"), preexec_fn=capped)
    assert ran.proved == 2 and len(ran.model) == 50_000_000


@pytest.mark.parametrize(
    ("flag", "enough", "name", "text"),
    [
        ("--max-bytes", 6, "a.wcnf", "1 1 0"),
        ("--max-variables", 7, "a.wcnf", "1 7 0"),
        ("--max-token", 5, "a.wcnf", "12345 1 0"),
        ("--max-domain", 4, "a.wcsp", "t 1 4 0 9 / 4"),
    ],
)
def test_limits_can_be_set(put, flag, enough, name, text):
    assert jwp("solve", put(name, text), flag, enough).proved == 0
    assert flag in jwp("solve", put(name, text), flag, enough - 1).refusal
