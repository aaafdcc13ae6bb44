"""`--recursive` and `--keep`, which no link may lead out of the spool."""

import os
import time

import pytest

from commands import jwp, mixed, rc2_output, too_hard
from harness import wait_until
from jwp_daemon.service import retention
from spools import HANGING, busy_worker, costing, fill, shown, tree

PRECIOUS = {"b.wcnf": costing(9), "b.wcnf.json": b"{}", "b.wcnf.sol": b"mine", "deep/c.wcnf": costing(9)}


@pytest.fixture
def outside(tmp_path):
    """A folder of old files, which must be as it was in the end."""
    fill(folder := tmp_path / "outside", PRECIOUS)
    age(folder)
    yield folder
    assert tree(folder) == PRECIOUS


def age(folder, pattern="*"):
    for path in folder.rglob(pattern):
        os.utime(path, (1e9, 1e9), follow_symlinks=False)


def once(spool, *options):
    ran = jwp("watch", spool.root, "--once", "--workers", 1, *options)
    assert ran.code == 0, ran
    return ran


def test_a_folder_needs_the_flag(spool):
    fill(spool.inbox, {"a/b.wcnf": costing(1)})
    assert "--recursive" in once(spool).err and not spool.names("results")


@pytest.mark.parametrize("options", [[], ["--poll", 0.1, "--quiet-period", 0.2]])
def test_folders_that_are_there_are_moved_in_or_grow(spool, tmp_path, options):
    files = {"early/b": costing(1), "moved/b": costing(2), "moved/x/y/b": costing(3), "grown/x/b": costing(4)}
    litter = {"moved/.git/b": costing(5), "moved/b.tmp": costing(5), "moved/__MACOSX/b": costing(5)}
    fill(tmp_path / "staging", files | litter)
    (tmp_path / "staging" / "early").rename(spool.inbox / "early")
    with spool.watch("--recursive", *options):
        (tmp_path / "staging" / "moved").rename(spool.inbox / "moved")
        fill(spool.inbox, {"grown/x/b": costing(4), "grown/bad": b"0.5 1 0\n"})
        assert [spool.report(name)["cost"] for name in (*files, "grown/bad")] == [1, 2, 3, 4, None]
        assert spool.status()["totals"] == {"done": 4, "failed": 1} and spool.status()["queued"] == 0
    assert tree(spool.root / "done") == files and tree(spool.inbox) == litter
    assert list(tree(spool.root / "failed")) == ["grown/bad"]


def test_a_file_in_a_folder_is_not_taken_while_it_is_written(spool, tmp_path):
    (tmp_path / "a").mkdir()
    with spool.watch("--recursive") as daemon, (tmp_path / "a" / "b").open("wb", buffering=0) as writer:
        writer.write(b"5 1 0\n")
        (tmp_path / "a").rename(spool.inbox / "a")
        wait_until(lambda: daemon.events("still being written"))
        writer.write(b"7 -1 0\n")
        writer.close()
        assert spool.report("a/b")["cost"] == 5


def test_a_name_that_is_a_file_then_a_folder_and_a_file_again(spool):
    for cost, name in enumerate(("a", "a/b", "a.json/c", "a"), 1):
        if name == "a" and (spool.inbox / name).is_dir():
            (spool.inbox / name).rmdir()
        fill(spool.inbox, {name: costing(cost)})
        once(spool, "--recursive")
        assert spool.report(name, 0)["cost"] == cost
    assert sorted(tree(spool.root / "done").values()) == [costing(cost) for cost in (1, 2, 3, 4)]
    assert len(tree(spool.results)) == 8


def test_stopping_cancelling_and_forwarding_in_a_folder(spool):
    fill(spool.inbox, {"a/hard": too_hard()})
    with spool.watch("--recursive", *HANGING) as daemon:
        assert shown(spool, "a/hard") and daemon.stop() == 0
    assert list(tree(spool.inbox)) == ["a/hard"] and jwp("cancel", spool.root, "a/hard").code == 0
    fill(spool.inbox, {"a/mixed": mixed()[0]})
    once(spool, "--recursive", "--forward")
    spool.drop("a/mixed.out", rc2_output(spool.root / "forward" / "a" / "mixed.wcnf"), "forward")
    once(spool)
    assert (spool.report("a/hard", 0)["status"], spool.report("a/mixed", 0)["cost"]) == ("satisfiable", mixed()[1])


def test_links_in_the_inbox_and_among_the_results_lead_nowhere(spool, outside):
    fill(spool.inbox, {"a/b.wcnf": costing(1)})
    (spool.inbox / "link").symlink_to(outside)
    (spool.inbox / "a" / "c.wcnf").symlink_to(outside / "b.wcnf")
    for folder in ("results", "done", "failed"):
        (spool.root / folder).mkdir()
        (spool.root / folder / "a").symlink_to(outside)
    assert "symbolic link" in once(spool, "--recursive").err
    assert spool.report("a/b.wcnf", 0)["cost"] == 1 and not (spool.results / "a").is_symlink()
    assert tree(spool.root / "done") == {"a/b.wcnf": costing(1)}


def test_a_folder_that_becomes_a_link_while_its_file_runs(spool, outside):
    fill(spool.inbox, {"a/hard": too_hard()})
    with spool.watch("--recursive", *HANGING) as daemon:
        busy_worker(daemon)
        (spool.inbox / "a").rmdir()
        (spool.inbox / "a").symlink_to(outside)
        assert daemon.stop() == 0
    once(spool, "--time-limit", 0.1)
    assert tree(spool.root / "done") == {"a/hard": too_hard()}


def test_keep_counts_from_the_end_of_a_job_and_spares_all_else(spool, outside):
    fill(spool.inbox, {"old": costing(1), "a/b/old": costing(2), "new": costing(3), "taken": costing(4)})
    fill(spool.inbox, {"bad": b"0.5 1 0\n"})
    age(spool.inbox)
    assert jwp("watch", spool.root, "--once", "--recursive", "--keep", "1h").code == 1
    fill(spool.inbox, {"old": costing(5), "forwarded": mixed()[0]})
    once(spool, "--forward")
    (spool.root / "done" / "taken").unlink()
    fill(spool.results, {"notes.txt": b"mine", "notes.json": b"{}"})
    for folder in ("results", "done", "failed"):
        (spool.root / folder / "link").symlink_to(outside)
        (spool.root / folder / "b.wcnf").symlink_to(outside / "b.wcnf")
    for folder in ("results", "done", "failed", "forward", "work"):
        age(spool.root / folder, "[!n]*")
    age(spool.results, "notes*")
    before = tree(spool.root / "done")
    once(spool)
    assert tree(spool.root / "done") == before
    once(spool, "--keep", "1h")
    assert spool.names("done") == ["b.wcnf", "link", "new"] and spool.names("failed") == ["b.wcnf", "link"]
    kept = ["b.wcnf", "forwarded.json", "link", "new.json", "new.sol", "notes.json", "notes.txt"]
    assert spool.names("results") == kept and spool.status()["forwarded"] == ["forwarded"]


def test_keep_while_it_runs(spool):
    with spool.watch("--keep", "1s") as daemon:
        spool.drop("a", costing(1))
        started = time.monotonic()
        wait_until(lambda: daemon.events("past --keep") and not spool.names("results"))
        assert time.monotonic() > started + 0.95 and not spool.names("done") and daemon.events('"job"')


@pytest.mark.parametrize("folder", ["done", "results"])
def test_keep_leaves_a_folder_alone_that_is_linked_out_of_the_spool(spool, outside, folder):
    (spool.root / folder).symlink_to(outside)
    assert "linked out of the spool" in once(spool, "--keep", 0.001).err


def test_a_clock_that_jumps_ahead_makes_no_file_old(monkeypatch):
    clocks = {"date": 1000.0, "steady": 0.0}
    monkeypatch.setattr(retention.time, "time", lambda: clocks["date"])
    monkeypatch.setattr(retention, "_steady", lambda: clocks["steady"])
    calendar = retention.Calendar()
    clocks.update(date=9010.0, steady=10.0)
    assert calendar.now(60) == 1010
    clocks.update(date=9071.0, steady=71.0)
    assert calendar.now(60) == 9071
