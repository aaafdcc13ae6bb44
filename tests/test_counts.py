"""Counts are recognised whatever encoded them, and nothing else is taken for one."""

import itertools
import json
from math import inf
from random import Random

import numpy as np
import pytest
from pysat.card import ITotalizer
from pysat.solvers import Solver

import jwp as api
from commands import cost_in, jwp, rc2_output, wcnf_text
from encoders import ENCODERS, SUBSETS, highest
from jwp_core import Instance
from jwp_core.counts.block import Block
from jwp_core.counts.probing import Probing
from jwp_core.counts.projection import Projection, find_order
from jwp_core.model.costs import BAN
from jwp_core.model.ragged import Ragged
from jwp_core.model.undo import original_points
from jwp_core.reduction import Reduction
from jwp_core.techniques import ENCODINGS, STAGES, Stage
from jwp_core.techniques import SUBSETS as SUBSETS_ROW
from reference import disguise, from_clauses, rc2_optimum, values_of

ALL = ENCODERS | {"subsets": SUBSETS}


def grid(encode, rng, rows, columns, per_row, per_column):
    cells = np.arange(1, rows * columns + 1).reshape(rows, columns)
    clauses, top = [], cells.size
    for lines, limits in ((cells, per_row), (cells.T, per_column)):
        for line in lines.tolist():
            made = encode(line, *limits, top)
            clauses, top = clauses + [(inf, clause) for clause in made], highest(made, top)
    return top, clauses + [(rng.randint(1, 50), [-x]) for x in range(1, cells.size + 1)]


def grid_optimum(rng, *shape):
    """By OR-Tools, on the counts themselves."""
    cp_model = pytest.importorskip("ortools.sat.python.cp_model")
    model = cp_model.CpModel()
    x = [model.new_bool_var("") for _ in range(shape[0] * shape[1] + 1)]

    def state(line, least, most, top):
        model.add_linear_constraint(sum(x[v] for v in line), least, most)
        return []

    model.minimize(sum(weight * x[-literals[0]] for weight, literals in grid(state, rng, *shape)[1]))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
    return round(solver.objective_value) if solver.solve(model) == cp_model.OPTIMAL else inf


def reduced(variables, clauses, stages=STAGES[:1]):
    model = from_clauses(variables, clauses)
    return model, Reduction(model.instance()).run(stages)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("shape", [(12, 7, (1, 1), (0, 2)), (9, 8, (3, 3), (2, 4))], ids=["capacity", "ranges"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_every_encoder_gives_a_flow(name, shape, shuffled):
    variables, clauses = grid(ALL[name], Random(1), *shape)
    model, reduction = reduced(variables, disguise(Random(2), variables, clauses) if shuffled else clauses, STAGES[:4])
    assert reduction.finished and reduction.variables["cross-free"] >= shape[0] * shape[1]
    values = values_of(model.instance(), reduction.lift(reduction.rest.first[:0]))
    assert model.cost(values) == reduction.rest.constant == grid_optimum(Random(1), *shape)


def damaged(rng, clauses, variables):
    """One clause or one literal dropped, added or changed."""
    clauses, other = [list(clause) for clause in clauses], rng.randint(1, variables) * rng.choice((1, -1))
    clause, kind = rng.choice(clauses), rng.randrange(6)
    place = rng.randrange(len(clause))
    if kind == 0:
        clauses.remove(clause)
    elif kind == 1:
        clauses.append([other, *rng.sample(clause, min(2, len(clause)))])
    else:
        clause[place : place + 1] = [[], [-clause[place]], [other], [clause[place], other]][kind - 2]
    return clauses


def models_by_inputs(clauses, size):
    """Per assignment of the first variables, whether the clauses have a model: brute force with a SAT solver."""
    with Solver(name="g3", bootstrap_with=clauses) as solver:
        rows = itertools.product((-1, 1), repeat=size)
        return {row: solver.solve([sign * v for v, sign in enumerate(row, 1)]) for row in rows}


@pytest.mark.parametrize("name", ALL)
def test_a_damaged_encoding_keeps_its_own_costs(name):
    """Each assignment of the inputs that stay costs what it did, and lifts to a model."""
    recognised = 0
    for seed in range(40):
        rng = Random(seed)
        size = rng.randint(4, 6)
        most = rng.choice([1, rng.randint(1, size - 2)])
        literals = [v * rng.choice((1, -1)) for v in range(1, size + 1)]
        hard = ALL[name](literals, rng.choice([0, most, rng.randint(0, most)]), most, size)
        variables = highest(hard, size)
        hard = damaged(rng, hard, variables) if seed % 5 else hard
        weights = [1 << v for v in range(size)]
        soft = [(weight, [-v]) for v, weight in enumerate(weights, 1)]
        stages = [Stage((ENCODINGS, SUBSETS_ROW), most_runs=1)]
        model, reduction = reduced(variables, [(inf, clause) for clause in hard] + soft, stages)
        rest = reduction.rest
        if reduction.statistics["counts"] and rest.variable_count <= size + 2:
            recognised += 1
            kept = [v for v in original_points(reduction.steps, rest.first[:-1]) // 2 if v < size]
            expected, found = {}, {}
            for row in (row for row, has_model in models_by_inputs(hard, size).items() if has_model):
                key, cost = tuple(int(row[v] > 0) for v in kept), sum(w for w, sign in zip(weights, row) if sign > 0)
                expected[key] = min(cost, expected.get(key, inf))
            for values in itertools.product((0, 1), repeat=rest.variable_count):
                if (cost := rest.cost(values)) < inf:
                    lifted = reduction.lift(rest.first[:-1] + np.array(values, np.int32))
                    assert model.cost(values_of(model.instance(), lifted)) == cost, seed
                    found[values[: len(kept)]] = min(cost, found.get(values[: len(kept)], inf))
            assert found == expected, seed
    assert recognised >= 4


@pytest.mark.parametrize("name", ENCODERS)
def test_one_damaged_count_among_many_gives_the_files_own_optimum(name):
    for seed in range(6):
        rng = Random(seed)
        variables, clauses = grid(ENCODERS[name], rng, 5, 4, (1, 2), (1, 2))
        hard = damaged(rng, [clause for weight, clause in clauses if weight == inf], variables)
        clauses = [(inf, clause) for clause in hard] + [clause for clause in clauses if clause[0] < inf]
        answer = api.solve(Instance.from_clauses(clauses), backend="rc2")
        assert (inf if answer.status == "unsatisfiable" else answer.cost) == rc2_optimum(clauses), seed


def test_both_provers_price_every_assignment_of_any_block():
    proved = {"probing": 0, "projection": 0}
    for seed in range(300):
        rng = Random(seed)
        inputs, total = rng.randint(2, 4), rng.randint(5, 8)
        scopes = (sorted(rng.sample(range(total), rng.randint(2, 3))) for _ in range(rng.randint(3, 14)))
        nogoods = [[2 * v + rng.randrange(2) for v in scope] for scope in scopes]
        unary = [0] * (2 * inputs) + [rng.choice([0, 0, 0, 2, 5]) for _ in range(2 * inputs, 2 * total)]
        block = Block(Ragged.of(nogoods), np.array(unary, np.uint64), np.arange(total) < inputs)
        expected = dict.fromkeys(itertools.product((0, 1), repeat=inputs), BAN)
        for values in itertools.product((0, 1), repeat=total):
            points = {2 * v + a for v, a in enumerate(values)}
            if not any(points.issuperset(nogood) for nogood in nogoods):
                expected[values[:inputs]] = min(expected[values[:inputs]], sum(unary[p] for p in points))
        diagrams = {
            "probing": Probing(block, 10**9, 10**8).diagram(),
            "projection": Projection(block, find_order(block, 10**9).variables, 10**9, 10**8).diagram(),
        }
        for name, diagram in diagrams.items():
            if diagram:
                proved[name] += 1
                costs = {row: [*diagram.costs, BAN][diagram.classes(list(row))[-2]] for row in expected}
                assert costs == expected, (name, seed)
                if count := diagram.as_count():
                    for row, cost in expected.items():
                        assert count.table[sum(row[p >> 1] == p & 1 for p in count.points.tolist())] == cost, seed
    assert min(proved.values()) > 50


@pytest.mark.parametrize("inputs_have_costs", [False, True])
@pytest.mark.parametrize("shuffled", [False, True])
def test_soft_clauses_on_a_counters_outputs(inputs_have_costs, shuffled):
    rng, cells = Random(3), np.arange(1, 51).reshape(10, 5)
    clauses, top = [(inf, clause) for row in cells.tolist() for clause in SUBSETS(row, 1, 1, 0)], 50
    for column in cells.T.tolist():
        with ITotalizer(column, ubound=10, top_id=top) as counter:
            clauses += [(inf, clause) for clause in counter.cnf.clauses]
            slope, top = rng.randint(1, 9), counter.top_id
            clauses += [(slope * k, [-output]) for k, output in enumerate(counter.rhs[1:], 1)]
    clauses += [(rng.randint(1, 20), [-x]) for x in range(1, 51)] * inputs_have_costs
    optimum = rc2_optimum(clauses)
    model, reduction = reduced(top, disguise(rng, top, clauses) if shuffled else clauses)
    assert reduction.finished and reduction.statistics["counts"] == 5
    assert model.cost(values_of(model.instance(), reduction.lift(reduction.rest.first[:0]))) == optimum


@pytest.mark.parametrize("name", ["totalizer", "adder", "mtotalizer"])
def test_detect_speaks_of_counts_and_a_map_restores_their_helpers(put, name):
    variables, clauses = grid(ENCODERS[name], Random(1), 16, 5, (1, 1), (0, 4))
    path = put("a.wcnf", text := wcnf_text(clauses))
    assert f"16 exactly-1 and 5 at-most-4 counts on 80 of {variables} variables: a flow" in jwp("detect", path).out
    assert json.loads(jwp("detect", path, "--json", "--without", "counts").out)["counts"] == 0
    rest, plan = path.with_name("rest.wcnf"), path.with_name("map")
    assert jwp("preprocess", path, "-o", rest, "--map", plan).code == 0
    ran = jwp("reconstruct", plan, "-", stdin=rc2_output(rest))
    assert ran.proved == cost_in(text, ran.model) == grid_optimum(Random(1), 16, 5, (1, 1), (0, 4))


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(
    ("per_row", "message"),
    [
        ((1, 6), "these 13 clauses need 13 true literals and these 6 sets allow 12"),
        ((2, 3), " values and these 6 sets allow 12"),
    ],
)
def test_overloaded_counts_are_named(per_row, message, shuffled):
    variables, clauses = grid(ENCODERS["totalizer"], Random(1), 13, 6, per_row, (0, 2))
    conflict = reduced(variables, disguise(Random(1), variables, clauses) if shuffled else clauses)[1].conflict
    assert message in conflict.message and (conflict.needing.sizes == 6).all() and (conflict.allowing.sizes == 13).all()


def test_counts_that_are_no_flow_go_on_to_branching(put):
    _, clauses = grid(ENCODERS["adder"], Random(1), 8, 4, (1, 1), (0, 2))
    clauses += [(inf, [-x, -x - 4]) for x in (*range(1, 5), *range(17, 21))] + [(inf, [-1, -9]), (inf, [-5, -13])]
    path = put("a.wcnf", wcnf_text(clauses))
    ran = jwp("solve", path, "--backend", "none", "--without", "elimination", "--report", path.with_suffix(".json"))
    report = json.loads(path.with_suffix(".json").read_bytes())
    assert ran.proved == rc2_optimum(clauses) and report["parts"][-1]["route"] == "branch"


def preferences(encode, rng, interleaved, students=120, projects=32):
    """Each student may take a few projects, some at no cost. An IDPool numbers each row just before its helpers."""
    wishes = [rng.sample(range(projects), rng.randint(3, 6)) for _ in range(students)]
    top = 0 if interleaved else sum(map(len, wishes))
    clauses, columns, last = [], [[] for _ in range(projects)], 0
    for wished in wishes:
        row = list(range((top if interleaved else last) + 1, (top if interleaved else last) + 1 + len(wished)))
        made = encode(row, 1, 1, top := max(top, last := row[-1]))
        clauses, top = clauses + [(inf, clause) for clause in made], highest(made, top)
        clauses += [(weight, [-x]) for x in row if (weight := rng.randint(0, 3))]
        for project, x in zip(wished, row):
            columns[project].append(x)
    for column in columns:
        made = encode(column, 0, 5, top)
        clauses, top = clauses + [(inf, clause) for clause in made], highest(made, top)
    return top, clauses


@pytest.mark.parametrize("name", ["seqcounter", "totalizer", "cardnetwrk", "kmtotalizer"])
@pytest.mark.parametrize("interleaved", [False, True])
def test_inputs_without_a_price_are_found(name, interleaved):
    cp_model = pytest.importorskip("ortools.sat.python.cp_model")
    peer, x = cp_model.CpModel(), {}

    def state(line, least, most, top):
        x.update({v: peer.new_bool_var("") for v in line if v not in x})
        peer.add_linear_constraint(sum(x[v] for v in line), least, most)
        return []

    peer.minimize(sum(weight * x[-literals[0]] for weight, literals in preferences(state, Random(2), False)[1]))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
    assert solver.solve(peer) == cp_model.OPTIMAL
    model, reduction = reduced(*preferences(ALL[name], Random(2), interleaved))
    assert reduction.finished
    values = values_of(model.instance(), reduction.lift(reduction.rest.first[:0]))
    assert model.cost(values) == reduction.rest.constant == round(solver.objective_value)


def test_wide_counters_are_found_among_many_more_clauses_on_subsets():
    def encode(line, *rest):
        return (SUBSETS if len(line) == 14 else ENCODERS["seqcounter"])(line, *rest)

    shape = 40, 14, (8, 9), (24, 24)
    _, reduction = reduced(*grid(encode, Random(1), *shape))
    assert reduction.finished and reduction.rest.constant == grid_optimum(Random(1), *shape)
