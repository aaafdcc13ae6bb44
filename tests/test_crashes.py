"""Kills, stops and a full disk lose nothing and repeat nothing."""

import itertools
import json
import os
import random
import shutil
import signal
import threading
import time

import pytest

from commands import jwp, mixed, rc2_output, too_hard
from harness import Spool, is_alive, live_children, wait_until
from spools import FAULTY, HANGING, busy_worker, checked_cost, costing, fill, shown, tree


def test_600_files_and_15_kills(spool):
    rng = random.Random(1)

    def drop_all():
        for number in range(600):
            spool.drop(f"{number}.wcnf", costing(number))
            time.sleep(0.015)

    (dropper := threading.Thread(target=drop_all)).start()
    for _ in range(15):
        done = len(list(spool.results.glob("*.json")))
        with spool.watch():
            wait_until(lambda done=done: done >= 590 or len(list(spool.results.glob("*.json"))) > done)
            time.sleep(rng.uniform(0, 0.15))
    dropper.join()
    assert jwp("watch", spool.root, "--once").code == 0
    for number in range(600):
        assert spool.report(f"{number}.wcnf", 0)["cost"] == number
        assert (spool.results / f"{number}.wcnf.sol").read_text().startswith(f"o {number}\n")
        assert (spool.root / "done" / f"{number}.wcnf").read_bytes() == costing(number)
    assert [len(spool.names(folder)) for folder in ("inbox", "work", "failed", "done", "results")] == [
        0,
        0,
        0,
        600,
        1200,
    ]


def test_a_kill_before_each_single_write(tmp_path):
    for step in itertools.count(1):
        spool = Spool(tmp_path / str(step))
        for folder, name in (("done", "a"), ("results", "a.sol"), ("results", "a.json")):
            (spool.root / folder).mkdir(exist_ok=True)
            (spool.root / folder / name).write_text("earlier")
        spool.drop("a", costing(7))
        with spool.watch("--once", "--workers", 1, command=FAULTY, DIE_AT=str(step)) as daemon:
            if daemon.process.wait() == 0:
                break
        assert jwp("watch", spool.root, "--once", "--workers", 1).code == 0
        assert spool.report("a", 0)["cost"] == 7 and (spool.root / "done" / "a").read_bytes() == costing(7)
        assert spool.names("results") == ["a.json", "a.json.~1~", "a.sol", "a.sol.~1~"]
        assert [path.read_text() for path in spool.root.glob("*/*~")] == ["earlier"] * 3
        assert not spool.names("work")
    assert step > 10


@pytest.mark.parametrize("half", [0, 1])
def test_a_kill_before_each_single_write_of_a_forwarded_job(tmp_path, half):
    options, (text, optimum) = ["--once", "--forward", "--workers", 1], mixed()
    for step in itertools.count(1):
        spool = Spool(tmp_path / str(step))
        spool.drop("a", text)
        for stage in (0, 1):
            if stage == half:
                with spool.watch(*options, command=FAULTY, DIE_AT=str(step)) as daemon:
                    if daemon.process.wait() == 0:
                        assert step > 8
                        return
            assert jwp("watch", spool.root, *options).code == 0
            if not stage:
                spool.drop("a.out", rc2_output(spool.root / "forward" / "a.wcnf"), "forward")
        assert spool.report("a", 0)["cost"] == optimum and spool.names("results") == ["a.json", "a.sol"]
        assert (spool.names("done"), spool.names("work"), spool.names("forward")) == (["a"], [], [])


def each_kill(tmp_path, prepared, *options):
    """Copies of the spool, each after a daemon that was killed one write later."""
    for step in itertools.count(1):
        spool = Spool(tmp_path / str(step))
        # Hard links, since a request to cancel names its file's inode.
        shutil.copytree(prepared.root, spool.root, copy_function=os.link, dirs_exist_ok=True)
        with spool.watch("--once", "--workers", 1, *options, command=FAULTY, DIE_AT=str(step)) as daemon:
            if daemon.process.wait() == 0:
                assert step > 4
                return
        yield spool


def test_a_kill_before_each_single_write_of_a_job_in_a_folder(spool, tmp_path):
    fill(spool.root, {"done/a": b"earlier", "results/a.json": b"earlier", "inbox/a/b": costing(7)})
    for killed in each_kill(tmp_path, spool, "--recursive"):
        assert jwp("watch", killed.root, "--once", "--workers", 1, "--recursive").code == 0
        assert tree(killed.root / "done") == {"a.~1~": b"earlier", "a/b": costing(7)}
        assert sorted(tree(killed.results)) == ["a.json.~1~", "a/b.json", "a/b.sol"]
        assert killed.report("a/b", 0)["cost"] == 7 and not killed.names("work") and not tree(killed.inbox)


def test_a_kill_before_each_single_write_of_a_cancelled_job(spool, tmp_path):
    spool.drop("a", too_hard())
    with spool.watch(*HANGING) as daemon:
        before = shown(spool, "a")["cost"]
        daemon.stop()
    assert jwp("cancel", spool.root, "a").code == 0
    for killed in each_kill(tmp_path, spool, *HANGING):
        assert jwp("watch", killed.root, "--once", "--workers", 1, *HANGING).code == 0
        assert checked_cost(killed, "a", too_hard()) <= before and killed.names("results") == ["a.json", "a.sol"]
        assert killed.report("a")["warnings"] == ["the job was cancelled"] and killed.names("done") == ["a"]
        assert not any(map(killed.names, ("inbox", "work", ".jwp/best", ".jwp/cancel")))


def test_a_kill_before_each_single_write_of_a_best_model(spool):
    spool.drop("a", too_hard())
    with spool.watch(*HANGING) as daemon:
        before = shown(spool, "a")["cost"]
    for step in (1, 2, 3):  # its folder, its file, its name
        with spool.watch(*HANGING, command=FAULTY, DIE_AT=str(step), DIE_IN="/.jwp/best") as daemon:
            assert daemon.process.wait(60) == -signal.SIGKILL
    assert jwp("watch", spool.root, "--once", "--time-limit", 0.001).code == 0
    assert checked_cost(spool, "a", too_hard()) <= before and not spool.names(".jwp/best")


def test_a_kill_before_each_single_deletion(spool, tmp_path):
    fill(spool.inbox, {"a/old": costing(1), "new": costing(2)})
    assert jwp("watch", spool.root, "--once", "--recursive").code == 0
    for path in spool.root.glob("*/a/old*"):
        os.utime(path, (1e9, 1e9))
    for killed in each_kill(tmp_path, spool, "--keep", "1d"):
        assert not (killed.root / "done/a/old").exists() or killed.report("a/old", 0)["cost"] == 1
        assert jwp("watch", killed.root, "--once", "--workers", 1, "--keep", "1d").code == 0
        assert (list(tree(killed.root / "done")), sorted(tree(killed.results))) == (["new"], ["new.json", "new.sol"])


def test_kills_during_short_turns(spool):
    rng, options = random.Random(2), ["--workers", 1, *HANGING]
    for name in "abc":
        spool.drop(name, too_hard())
    for kill in range(5):
        with spool.watch(*options):
            for number in range(20 * kill, 20 * kill + 20):
                spool.drop(str(number), costing(number))
            spool.report(str(20 * kill + rng.randrange(20)))
    with spool.watch(*options) as daemon:
        assert [spool.report(str(number))["cost"] for number in range(100)] == list(range(100))
        assert daemon.stop() == 0
    assert [len(spool.names(folder)) for folder in ("inbox", "work", "done", "results")] == [3, 0, 100, 200]


def test_a_full_disk(spool, tmp_path):
    full = tmp_path / "full"
    with spool.watch("--time-limit", 4, *HANGING, command=FAULTY, DISK_FULL=str(full)) as daemon:
        spool.drop("running", too_hard())
        busy_worker(daemon)
        full.touch()
        spool.drop("queued", costing(1))
        wait_until(lambda: daemon.events("No space left"))
        time.sleep(5)
        assert (spool.names("results"), spool.names("inbox")) == ([], ["queued"])
        full.unlink()
        assert (spool.report("queued")["cost"], spool.report("running")["status"]) == (1, "satisfiable")
    assert (spool.names("done"), spool.names("failed")) == (["queued", "running"], [])


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_file_that_keeps_killing_its_worker(spool, number):
    with spool.watch("--workers", 1, *HANGING) as daemon:
        spool.drop("killer", too_hard())
        for _ in range(3):
            (worker := busy_worker(daemon)).send_signal(number)
            wait_until(lambda worker=worker: not is_alive(worker))
        assert "3 tries" in spool.report("killer")["error"] and spool.names("failed") == ["killer"]
        spool.drop("next", costing(1))
        assert spool.report("next")["cost"] == 1


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_interruptions_never_fail_a_file_and_no_process_is_left(spool, ending):
    spool.drop("a", mixed()[0])
    for _ in range(4):
        with spool.watch(*HANGING) as daemon:
            worker = busy_worker(daemon)
            wait_until(lambda worker=worker: any(map(live_children, live_children(worker))))
            family = daemon.descendants()
            assert not getattr(daemon, ending)()
        wait_until(lambda family=family: not any(map(is_alive, family)), 10)
        assert (spool.names("inbox"), spool.names("results")) == (["a"] * (ending == "stop"), [])
    assert jwp("watch", spool.root, "--once").code == 0 and spool.report("a")["cost"] == mixed()[1]


def test_a_stop_does_not_overwrite_a_newer_drop(spool):
    with spool.watch(*HANGING) as daemon:
        spool.drop("a", mixed()[0])
        busy_worker(daemon)
        spool.drop("a", costing(1))
        daemon.stop()
    assert jwp("watch", spool.root, "--once").code == 0 and spool.report("a")["cost"] == 1
    assert json.loads((spool.results / "a.json.~1~").read_bytes())["cost"] == mixed()[1]


def test_a_second_daemon_is_refused(spool):
    with spool.watch():
        assert "already running" in jwp("watch", spool.root, "--once").refusal
