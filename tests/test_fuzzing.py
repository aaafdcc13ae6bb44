import pytest

import fuzzing


@pytest.mark.parametrize("parser", fuzzing.PARSERS)
def test_a_short_seeded_run(parser, monkeypatch):
    monkeypatch.setattr("jwp_daemon.handover.CHALLENGE_WORK", 1000)
    accepted = sum(fuzzing.accepts(parser, seed) for seed in range(1000))
    assert 50 < accepted < 950
