import pytest

import fuzzing


@pytest.mark.parametrize("parser", fuzzing.PARSERS)
def test_a_short_seeded_run(parser, monkeypatch):
    monkeypatch.setattr("jwp_daemon.solving.reconstruction.CHALLENGE_WORK", 1000)
    accepted = sum(fuzzing.accepts(parser, seed) for seed in range(1000))
    assert 50 < accepted < 950


@pytest.mark.parametrize("seed", [689, 17978480480000266])
def test_maps_whose_encoding_misses_a_value(seed):
    assert not fuzzing.accepts("maps", seed)
