"""Other tools' output: its model is used, its word is a proof only where that is certain, and nothing is silent."""

import pytest

from commands import jwp, lines, mixed, rc2_output
from jwp_formats.answers import read_answer
from jwp_formats.errors import InputError
from jwp_formats.reader import read_problem

FORMULA = read_problem(lines("h 1 2 0 / 5 -1 0 / 7 -2 3 0 / 4 -3 0"))
TOULBAR2 = (
    "c Read 3 variables / Initial lower and upper bounds: [4, 6] 20.000% / New solution: 5 (0 backtracks) /  1 0 0"
    " / New solution: 4 (0 backtracks, 0 nodes, depth 2) /  0 1 1"
)
OPTIMUM = " / Optimum: 4 in 0 backtracks and 0 nodes and 0.000 seconds. / end."
Z3 = "sat / (define-fun k!3 () Bool /   true) / (define-fun k!2 () Bool /   true)"


@pytest.mark.parametrize(
    ("text", "status", "cost"),
    [
        (TOULBAR2 + OPTIMUM, "optimal", 4),
        (TOULBAR2 + " / Time limit expired... Aborting... / Primal bound: 4 in 9 backtracks", "satisfiable", 4),
        ("0 1 1", "satisfiable", None),
        ("1 0 0 / 0 1 1", "satisfiable", None),
        (Z3 + " / (define-fun k!1 () Bool /   false) /    4", "satisfiable", 4),
        (Z3, "satisfiable", None),
        ("sat / (model / (define-fun |2| () Bool true) / (define-fun k!3 () Bool true) / )", "satisfiable", None),
        ("SAT / -1 2 3 0", "satisfiable", None),
        ("c glucose / -1 2 / 3 0", "satisfiable", None),
        ("[-1, 2, 3]", "satisfiable", None),
        ("s OPTIMUM FOUND / v -x1 x2 x3", "optimal", None),
        ("o 4 / v ~x1 x2 x3", None, 4),
        ("0.01/0.02\to 4 / 0.01/0.02\ts OPTIMUM FOUND / 0.01/0.03\tv 011", "optimal", 4),
        ("1 0 0 / Optimum: 9 in all / v 011", None, None),
    ],
)
def test_models(text, status, cost):
    answer = read_answer(lines(text), FORMULA)
    assert (answer.status, answer.cost, answer.model().tolist(), answer.remark) == (status, cost, [0, 1, 1], None)


def test_toulbar2_proves_nothing_where_it_rounds_costs():
    heavy = read_problem(lines(f"{2**53} 2 0 / 4 -3 0"))
    assert read_answer(lines(TOULBAR2 + OPTIMUM), heavy).status == "satisfiable"


def test_toulbar2s_helper_variables_are_dropped():
    network = read_problem(lines("t 2 3 0 9 / 3 3"), "a.wcsp")
    assert read_answer(lines("New solution: 0 (0 backtracks) /  2 1 0 2 3"), network).model().tolist() == [2, 1]


def test_numbers_in_a_log_are_no_model():
    for text in ("restarts / 1 0 1", "1 0 1 / s UNSATISFIABLE", "sat /    4"):
        assert not read_answer(lines(text), FORMULA).has_model
    with pytest.raises(InputError, match="expected 's' and 'v' lines"):
        read_answer(lines("1 0"), FORMULA).model()


@pytest.fixture(scope="module")
def handed_over(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handover")
    (folder / "a.wcnf").write_bytes(mixed()[0])
    assert jwp("preprocess", folder / "a.wcnf", "-o", folder / "rest.wcnf", "--map", folder / "map").code == 0
    return folder


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("unsat", "'unsat' is not taken as a proof"),
        ("No solution found by initial propagation! / end.", "not taken as a proof"),
        ("sat /    4", "z3 -model"),
        ("New solution: 4 (0 backtracks)" + OPTIMUM, "toulbar2 -s"),
        ("s UNSAT", "'s UNSAT' is no status"),
        ("c bad header / s UNKNOWN", "gave up without a model (its last words: c bad header)"),
        ("Wrong wcnf format in rest.wcnf", "(its last words: Wrong wcnf format in rest.wcnf); expected"),
        ("o 12", "holds no model"),
        ("", "holds no answer"),
    ],
)
def test_reconstruct_says_why_it_has_no_answer(handed_over, text, warning):
    ran = jwp("reconstruct", handed_over / "map", "-", stdin=lines(text))
    assert ran.status == "UNKNOWN" and warning in ran.err


def test_reconstruct_uses_the_models_of_toulbar2_and_z3(handed_over):
    answer = read_answer(rc2_output(handed_over / "rest.wcnf"), read_problem((handed_over / "rest.wcnf").read_bytes()))
    values = answer.model().tolist()
    toulbar2 = f"New solution: {answer.cost} (0 nodes) /  {' '.join(map(str, values))} / Optimum: {{}} in 0 nodes"
    z3 = "sat" + "".join(f" / (define-fun k!{v} () Bool / {str(x == 1).lower()})" for v, x in enumerate(values, 1))
    for text, code in ((toulbar2.format(answer.cost), 30), (toulbar2.format(answer.cost + 1), 10), (z3, 10)):
        ran = jwp("reconstruct", handed_over / "map", "-", stdin=lines(text))
        assert (ran.code, ran.cost) == (code, mixed()[1])
