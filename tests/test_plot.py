"""The picture of `jwp detect --plot`."""

import json
from itertools import product
from pathlib import Path
from random import Random
from xml.etree import ElementTree

import numpy as np
import pytest

pytest.importorskip("matplotlib")

import generators
import width
from commands import jwp, lines, mixed
from jwp_core.model.ragged import Ragged
from jwp_core.recognise.arrangement import COUNT, HARD_PAIRS, MISFIT, NOGOOD, SOFT_PAIRS, Sketch
from jwp_daemon.commands import pixels, plot
from jwp_daemon.settings import Settings
from jwp_daemon.solving.sketches import Sketches
from jwp_daemon.solving.survey import survey
from jwp_formats.reader import read_problem
from test_cases import SOLVED

EXAMPLES = Path(__file__).parents[1] / "examples"


def sketched(text, **options):
    problem = read_problem(text, **options)
    sketches = Sketches(problem.instance())
    return problem, survey(problem, Settings(), sketches), sketches


def blocks(sketch):
    """The sizes of the sets that fit, each of which must be a run of rows."""
    sets = sketch.sets.take(sketch.kinds != MISFIT).tolist()
    assert all(max(rows) - min(rows) + 1 == len(rows) for rows in sets)
    return sorted(map(len, sets))


def reach(sketch):
    return max(max(rows) - min(rows) for rows in sketch.sets.tolist())


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        (lines("a 3 4 1 9 / 4 4 4 / 3 0 1 2 -1 salldiff var 9"), [3] * 4),
        (lines("h 1 3 5 7 <= 2 / h 2 4 6 <= 1 / 1 1 0 / 1 2 0"), [3, 4]),
        ((EXAMPLES / "shifts.cfn").read_bytes(), [4] * 4),
        ((EXAMPLES / "roster.wcnf").read_bytes(), [9] * 12 + [12] * 9),
    ],
    ids=["alldiff", "wcnf+", "cfn", "encoded"],
)
def test_counts_are_blocks(text, sizes):
    (part,) = sketched(text)[2].by_route().values()
    assert blocks(part) == sizes and set(part.kinds) == {COUNT}
    assert (pixels.image_of(part) != 1).any(axis=2).sum() == sum(size**2 for size in sizes)


def test_rows_keep_the_files_names_behind_other_techniques():
    problem, _, sketches = sketched((EXAMPLES / "roster.wcnf").read_bytes())
    part = sketches.by_route()["cross-free"]
    scopes = [sorted(problem.assignment(point)[0] for point in part.points[rows]) for rows in part.sets.tolist()]
    assert list(range(1, 10)) in scopes and list(range(9, 109, 9)) in scopes


def test_nested_costs_are_blocks_and_only_side_clauses_are_marked():
    part = sketched(generators.generate("nested", 200)[0])[2].by_route()["jwp"]
    assert {rows[0] // 20 == rows[1] // 20 for rows in part.sets.tolist()} == {True}
    part = sketched(generators.generate("near", 20)[0])[2].by_route()["branch"]
    assert 0 < (part.kinds == MISFIT).sum() <= 20 and blocks(part).count(20) == 60


def test_a_narrow_file_is_a_band_with_a_close_up():
    rng = np.random.default_rng(1)
    problem, found, sketches = sketched(width.band(500, 6, rng).text(rng))
    assert reach(sketches.by_route()["elimination"]) < 40 < 900 < reach(sketches.written)
    assert [axes.get_title() for axes in plot.compose(problem, found, sketches, "a").axes[:3]][-1] == "Close-up"


def test_each_route_has_its_own_variables_and_its_note():
    problem, found, sketches = sketched(mixed()[0])
    variables = {route: {problem.assignment(p)[0] for p in part.points} for route, part in sketches.by_route().items()}
    assert variables == {"jwp": set(range(1, 201)), "backend": set(range(201, 251))}
    notes = [text.get_text() for text in plot.compose(problem, found, sketches, "a").axes[-1].texts]
    assert notes[::2] == ["jwp: 200 variables, 80 %", "backend: 50 variables, 20 %"]


@pytest.mark.parametrize("rows", [30, 700])
def test_cells_against_a_plain_count(rows):
    rng, bins = Random(rows), min(rows, pixels.MOST_BINS)
    sets = [rng.sample(range(rows), rng.choice([2, 3, 12, 13, 25])) for _ in range(60)]
    kinds = np.array([rng.choice([SOFT_PAIRS, HARD_PAIRS, NOGOOD]) for _ in sets])
    sketch, expected = Sketch(np.arange(rows), Ragged.of(sets), kinds, np.arange(1.0, 61)), np.zeros((bins, bins))
    for members, kind, weight in zip(sets, kinds, sketch.weights):
        for one, other in product({row * bins // rows for row in members}, repeat=2):
            expected[one, other] += weight * (kind == SOFT_PAIRS)
    assert (pixels.cells_of(sketch, SOFT_PAIRS) == expected)[~np.eye(bins, dtype=bool)].all()


@pytest.mark.parametrize("name", SOLVED)
def test_corner_cases_have_a_picture(name):
    text = SOLVED[name][0]
    problem, found, sketches = sketched(
        lines(text) if isinstance(text, str) else text, format="wcsp" if name.endswith("wcsp") else "wcnf"
    )
    assert len(plot.compose(problem, found, sketches, name).axes) >= 3


def test_names_stay_text():
    names = ["$\\frac$", "<b>&--漢", "a" * 200]
    functions = {"f": {"scope": names, "type": "salldiff", "params": {"metric": "var", "cost": 5}}}
    model = {"problem": {"name": "a", "mustbe": "<9"}, "variables": {name: ["$x^$", "y"] for name in names}}
    found = sketched(json.dumps(model | {"functions": functions}, ensure_ascii=False).encode(), format="cfn")
    labels = {label.get_text() for label in plot.compose(*found, "a").axes[0].get_yticklabels()}
    assert {"$\\frac$=$x^$", "<b>&--漢=y", "aaaaaaaaaa…=y"} <= labels
    assert ElementTree.fromstring(plot.draw(*found, "a", "svg")).tag.endswith("svg")


@pytest.mark.parametrize("text", [mixed()[0], b""], ids=["mixed", "empty"])
def test_plots_whatever_the_name(put, tmp_path, text):
    path = put("$\\frac{$ <b>&--\x01漢.wcnf", text)
    assert [jwp("detect", path, "--plot", tmp_path / name).code for name in ("p.svg", "p.PNG")] == [0, 0]
    assert ElementTree.parse(tmp_path / "p.svg").getroot().tag.endswith("svg")
    assert (tmp_path / "p.PNG").read_bytes().startswith(b"\x89PNG")
    assert ".svg or .png" in jwp("detect", path, "--plot", tmp_path / "p.gif").refusal
