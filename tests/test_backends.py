"""Each back end alone against brute force, and the scoreboard that referees them."""

import mmap
import random
from importlib import import_module
from math import inf

import numpy as np
import pytest

from jwp_core import Instance
from jwp_core.model.components import split_into_pieces
from jwp_core.model.costs import BAN
from jwp_core.model.normal import normalise
from jwp_daemon.settings import BACKEND_MODULES, Settings
from jwp_daemon.solving.backends import Claim, Task
from jwp_daemon.solving.scoreboard import Scoreboard
from reference import random_model


@pytest.mark.parametrize("name", BACKEND_MODULES)
def test_every_claim_is_true_and_the_last_is_the_optimum(name, tmp_path):
    pytest.importorskip(BACKEND_MODULES[name])
    race, rng, solved = import_module(f"jwp_daemon.solving.backends.{name}").race, random.Random(name), 0
    for _ in range(250):
        model = random_model(rng)
        rest = normalise(model.instance())
        if not rest.variable_count or rest.constant >= rest.bound:
            continue
        pieces, claims = split_into_pieces(rest, together=True), []
        race(
            Task([pieces[0].instance], mmap.mmap(-1, 1), Settings(without=("presolve",)), str(tmp_path), alone=False),
            claims.append,
        )
        board = Scoreboard(rest, pieces)
        for claim in claims:
            board.record(name, claim)
        if claims:  # or else its costs were out of range
            solved += 1
            assert board.settled and not board.discredited
            assert (inf if board.upper is None else board.upper) == model.optimum()
    assert solved > 100


@pytest.mark.parametrize("claimed", [9, BAN])
def test_a_bound_falls_with_the_first_model_below_it(claimed):
    rest = normalise(Instance.from_clauses([(3, [1, 2]), (5, [-1]), (9, [-2])]))
    board = Scoreboard(rest, split_into_pieces(rest))
    board.record("liar", Claim(0, lower=claimed))
    board.record("honest", Claim(0, np.array([1, 2], np.int32), lower=2))
    assert (board.lower, board.upper, board.settled, list(board.discredited)) == (2, 5, False, ["liar"])
