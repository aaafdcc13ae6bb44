"""A name that disagrees with the content is never passed over, and an error names the way out."""

import pytest

from commands import jwp, lines
from jwp_formats.errors import InputError
from jwp_formats.reader import read_problem

PLAIN = "1 2 0 / 2 3 0 / 3 -1 0"
BOTH = "celar 1 2 1 9 / 2 / 1 0 3 1 / 1 0"


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("a.cnf", PLAIN, "no 'p cnf' header"),
        ("A.CNF.zstd", f"c p cnf 3 3 / {PLAIN}", "no 'p cnf' header"),
        ("a.dimacs", PLAIN, "no 'p cnf' header"),
        ("a.wcnf", f"p cnf 3 3 / {PLAIN}", "all clauses are soft"),
        ("a.cnf", f"p wcnf 3 3 / {PLAIN}", "starts with its weight"),
        ("a.wcnf", BOTH, "--format wcsp"),
        ("a.cnf", BOTH, "--format wcsp"),
        ("a.wcsp", "h 1 2 0 / 5 0", "--format wcnf"),
        ("a.sol", "1 1 0", "does not read .sol files"),
    ],
)
def test_a_doubtful_name_is_read_with_a_warning(name, text, warning):
    assert warning in read_problem(lines(text), name).warnings[-1]


@pytest.mark.parametrize(
    ("name", "text", "format"),
    [
        ("a.wcnf", PLAIN, None),
        ("a.wcnf.gz", f"c 1 2 3 4 / {PLAIN}", None),
        ("a.cnf", f"p cnf 3 3 / {PLAIN}", None),
        ("a.dimacs", f"p wcnf 3 3 / {PLAIN}", None),
        ("a.wcsp", BOTH, None),
        ("a.wcsp", "c 1 2 0 9 2", None),
        ("a.wcnf", BOTH, "wcsp"),
        ("a.sol", "1 1 0", "wcnf"),
    ],
)
def test_no_warning_without_doubt(name, text, format):
    assert read_problem(lines(text), name, format=format).warnings == []


@pytest.mark.parametrize(
    ("name", "text", "way_out"),
    [
        ("a.cnf", "-1 2 0", "'p cnf VARIABLES CLAUSES' is missing"),
        ("", "1 2 0 / -1 2 0", "'p cnf VARIABLES CLAUSES' is missing"),
        ("a.wcnf", "p wcnf 2 1 / -1 2 0", "under 'p cnf' none does"),
        ("a.cnf", "p cnf 2 1 / h 1 2 0", "remove the header"),
        ("a.wcnf", "t 1 2 1 9 / 2 / 1 0 3 0", "--format wcsp"),
        ("a.wcnf", "404 1 2 1 9 / 2 / 1 0 3 1 / 1 2", "--format wcsp"),
        ("a.wcsp", "p wcnf 1 1 9 / 1 1 0", "--format wcnf"),
        ("a.wcsp", "c title / h 1 2 0", "--format wcnf"),
        ("a.wcnf", "# title / 1 1 0", "a comment with 'c'"),
        ("a.wcnf", "0.5 1 0", "multiply all costs"),
        ("a.wcnf", f"{2**63} 1 0 / {2**63} 2 0", "mark hard clauses"),
        ("a.wcsp", "t 1 2 1 9 / 2 / 1 0 0 1 / 1 -4", "add a constant"),
        ("a.wcsp", "t 1 2 1 9 / 2 / 1 0 -1 salldif var 1", "salldiff"),
        ("a.uai", "MARKOV / 1 / 2", "convert it"),
    ],
)
def test_errors_name_the_way_out(name, text, way_out):
    with pytest.raises(InputError) as raised:
        read_problem(lines(text), name)
    assert way_out in raised.value.cause


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.wcnf", "p wcnf 2 3 9 / 9 1 2 0"), ("a.wcnf", "h 1 2 0 / 3 -1"), ("a.wcsp", "t 1 2 2 9 / 2 / 1 0 3 0")],
)
def test_lenient_is_named_where_it_helps(name, text):
    with pytest.raises(InputError, match="--lenient"):
        read_problem(lines(text), name)
    assert read_problem(lines(text), name, lenient=True).warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t 2 2 1 9 / 2 2 / 1 1 9 0", "every value of variable 1 is forbidden"),
        ("t 3 3 2 9 / 3 3 3 / 1 2 9 0 / 3 0 1 2 0 1 0 0 0 4", "every value of variable 2 is forbidden"),
        ("h 3 0 / h -3 0 / 1 1 2 0", "every value of variable 3 is forbidden"),
        ("h 9000 0 / h -9000 0 / 1 1 2 0", "every value of variable 9000 is forbidden"),
        ("t 1 2 1 9 / 2 / 1 0 -1 wregular 1 1 0 0 0 1 0 0 0 0", "one of the keywords"),
        ("t 2 2 0 9 / 2 0", "variable 1 has no values"),
    ],
)
def test_a_variable_without_a_value_is_named(text, message):
    ran = jwp("solve", "-", stdin=lines(text))
    assert ran.status == "UNSATISFIABLE" and message in ran.out + ran.err
