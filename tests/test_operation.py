"""Limits, configuration, status, logs, forwarding and systemd."""

import json
import os
import pty
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest

from commands import jwp, lines, mixed, rc2_output, too_hard
from harness import JWP, wait_until
from jwp_daemon.service.config import read_config

DEPLOY = Path(__file__).parents[1] / "deploy"
EASY = lines("2 1 0 / 3 -1 0")


def test_a_hard_file_holds_up_nothing_and_shows_in_the_status(spool):
    with spool.watch("--workers", 2, "--backend", "rc2") as daemon:
        spool.drop("hard", too_hard())
        for name in "abc":
            spool.drop(name, EASY)
        assert [spool.report(name)["cost"] for name in "abc"] == [2, 2, 2]
        wait_until(lambda: spool.status()["since_start"] == {"optimal": 3})
        state = spool.status()
        assert (state["pid"], state["running"][0]["file"], state["totals"]["done"]) == (daemon.process.pid, "hard", 3)
        assert "hard, for" in jwp("status", spool.root).out
        assert "numpy" not in Path(f"/proc/{daemon.process.pid}/maps").read_text()
    state = spool.status()
    assert (state["daemon"], state["running"], state["queued"]) == ("stopped", [], 1)
    assert "not a spool" in jwp("status", spool.results).refusal


@pytest.mark.parametrize(("option", "value"), [("--time-limit", 2), ("--memory-limit", 30)])
def test_a_job_at_its_limit_is_done_and_the_next_is_answered(spool, option, value):
    with spool.watch("--workers", 1, "--backend", "rc2", option, value):
        spool.drop("hard", too_hard())
        report = spool.report("hard")
        assert report["status"] in ("satisfiable", "unknown") and option[2:].replace("-", " ") in report["warnings"][0]
        spool.drop("next", lines("1 1 0"))
        assert spool.report("next")["cost"] == 0 or option == "--memory-limit"
    assert spool.names("done") == ["hard", "next"]


def test_flags_outrank_the_configuration(spool, put):
    config = put("jwp.toml", 'once = true / max-variables = 1 / solver_cmd = ["false", "{}"] / time_limit = 1e2')
    spool.drop("a", mixed()[0])
    assert jwp("watch", spool.root, "--config", config).code == 1 and "--max-variables" in spool.report("a")["error"]
    spool.drop("a", mixed()[0])
    assert jwp("watch", spool.root, "--config", config, "--max-variables", 999, "--backend", "rc2").code == 0
    assert spool.report("a")["status"] == "optimal"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("poll = 1 / wokers = 2", "line 2: 'wokers': unknown key; did you mean 'workers'?"),
        ("[watch] / workers = 2", "line 1: 'watch': unknown key"),
        ("workers = 0", "line 1: 'workers': '0' is not a whole number"),
        ("workers = true", "must be like N"),
        ("forward = 'no'", "true or false"),
        ("poll = 1 / workers =", "line 2"),
        ("version = 2", "version 1"),
        (b"solver_cmd = 'caf\xe9'", "UTF-8"),
    ],
)
def test_bad_configuration(spool, put, text, cause):
    refusal = jwp("watch", spool.root, "--once", "--config", put("jwp.toml", text)).refusal
    assert "jwp.toml" in refusal and cause in refusal


def test_the_log_is_readable_on_a_terminal(spool):
    spool.drop("a\x1b]0;x\x07", EASY)
    screen, terminal = pty.openpty()
    subprocess.run([*JWP, "watch", spool.root, "--once"], stderr=terminal, check=True)
    shown = os.read(screen, 1 << 16)
    assert b"optimal" in shown and b'"event"' not in shown and b"\x07" not in shown


def forwarded(spool, name):
    wait_until((rest := spool.root / "forward" / f"{name}.wcnf").exists)
    assert json.loads((spool.results / f"{name}.json").read_bytes())["status"] == "forwarded"
    return rest


def test_forwarding_waits_for_the_whole_output(spool):
    with spool.watch("--forward"):
        spool.drop("easy", EASY)
        spool.drop("a.wcnf", mixed()[0])
        output = rc2_output(forwarded(spool, "a.wcnf"))
        assert spool.report("easy")["cost"] == 2 and wait_until(lambda: spool.status()["forwarded"]) == ["a.wcnf"]
        with (spool.root / "forward" / "a.wcnf.out").open("wb", buffering=0) as stream:
            stream.write(output[:-20])
            time.sleep(1.5)
            stream.write(output[-20:])
        report = spool.report("a.wcnf")
    assert (report["status"], report["cost"]) == ("optimal", mixed()[1])
    assert jwp("verify", spool.root / "done" / "a.wcnf", spool.results / "a.wcnf.sol").code == 0


def test_an_input_that_changes_after_it_was_forwarded(spool):
    with spool.watch("--forward"):
        spool.drop("a", mixed()[0])
        output = rc2_output(forwarded(spool, "a"))
        (claimed,) = spool.root.glob("work/*/a")
        claimed.write_bytes(EASY)
        spool.drop("a.out", output, "forward")
        assert spool.report("a")["cost"] == 2


def test_unusable_output_fails_the_job_and_is_kept(spool):
    with spool.watch("--forward"):
        spool.drop("a", mixed()[0])
        forwarded(spool, "a")
        spool.drop("a.out", b"s OPTIMUM FOUND\nv 1\n", "forward")
        assert "a.out: line 2" in spool.report("a")["error"]
    assert (spool.names("failed"), spool.names("results")) == (["a"], ["a.json", "a.out"])


def test_output_for_an_earlier_drop_is_not_taken_for_a_later_ones(spool):
    first = mixed()[0]
    second = first + first.splitlines(keepends=True)[-1]  # the earlier model would fit this file too
    with spool.watch("--forward") as daemon:
        spool.drop("a", first)
        stale = rc2_output(forwarded(spool, "a"))
        spool.drop("a", second)
        wait_until((spool.results / "a.json.~1~").exists)
        rest = forwarded(spool, "a")
        spool.drop("a.out", stale, "forward")
        wait_until(lambda: daemon.events("ignored output"))
        spool.drop("a.out", rc2_output(rest), "forward")
        assert spool.report("a")["status"] == "optimal"
        assert spool.report("a")["cost"] == jwp("solve", spool.root / "done" / "a").proved
    assert (spool.root / "done" / "a.~1~").read_bytes() == first and spool.names("forward") == ["a.out.~1~"]
    assert json.loads((spool.results / "a.json.~1~").read_bytes())["status"] == "unknown"


@pytest.mark.parametrize("abstract", [False, True])
def test_the_notify_protocol(spool, tmp_path_factory, abstract):
    address = str(tmp_path_factory.mktemp("n") / "s")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("\0" * abstract + address)
        listener.settimeout(60)
        spool.drop("hard", too_hard())
        with spool.watch("--backend", "rc2", NOTIFY_SOCKET="@" * abstract + address, WATCHDOG_USEC="300000") as daemon:
            messages = iter(lambda: listener.recv(999).decode(), None)
            assert next(messages) == "READY=1"
            assert "STATUS=0 queued, 1 running, 0 answered" in messages
            assert [next(messages) for _ in range(5)] == ["WATCHDOG=1"] * 5
            assert not any("NOTIFY_SOCKET" in child.environ() for child in daemon.descendants()[:2])
            daemon.process.terminate()
            assert "STOPPING=1" in messages


@pytest.mark.parametrize(
    ("unit", "drop_in", "exposure"), [("jwp", False, 15), ("jwp", True, 25), ("jwp-worker", False, 25)]
)
def test_the_units(tmp_path, unit, drop_in, exposure):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    text = (DEPLOY / f"{unit}.service").read_text() + (DEPLOY / "network.conf").read_text() * drop_in
    (path := tmp_path / f"{unit}.service").write_text(
        text.replace("/opt/jwp/bin/jwp", JWP[0]).replace("/opt/jwp/bin/dask", JWP[0])
    )
    subprocess.run(["systemd-analyze", "verify", "--recursive-errors=no", path], check=True)
    subprocess.run(["systemd-analyze", "security", "--offline=true", f"--threshold={exposure}", path], check=True)


def test_the_example_configuration_with_all_its_lines():
    text = (DEPLOY / "jwp.toml").read_bytes().replace(b"\n# ", b"\n")
    assert read_config(text).keys() > {"time_limit", "workers", "solver_cmd", "scheduler"}
