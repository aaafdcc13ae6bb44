"""An attempt goes on from an earlier one's model and bound, and believes neither blindly."""

import hashlib
from itertools import product
from random import Random

import pytest

from commands import RC2, cost_in, wcnf_text
from jwp_core import Instance
from jwp_core.model.components import split_into_pieces
from jwp_core.model.normal import normalise
from jwp_core.techniques import SWITCHES
from jwp_daemon.settings import Settings
from jwp_daemon.solving.events import Best, Bounded, Finished, Improved, Record
from jwp_daemon.solving.jobs import Job, Run
from jwp_daemon.solving.resuming import Resumption
from jwp_daemon.solving.scoreboard import Scoreboard
from jwp_daemon.solving.worker import WarmWorker
from jwp_daemon.system.processes import wait_readable
from jwp_formats.reader import read_problem

RACING = Settings(backend=("rc2",), without=tuple(SWITCHES))
SMALL = b"h 1 2 0\n3 -1 0\n5 -2 0\n"


@pytest.fixture(scope="module")
def attempt(tmp_path_factory):
    worker, scratch = WarmWorker(), str(tmp_path_factory.mktemp("resuming") / "scratch")

    def run(text, best, settings=RACING, task="solve"):
        worker.begin(job := Job("a.wcnf", text, settings, task, scratch=scratch, best=best))
        run = Run(job, worker)
        while not run.advance(readable=bool(wait_readable([worker.receiver], 1))):
            pass
        return run.outcome

    yield run
    worker.end()


def told(outcome):
    return tuple(outcome.report[key] for key in ("status", "cost", "lower_bound"))


@pytest.mark.parametrize("seed", range(12))
def test_any_earlier_model_and_true_bound_lead_to_the_optimum(attempt, seed):
    rng = Random(seed)
    scopes = [rng.sample(range(1, 9), 2) for _ in range(30)] + [[x] for x in range(1, 9)]
    text = wcnf_text([(rng.randint(1, 9), [x * rng.choice((1, -1)) for x in scope]) for scope in scopes])
    ranked = sorted(map("".join, product("01", repeat=8)), key=lambda bits: cost_in(text, bits))
    optimum, subject = cost_in(text, ranked[0]), attempt(text, Best(), task="recall").best.subject
    best = Best(subject, rng.choice((0, optimum // 2, optimum)), rng.choice((None, ranked[0], rng.choice(ranked))))
    outcome = attempt(text, best, RACING if seed % 3 else Settings())
    assert told(outcome) == ("optimal", optimum, optimum) and cost_in(text, outcome.model) == optimum


def test_what_is_believed(attempt):
    subject = attempt(SMALL, Best()).best.subject

    def recalled(*best, text=SMALL, settings=RACING):
        return told(attempt(text, Best(*best), settings, "recall"))

    assert recalled(subject, 2, "01") == ("satisfiable", 5, 2)
    assert recalled(subject, 2, "01", settings=Settings(lenient=True)) == ("satisfiable", 5, None)
    assert recalled(subject, 2, "01", text=SMALL + b"c\n") == ("unknown", None, None)
    assert recalled(subject, 5, "01") == recalled(subject, 6, "01") == ("satisfiable", 5, None)
    for model in ("00", "0", "011", "x"):
        assert recalled(subject, 2, model) == ("unknown", None, None)


def test_an_external_solver_s_bound_is_not_kept(attempt):
    outcome = attempt(SMALL, Best(), RACING._replace(solver_cmd=(*RC2, "{}")))
    assert told(outcome) == ("optimal", 3, 3) and outcome.best.lower == 0
    assert attempt(SMALL, Best()).best.lower == 3


def test_an_earlier_bound_falls_with_any_racer():
    rest = normalise(Instance.from_clauses([(3, [1, 2]), (2, [-1]), (2, [-2])]))
    board = Scoreboard(rest, split_into_pieces(rest))
    board.earlier = 2
    assert board.lower == 2
    board.discredit("rc2")
    assert board.lower == 0


@pytest.mark.parametrize(
    ("events", "status"), [([Bounded(5), Improved(5, "01")], "optimal"), ([Bounded(None)], "unsatisfiable")]
)
def test_an_earlier_model_refutes_a_proof(events, status):
    record, digest = Record("a"), hashlib.sha256(SMALL).hexdigest()
    earlier = Resumption(Job("a", SMALL, Settings()), Best(digest, 0, "10"), digest, read_problem(SMALL), record.add)
    for event in events:
        earlier.emit(event)
    record.add(earlier.conclude(Finished(status)))
    assert told(record) == ("satisfiable", 3, None) and record.best[1:] == (0, "10")
