"""Sizes and times take units, in flags, in the configuration and from Python."""

import pytest

import jwp as api
from commands import jwp
from jwp_daemon.service.config import read_config
from jwp_formats.errors import InputError


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        *(("time_limit", *pair) for pair in {"90": 90, "1e2": 100, "2.5s": 2.5, "5m": 300, "2 h": 7200}.items()),
        *(("memory_limit", *pair) for pair in {"500": 500, "512K": 0.5, "500M": 500, "1.5g": 1536}.items()),
        *(("max_bytes", *pair) for pair in {"77": 77, "2K": 2048, "3MB": 3 << 20, "1GiB": 1 << 30}.items()),
        ("poll", "1m", 60),
        ("quiet_period", "1d", 86400),
    ],
)
def test_amounts(key, text, value):
    assert read_config(f'{key} = "{text}"'.encode()) == {key: value}


@pytest.mark.parametrize("key", ["time_limit", "memory_limit", "max_bytes"])
@pytest.mark.parametrize("text", ["", "m", "0m", "-1m", "5ms", "5x", "infm", "nan", "1e99m", "1h30m", "5B"])
def test_what_is_no_amount(key, text):
    with pytest.raises(InputError, match="is not"):
        read_config(f'{key} = "{text}"'.encode())


def test_flags_and_keywords(put):
    path = put("a.wcnf", b"c" + b"." * 1100 + b"\n3 1 0\n2 -1 0\n")
    assert jwp("solve", path, "--time-limit", "1m", "--memory-limit", "2G", "--max-bytes", "2K").proved == 2
    assert "1024" in jwp("solve", path, "--max-bytes", "1K").refusal.replace(",", "")
    assert jwp("solve", path, "--time-limit", "5M").code == 2
    assert api.solve(path, time_limit="1m", memory_limit="2G").cost == 2
