"""The daemon takes whole files only, and finds them all."""

import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
import watchdog.events

from commands import jwp, lines, too_hard
from harness import JWP, wait_until

COSTS_2 = lines("2 1 0 / 3 -1 0")
COSTS_5 = lines("5 1 0 / 7 -1 0")
NOBODY = 65534
CAP_DAC_OVERRIDE, CAP_DAC_READ_SEARCH, CAP_FOWNER, CAP_LEASE = 1, 2, 3, 28


def jwp_without(*capabilities):
    """The command for root to run jwp with fewer rights. Other users have none of these anyway."""
    drops = "".join(f"ctypes.CDLL(None).prctl(24, {number}, 0, 0, 0); " for number in capabilities)
    return [sys.executable, "-c", f"import ctypes, os, sys; {drops}os.execv(sys.argv[1], sys.argv[1:])", *JWP]


def answered(spool, name, content, cost):
    report = spool.report(name)
    assert (report["cost"], report["sha256"]) == (cost, hashlib.sha256(content).hexdigest())
    assert (spool.root / "done" / name).read_bytes() == content


@pytest.fixture
def without_leases():
    """The command of a daemon that lacks CAP_LEASE, as one outside our unit does."""
    if os.geteuid():
        pytest.skip("writing as another user needs root")
    return jwp_without(CAP_LEASE)


def other_users_writer(spool, name):
    """Copies its input into the inbox, and has the file open on return."""
    spool.inbox.chmod(0o777)
    writer = subprocess.Popen(
        ["sh", "-c", f"cat > {name}"], stdin=subprocess.PIPE, bufsize=0, cwd=spool.inbox, user=NOBODY
    )
    wait_until((spool.inbox / name).exists)
    return writer


def test_good_and_bad_files(spool):
    with spool.watch() as daemon:
        spool.drop("bad.wcnf", b"0.5 1 0\n")
        assert spool.report("bad.wcnf")["error"].startswith("bad.wcnf: line 1")
        spool.drop("good", COSTS_2)
        answered(spool, "good", COSTS_2, 2)
        assert daemon.stop() == 0
    assert (spool.results / "good.sol").read_text() == "o 2\ns OPTIMUM FOUND\nv 0\n"
    assert spool.names("results") == ["bad.wcnf.json", "good.json", "good.sol"]
    assert (spool.names("failed"), spool.names("inbox"), spool.names("work")) == (["bad.wcnf"], [], [])
    _, event = daemon.events('"job"')
    assert (event["file"], event["route"], event["cost"]) == ("good", "presolve", 2) and event["seconds"] > 0


@pytest.mark.parametrize("opened_before_the_start", [False, True])
def test_a_writer_that_pauses(spool, opened_before_the_start):
    def begin():
        stream = (spool.inbox / "a.wcnf").open("wb", buffering=0)
        stream.write(b"h 1 0\n")
        return stream

    early = opened_before_the_start and begin()
    with spool.watch() as daemon, early or begin() as stream:
        time.sleep(6)
        assert not spool.names("results")
        stream.write(b"h -1 0\n")
        stream.close()
        assert spool.report("a.wcnf")["status"] == "unsatisfiable" and daemon.stop() == 0
    assert len(daemon.events('"job"')) == 1


def test_a_file_renamed_in_while_still_open(spool, tmp_path):
    with spool.watch(), (tmp_path / "a").open("wb", buffering=0) as stream:
        stream.write(b"2 1 0\n")
        (tmp_path / "a").rename(spool.inbox / "a")
        time.sleep(1.5)
        stream.write(b"3 -1 0\n")
        stream.close()
        answered(spool, "a", COSTS_2, 2)


def test_another_users_writer_is_seen_by_events(spool, without_leases):
    with spool.watch("--quiet-period", 0.3, command=without_leases) as daemon:
        with other_users_writer(spool, "a.wcnf") as writer:
            writer.stdin.write(b"2 1 0\n")
            time.sleep(2.5)
            assert not spool.names("results")
            writer.stdin.write(b"3 -1 0\n")
        answered(spool, "a.wcnf", COSTS_2, 2)
        assert "CAP_LEASE" in daemon.events("no read lease")[0]["reason"]


@pytest.mark.parametrize("restart", [False, True])
def test_a_writer_that_cannot_be_seen_gets_its_result_withdrawn(spool, without_leases, restart):
    with other_users_writer(spool, "a.wcnf") as writer:
        writer.stdin.write(b"2 1 0\n")
        with spool.watch("--quiet-period", 0.3, command=without_leases) as daemon:
            assert spool.report("a.wcnf")["cost"] == 0
            if restart:
                daemon.stop()
            writer.communicate(b"3 -1 0\n")
            if restart:
                assert jwp("watch", spool.root, "--once").code == 0
            wait_until(lambda: spool.report("a.wcnf")["cost"] == 2)
    answered(spool, "a.wcnf", COSTS_2, 2)
    assert spool.names("results") == ["a.wcnf.json", "a.wcnf.sol"]


def test_a_change_while_the_job_runs(spool, tmp_path):
    (tmp_path / "a").write_bytes(too_hard())
    with spool.watch("--time-limit", 5, "--workers", 1, "--backend", "rc2") as daemon:
        os.link(tmp_path / "a", spool.inbox / "a")
        wait_until(lambda: len(daemon.descendants()) > 1)
        (tmp_path / "a").write_bytes(COSTS_5)
        answered(spool, "a", COSTS_5, 5)
        daemon.stop()
    assert len(daemon.events('"job"')) == 1


def test_temporary_names_and_placeholders_wait(spool):
    waiting = [".a.wcnf.Xy12Zq", "b.wcnf.part", "c.crdownload", "d~", "e.filepart", "f.TMP"]
    with spool.watch() as daemon:
        for name in waiting:
            (spool.inbox / name).write_bytes(COSTS_2)
        (spool.inbox / "b.wcnf").touch()
        wait_until(lambda: daemon.events("it is empty"))
        assert not spool.names("results")
        for name, final in zip(waiting, ["a.wcnf", "b.wcnf"]):
            (spool.inbox / name).rename(spool.inbox / final)
            answered(spool, final, COSTS_2, 2)
        daemon.stop()
    assert len(daemon.events('"job"')) == 2 and spool.names("inbox") == waiting[2:]


def test_lost_events(spool):
    with open("/proc/sys/fs/inotify/max_queued_events") as stream:
        queue_length = int(stream.read())
    with spool.watch() as daemon:
        daemon.process.send_signal(signal.SIGSTOP)
        for number in range(min(queue_length, 50_000) // 3 + 1):  # three events each
            (spool.inbox / f".{number}").write_bytes(b"x")
        for number in range(200):
            (spool.inbox / str(number)).write_bytes(COSTS_2)
        daemon.process.send_signal(signal.SIGCONT)
        assert {spool.report(str(number))["cost"] for number in range(200)} == {2}
        if hasattr(watchdog.events, "EventsLostEvent"):  # an older watchdog leaves it to the timed scan
            assert daemon.events("events were lost") or queue_length > 50_000


def test_polling_needs_no_events_and_takes_a_name_again(spool):
    with spool.watch("--poll", 0.05, "--quiet-period", 0.2) as daemon:
        assert psutil.Process(daemon.process.pid).num_threads() == 1
        for content, cost in ((COSTS_2, 2), (COSTS_5, 5)):
            (spool.inbox / "a.wcnf").write_bytes(content)
            wait_until(lambda cost=cost: spool.report("a.wcnf")["cost"] == cost)
    assert (spool.root / "done" / "a.wcnf.~1~").read_bytes() == COSTS_2


def test_earlier_results_move_aside_under_one_number(spool):
    for content in (b"nonsense\n", COSTS_2, COSTS_5):
        spool.drop("a", content)
        assert jwp("watch", spool.root, "--once").code == (content == b"nonsense\n")
    assert spool.names("results") == ["a.json", "a.json.~1~", "a.json.~2~", "a.sol", "a.sol.~2~"]
    assert (spool.names("failed"), spool.names("done")) == (["a.~1~"], ["a", "a.~2~"])
    assert json.loads((spool.results / "a.json.~2~").read_bytes())["cost"] == 2
    answered(spool, "a", COSTS_5, 5)


@pytest.mark.parametrize("how", ["recreated", "replaced", "deleted"])
def test_the_inbox_goes_away(spool, how):
    with spool.watch():
        spool.inbox.rename(spool.root / "old") if how == "replaced" else spool.inbox.rmdir()
        wait_until(spool.inbox.exists) if how == "deleted" else spool.inbox.mkdir(exist_ok=True)
        spool.drop("a", COSTS_2)
        answered(spool, "a", COSTS_2, 2)
        shutil.rmtree(spool.results)
        spool.drop("b", COSTS_5)
        answered(spool, "b", COSTS_5, 5)


def test_a_share_that_drops_out(spool):
    with spool.watch("--poll", 0.05, "--quiet-period", 1) as daemon:
        for name in "abc":
            spool.drop(name, COSTS_2)
        time.sleep(0.2)
        spool.inbox.rename(spool.root / "hidden")
        time.sleep(1.5)
        (spool.root / "hidden").rename(spool.inbox)
        assert [spool.report(name)["cost"] for name in "abc"] == [2, 2, 2]
        daemon.stop()
    assert len(daemon.events('"job"')) == 3


def test_odd_names(spool):
    names = [
        "a b.wcnf",
        "a\nb",
        "$(touch x)",
        "-rf",
        "é\x1b[31m",
        os.fsdecode(b"\xff\xfe"),
        "%s{}",
        "x" * 255,
        "é" * 127,
    ]
    for _ in range(2):
        for name in names:
            spool.drop(name, COSTS_2)
        ran = jwp("watch", spool.root, "--once")
        assert ran.code == 0 and all(json.loads(line) for line in ran.err.splitlines())
    assert set(names) < set(spool.names("done")) and len(spool.names("done")) == 2 * len(names)
    reports = [json.loads(path.read_bytes()) for path in spool.results.glob("*.json")]
    assert [report["cost"] for report in reports] == [2] * len(names) and len(spool.names("results")) == 4 * len(names)
    assert "x" * 255 in {report["instance"] for report in reports}


def test_once_waits_for_nothing_that_is_not_a_whole_file(spool, tmp_path):
    (tmp_path / "secret").write_bytes(COSTS_5)
    (spool.inbox / "link").symlink_to(tmp_path / "secret")
    os.mkfifo(spool.inbox / "fifo")
    (spool.inbox / "folder").mkdir()
    (spool.inbox / "empty").touch()
    (spool.inbox / "whole").write_bytes(COSTS_2)
    with (spool.inbox / "open").open("wb", buffering=0) as stream:
        stream.write(COSTS_2)
        ran = jwp("watch", spool.root, "--once")
    assert (ran.code, spool.names("done")) == (0, ["whole"])
    left = sorted(json.loads(line)["file"] for line in ran.err.splitlines() if "left in place" in line)
    assert left == spool.names("inbox") == ["empty", "fifo", "folder", "link", "open"]


def test_an_unreadable_file_fails_cleanly(spool):
    spool.drop("a", COSTS_2)
    (spool.inbox / "a").chmod(0)
    with spool.watch("--quiet-period", 0.1, command=jwp_without(CAP_DAC_OVERRIDE, CAP_DAC_READ_SEARCH)):
        assert "Permission denied" in spool.report("a")["error"]
    assert spool.names("failed") == ["a"]


def test_a_file_that_may_not_be_moved_holds_up_no_other(spool, without_leases):
    spool.drop("theirs", COSTS_2)
    spool.drop("ours", COSTS_5)
    for path in (spool.inbox, spool.inbox / "theirs"):
        os.chown(path, NOBODY, NOBODY)
    spool.inbox.chmod(0o1777)
    with spool.watch("--once", command=jwp_without(CAP_FOWNER)) as daemon:
        assert daemon.process.wait(60) == 0 and daemon.events("cannot be moved")
    assert (spool.names("inbox"), spool.names("done")) == (["theirs"], ["ours"])


def test_once_does_not_wait_behind_a_claimed_file_that_is_still_open(spool):
    (claim := spool.root / "work" / "00000001").mkdir(parents=True)
    spool.drop("a", COSTS_5)
    with (claim / "a").open("wb", buffering=0) as stream:
        stream.write(COSTS_2)
        assert jwp("watch", spool.root, "--once").code == 0 and not spool.names("results")
    assert jwp("watch", spool.root, "--once").code == 0 and spool.names("done") == ["a", "a.~1~"]


def test_once_does_not_wait_for_a_file_that_keeps_growing(spool):
    spool.drop("a", COSTS_2)
    with spool.watch("--once", "--poll", 1, "--quiet-period", 3, wait=False) as daemon:
        while daemon.process.poll() is None:
            with (spool.inbox / "a").open("ab") as stream:
                stream.write(COSTS_2)
            time.sleep(0.05)
    assert (daemon.process.returncode, spool.names("inbox")) == (0, ["a"])
