"""Racers get their shares of the cores, and help each other."""

import subprocess
from collections import Counter
from contextlib import suppress
from importlib import import_module
from math import inf
from random import Random

import psutil
import pytest

from commands import jwp, mixed, too_hard
from harness import JWP, wait_until
from jwp_core.model.components import split_into_pieces
from jwp_core.model.normal import normalise
from jwp_daemon.settings import BACKEND_MODULES, Settings
from jwp_daemon.solving.backends import Claim, Task, rc2
from jwp_daemon.solving.racers import line_up
from jwp_daemon.solving.schedule import Entrant, next_turn
from jwp_daemon.solving.scoreboard import Scoreboard
from reference import Model, brute_points, random_model, with_unary_costs


def simulate(entrants, cores, seconds, progressing=()):
    used, now = Counter(), 0
    while now < seconds:
        running, turn = next_turn(entrants, cores, now)
        assert sum(entrant.width for entrant in running) <= cores
        used.update({entrant: turn * entrant.width for entrant in running})
        now += turn
        for entrant in progressing:
            entrant.progressed_at = now
    return [used[entrant] / now for entrant in entrants]


def test_the_search_gets_going_on_a_large_rest_beside_three_back_ends():
    racers = line_up(["rc2", "toulbar2", "cpsat"], normalise(Model([1_000_000]).instance()), 2)
    used = dict(zip((racer.name for racer in racers), simulate([racer.entrant for racer in racers], 2, 1)))
    assert used["search"] > 0.35


@pytest.mark.parametrize("seconds", [1, 5, 60])
@pytest.mark.parametrize("backends", [["rc2", "toulbar2"], ["rc2", "toulbar2", "cpsat"]])
def test_each_back_end_gets_half_a_core_of_two_whoever_else_progresses(backends, seconds):
    racers = line_up(backends, normalise(Model([2]).instance()), 2)
    entrants = [racer.entrant for racer in racers]
    used = simulate(entrants, 2, seconds, [racer.entrant for racer in racers if racer.name not in backends])
    assert all(share >= 0.5 - 0.15 / seconds for racer, share in zip(racers, used) if racer.name in backends)
    assert sum(used) == pytest.approx(2) and all(used)


def test_a_search_that_has_long_found_nothing_better_makes_way():
    entrants = [Entrant(1, 0.2), Entrant(1, 1, goes_stale=True, progressed_at=0.1)]
    assert simulate(entrants, 1, 60) == pytest.approx([0.5, 0.5], abs=0.02)


def test_spare_time_follows_progress():
    entrants = [Entrant(1, 0.1) for _ in range(3)]
    assert simulate(entrants, 1, 60, entrants[1:2]) == pytest.approx([0.09, 0.82, 0.09], abs=0.02)


@pytest.mark.parametrize("backends", [["rc2"], ["rc2", "toulbar2", "cpsat"]])
@pytest.mark.parametrize("cores", [1, 4, 12])
def test_every_core_is_used_by_racers_that_go_on(backends, cores):
    racers = line_up(backends, normalise(Model([2]).instance()), cores)
    lasting = [racer.entrant for racer in racers if racer.name in (*backends, "search")]
    assert sum(simulate(lasting, cores, 10)) == pytest.approx(cores)


def test_with_one_core_the_others_are_paused(put):
    with subprocess.Popen([*JWP, "solve", put("a.wcnf", too_hard()), "--cores", "1"], stdout=subprocess.PIPE) as run:

        def all_but_one_are_paused():
            with suppress(psutil.NoSuchProcess):
                states = [
                    racer.status() for worker in psutil.Process(run.pid).children() for racer in worker.children()
                ]
                return len(states) > 2 and states.count(psutil.STATUS_STOPPED) == len(states) - 1

        try:
            assert run.stdout.readline().startswith(b"o ")
            wait_until(all_but_one_are_paused)
        finally:
            run.terminate()
        assert b"s SATISFIABLE" in run.stdout.read()


@pytest.mark.parametrize("cores", [1, 6])
def test_any_number_of_cores_gives_the_optimum(put, cores):
    text, optimum = mixed()
    assert (
        jwp("solve", put("a.wcnf", text), "--cores", cores, "--seed", 0, "--without", "elimination").proved == optimum
    )


def weighted(rng):
    model = with_unary_costs(rng, [2] * 9, bans=0)
    scopes = (rng.sample(range(9), rng.randint(2, 3)) for _ in range(40))
    model.terms += [({v: rng.randrange(2) for v in scope}, rng.choice([1, 2, 3, 10, 11, 40])) for scope in scopes]
    return model


@pytest.mark.parametrize(("name", "lane"), [*((name, 0) for name in (*BACKEND_MODULES, "branch")), ("rc2", 1)])
def test_a_known_model_never_hides_the_optimum(name, lane, tmp_path, monkeypatch):
    """The known model is an optimum, or a little dearer."""
    pytest.importorskip(BACKEND_MODULES.get(name, "numpy"))
    monkeypatch.setattr(rc2, "PROGRESS_EVERY_SECONDS", 0)
    race, settled = import_module(f"jwp_daemon.solving.backends.{name}").race, 0
    for seed in range(60):
        rng = Random(seed)
        rest = normalise((weighted if seed % 2 else random_model)(rng).instance())
        if not rest.variable_count or (best := brute_points(rest))[1] == inf:
            continue
        (piece,) = pieces = split_into_pieces(rest, together=True)
        board, chosen = Scoreboard(rest, pieces), best[0].copy()
        if seed % 3:
            chosen[0] = rng.randrange(rest.first[1])
        board.record("other", Claim(0, chosen))
        settings = Settings(without=("presolve", "elimination"))
        task = Task([piece.instance], bytearray(1), settings, str(tmp_path), True, board.incumbents, lane, 4)
        race(task, lambda claim, board=board: isinstance(claim, Claim) and board.record(name, claim))
        assert not board.discredited and board.lower <= best[1], seed
        assert not board.settled or board.upper == best[1], seed
        settled += board.settled
    assert settled > 15
