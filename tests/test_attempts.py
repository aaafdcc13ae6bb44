"""A job that loses its worker keeps its best model and its one time limit."""

import os
import time

import pytest

from jwp_daemon.service import progress
from jwp_daemon.service.attempts import Attempts
from jwp_daemon.settings import Settings
from jwp_daemon.solving.jobs import Job, Outcome
from jwp_formats.report import new_report


def outcome(status, cost=None):
    return Outcome(new_report("a") | {"status": status, "cost": cost}, None if cost is None else f"model {cost}")


def lost(*outcomes, ago=0):
    """Each attempt ran for a second, under a limit of 100."""
    attempts, now = Attempts(Job("a", b"", Settings(time_limit=100))), time.monotonic()
    for so_far in outcomes:
        attempts.lose(so_far, now - ago - 1, now - ago)
    return attempts


@pytest.mark.parametrize(
    ("last", "status", "cost"),
    [
        (None, "satisfiable", 5),
        (outcome("unknown"), "satisfiable", 5),
        (outcome("satisfiable", 6), "satisfiable", 5),
        (outcome("satisfiable", 4), "satisfiable", 4),
        (outcome("optimal", 5), "optimal", 5),
        (outcome("optimal", 6), "satisfiable", 5),
        (outcome("unsatisfiable"), "satisfiable", 5),
    ],
)
def test_the_best_model_wins_even_against_a_proof(last, status, cost):
    report, model, *_ = lost(outcome("satisfiable", 7), outcome("satisfiable", 5), outcome("unknown")).conclude(last)
    assert (report["status"], report["cost"], model) == (status, cost, f"model {cost}")
    assert any("lost 3 times" in warning for warning in report["warnings"]) == (status != "optimal")


def test_an_outage_uses_up_the_time_only_of_a_job_that_has_a_model():
    assert lost(outcome("satisfiable", 1), ago=200).is_over
    assert lost(None, None, ago=200).spent == pytest.approx(2)
    assert lost(*[None] * 101).is_over


def test_a_large_model_travels_in_pieces_and_half_of_one_is_not_used(monkeypatch):
    monkeypatch.setattr(progress, "_pause", lambda _: 0)
    messages, heard = [], progress.Progress()
    teller = progress.Teller("task", lambda _, message: messages.append(message))
    first, second = (outcome("satisfiable", cost)._replace(model=os.urandom(99_999).hex()) for cost in (2, 1))
    teller.tell(first)
    teller.tell(second)
    for message in messages[:-1]:
        heard.hear(message)
    assert heard.so_far == first
    heard.hear(messages[-1])
    assert heard.so_far == second and not heard.restarted
    heard.hear(messages[0])
    assert heard.restarted
