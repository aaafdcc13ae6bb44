"""The .cfn reader against the definition and toulbar2, and at its edges."""

import random
from fractions import Fraction
from math import inf

import numpy as np
import pytest

from cfn_files import STYLES, all_values, tables, text_of, total_of, with_keyword
from commands import optimum_of
from jwp_core.reduction import Reduction
from jwp_formats.errors import InputError
from jwp_formats.keywords import READERS
from jwp_formats.limits import Limits
from jwp_formats.problem import InfeasibleError
from jwp_formats.reader import read_problem
from keyword_files import BINARY, toulbar2_optima
from reading import as_cfn, planted_assignment


def total_in(problem, values):
    try:
        return Fraction(problem.legend.total(problem.cost(np.array(values, int))))
    except InfeasibleError:
        return None


def optimum(problem):
    return None if (cost := optimum_of(problem)) == inf else Fraction(problem.legend.total(cost))


def best(problem, totals):
    return (max if problem.legend.maximise else min)((total for total in totals if total is not None), default=None)


def small(functions, bound="<10.0", variables="a [lo hi] b 2"):
    return (
        f"{{ problem {{ name t mustbe {bound} }}\nvariables {{ {variables} }}\nfunctions {{ {functions} }} }}".encode()
    )


@pytest.mark.parametrize("style", STYLES)
def test_tables_against_the_definition(style):
    rng = random.Random(style)
    for _ in range(80):
        network = tables(rng)
        problem = read_problem(text := text_of(network, style))
        totals = [total_of(network, values) for values in all_values(network)]
        assert [total_in(problem, values) for values in all_values(network)] == totals, text
        assert optimum(problem) == best(problem, totals), text


def test_keywords_are_solved_as_defined():
    rng = random.Random(1)
    for name in READERS:
        for style in STYLES:
            problem = read_problem(text := text_of(network := with_keyword(rng, name), style), "a.cfn")
            assert optimum(problem) == best(problem, (total_in(problem, v) for v in all_values(network))), text


@pytest.mark.parametrize("digits", [0, 2])
def test_against_toulbar2(digits, tmp_path):
    pytest.importorskip("pytoulbar2")
    rng = random.Random(digits)
    names = [name for name in READERS if name not in ("knapsackp", "walldifferent", *BINARY * digits)]
    networks = [tables(rng, digits, plain=True) for _ in range(60)] + [with_keyword(rng, n, digits) for n in names * 2]
    files = [(text := text_of(network), read_problem(text)) for network in networks]
    files = [file for file in files if not any("where toulbar2" in warning for warning in file[1].warnings)]
    optima = toulbar2_optima([text for text, _ in files], tmp_path, "cfn", digits)
    assert optima.count(None) < len(files) / 10
    for (text, problem), theirs in zip(files, optima, strict=True):
        if theirs is not None:
            assert optimum(problem) == (None if theirs == inf else Fraction(theirs, 10**digits)), text


@pytest.mark.parametrize(
    ("text", "total", "warning"),
    [
        (small("{ [a] [0.29 0.3] }", "<1.00"), "0.29", None),
        (small("{ [a] [0.19 0.3] }"), "0.1", "cut to the 1 decimals"),
        (small("{ [a] [-0.19 0.3] }"), "-0.1", "cut to"),
        (small("{ [a] [1e-1 +.5] } { [b] [Infinity 25E-1] }"), "2.6", None),
        (small("{ [] [9007199254.740993] }", "<9999999999.000000"), "9007199254.740993", None),
        (
            small("{ [] [-9000000000000000000] } " * 3 + "{ [a] [1 2] }", "<-26999999999999999990"),
            "-26" + "9" * 18,
            None,
        ),
        (small("{ [] [0.00000001] }", "<1.00000000"), "0.00000001", None),
        (small("{ [a] [1e30 2] }"), "2.0", None),
        (small("{ [a] [20 30] } { [b] [-15 0] }"), "5.0", None),
        (small("{ [a] [5 6] } { [b] [5 6] }"), None, None),
        (small("{ [a] [5 4] } { [b] [5 4] }", ">10.0"), None, None),
        (small("{ [a] [-inf -3] } { [b] [inf 1] }", ">-10.0"), "-2.0", None),
        (small("{ [] [-0.2] }", "<-0.5"), None, "drops its sign"),
        (small("{ [a] [1 2] }", "< 10"), "1", None),
        (small("f { [a] [1 2] } { [b] f }"), "2.0", "earlier function"),
        (small("f { [a] [1 2] } { [b] f } f { [a] [3 4] }"), "7.0", None),
        (small("{ [a] 5 [lo 5 lo 1] }"), "1.0", None),
        (small("{ [x0 x1] 1 [v1 v99 0] }", variables="2 -100"), "0.0", None),
        (small("{ [a] [1 2] } # ] }\n", variables='a ["#0" "b#"]'), "1.0", None),
        (small("{ [a] [1 2] }")[:-1], "1.0", None),
        (small("", variables="a []"), None, "'a' has no values"),
        (small("{ [a] type samong params { values [hi] cost 3 max 1 min 1 metric var } } { [a] [0 1] }"), "1.0", None),
        (small("{ [a b] gcc { bounds [[0 0 1]] deltaCosts [] } } { [a] [0 1] } { [b] [0 2] }"), "1.0", None),
        (small("{ [a] gcc [[[1 1 1]]] } { [a] [1 2] }", variables="a [v1 v2]"), "2.0", "write the names"),
        (small("{ [a] gcc [[[v1 1 1]]] } { [a] [1 2] }", variables="a [v1 v2]"), "1.0", None),
        (small("{ [a b] salldiff [var 10] } { [a] [0 -50] } { [b] [0 -50] }"), "-90.0", None),
    ],
)
def test_edges(text, total, warning):
    problem = read_problem(text, "a.cfn")
    cost = optimum_of(problem)
    assert (None if cost == inf else str(problem.legend.total(cost))) == total
    assert [warning in text for text in problem.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        (small("f { [a b] [1 2 3] }"), "in the function 'f', the table lists 3 costs, but its scope has 4", 3),
        (small("{ [a b] [[1 2] [3 4]] }"), "one flat list", 3),
        (small("{ [a b] 0 [lo 1] }"), "expected a cost", 3),
        (small("{ [a b] 0 [lo] }"), "each tuple is 2 values and a cost", 3),
        (small("{ [a] 0 [mid 1] }"), "'a' has no value 'mid'", 3),
        (small("{ [b] 0 [2 1] }"), "'b' has no value '2'", 3),
        (small("{ [c] [1] }"), "no variable 'c'", 3),
        (small("{ [2] [1] }"), "variable 2 is out of range", 3),
        (small("{ [a] 0 [lo 1 lo 2] }"), "one tuple twice", 3),
        (small("{ [a] [nan 1] }"), "expected a cost, found 'nan'", 3),
        (small("{ [a] [-inf 1] }"), "nothing to minimise", 3),
        (small("{ [a] [-1e30 1] }"), "over the limit", 3),
        (small("{ [a] [1e19 2e19] }", "<" + "9" * 20), "over the limit", 3),
        (small("{ [a] g }"), "no function 'g'", 3),
        (small("{ [a b] g } g { [a] [1 2] }"), "other sizes", 3),
        (small("{ [a] g } g { [a] [1 2] } g { [b] [1 2] }"), "several functions", 3),
        (small("{ [a b] ssame [1 [a] [b]] }"), "'ssame' is not supported", 3),
        (small("{ [a a] salldiff [var 1] }"), "'a' occurs twice", 3),
        (small("{ [a b] salldiff [var] }"), "lacks its 'cost'", 3),
        (small("{ [a b] salldiff [var 1 2] }"), "are metric, cost", 3),
        (small("{ [a b] salldiff [var 1] }", ">0"), "rewards a violation", 3),
        (small("{ [a b] >= [1 2] }"), "minimises whole costs", 3),
        (small("{ [a b] knapsack [1 [1]] }"), "one entry per variable", 3),
        (small("{ [a] knapsackv [1 [[b 1 1]]] }"), "'b' is not in the scope", 3),
        (small("{ [a b] samong [var 1 0 1 [hi]] }"), "no one index", 3),
        (small("{ [a b] alldiff [[] [[0 5]]] }"), "leftover propagation costs", 3),
        (small("\n0x56c80 Unknown constraint!f { [a] [1 2] }"), "cannot save", 4),
        (small("} { [a] [1 2] "), "text follows", 3),
        (small("", variables="a 2 a 3"), "two variables are named 'a'", 2),
        (small("", variables="a [b b]"), "two values of 'a' are named 'b'", 2),
        (small("", variables="a [1 2]"), "starts with a digit", 2),
        (small("", variables='"1": 2'), "starts with a digit", 2),
        (small("", variables='"my a": 2'), "a name is one word", 2),
        (small("", variables='a: ["red", "light blue"]'), "'light blue' would be read as several", 2),
        *((small("", bound), "'mustbe' is", 1) for bound in ("10", "<inf", "<1e3", "<=5", '"<10,5"')),
        (b'{"functions": {}, "problem": {}}', "the order is", 1),
        (b"h 1 0\n", "valid WCNF", 1),
    ],
)
def test_refusals(text, cause, line):
    with pytest.raises(InputError, match=cause) as caught:
        read_problem(text, "a.cfn")
    assert caught.value.line == line


def test_a_file_cut_anywhere_before_its_functions_close_is_refused():
    text = small("f { [a b] 0 [lo 1 2.5] } { scope [a b] type salldiff params { metric var cost 1 } }")
    for end in range(len(text) - 2):
        with pytest.raises(InputError):
            read_problem(text[:end], "a.cfn")
    assert "ends before" in read_problem(text[:-3], "a.cfn", lenient=True).warnings[0]


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (b"[" * 100_000, {"max_nesting": 32}),
        (small("{ [a] [1 2] }"), {"max_nesting": 3}),
        (small(""), {"max_variables": 1}),
        (small("", variables="a 3"), {"max_domain": 2}),
        (small("", variables="a [b c d]"), {"max_domain": 2}),
        (small("{ [a] [1 2.000000000000] }"), {"max_token": 12}),
        (small("{ [a b] 1 [] }", variables="a 1000 b 1000"), {"max_expansion": 5000}),
        (small("{ [a b] f } " * 99 + f"f {{ [a b] [{'0 ' * 900}] }}", variables="a 30 b 30"), {"max_expansion": 5000}),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else next(iter(value)),
)
def test_limits(text, limit):
    with pytest.raises(InputError, match=next(iter(limit)).replace("_", "-")):
        read_problem(text, "a.cfn", limits=Limits(**limit))


def test_under_another_name():
    with pytest.raises(InputError, match="--format cfn"):
        read_problem(small(""), "a.wcsp")
    assert read_problem(small(""), "a.wcsp", format="cfn").format == "cfn"


def test_names_are_text():
    legend = read_problem(small("", variables='"\\u00e9": ["ü", "\\ud800"]').replace(b"b 2", b"")).legend
    assert (legend.assignment("0"), legend.assignment("1")) == ({"é": "ü"}, {"é": "\\ud800"})


@pytest.mark.parametrize(
    ("bound", "penalty"),
    [("<1000.00", "1000"), ("<1000.00", "inf"), (">-1000.00", "-1000"), ("<5124095576030431.00", "5124095576030431")],
)
def test_an_assignment_with_costs_of_both_signs_is_a_flow(bound, penalty):
    sign, (costs, least) = -1 if bound[0] == ">" else 1, planted_assignment(40, -999, np.random.default_rng(1))
    problem = read_problem(as_cfn(sign * costs, bound, penalty))
    reduction = Reduction(problem.instance()).run()
    assert reduction.finished and +reduction.variables == {"cross-free": 40}
    assert problem.legend.total(reduction.rest.constant) * 100 == sign * least
