"""Links in the spool's paths, events that do not come, and litter."""

import os
import shutil
import time

import pytest

from commands import jwp, lines
from harness import wait_until
from jwp_daemon.service.names import is_job_name
from spools import FAULTY
from test_watching import COSTS_2, COSTS_5, answered

LITTER = [
    *("Thumbs.db", "ehthumbs_vista.db", "Thumbs.db:encryptable", "desktop.ini", "a - Shortcut.lnk", "$RECYCLE.BIN"),
    *("a.wcnf:Zone.Identifier", "a.wcnf\uf03aZone.Identifier", "a:Zone.Identifier:$DATA", "a:com.dropbox.attrs"),
    *(".DS_Store", "._a.wcnf", "Icon\r", "__MACOSX", "a.wcnf.sb-1f2e3d4c-AbCdEf", "@eaDir", "a@SynoEAStream"),
    *("~$a.docx", ".~lock.a.odt#", "~WRL0001.tmp", "a.laccdb", "a.wcnf.bak", "#a.wcnf#", "~syncthing~a", "a.!sync"),
]


def point(link, target):
    target.mkdir(exist_ok=True)
    (staged := target.with_name("link")).symlink_to(target)
    staged.replace(link)


def arrives_by_event(spool, name):
    """Under a long quiet period, only the event of its rename lets a file in."""
    spool.drop(name, COSTS_2)
    answered(spool, name, COSTS_2, 2)


def test_every_folder_may_be_a_link_and_may_be_pointed_elsewhere(spool, tmp_path):
    spool.inbox.rmdir()
    for folder in ("inbox", "work", "results", "done", "failed", "forward", ".jwp"):
        point(spool.root / folder, tmp_path / f"real-{folder}")
    with spool.watch("--forward", "--quiet-period", 999, command=FAULTY, NO_LEASES="1") as daemon:
        arrives_by_event(spool, "a")
        (tmp_path / "next").mkdir()
        (tmp_path / "next" / "empty").touch()
        point(spool.inbox, tmp_path / "next")
        wait_until(lambda: daemon.events("it is empty"))
        arrives_by_event(spool, "b")
        assert spool.status()["totals"]["done"] == 2 and not daemon.events("no events")


def test_a_path_is_resolved_as_the_kernel_does(spool, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    point(tmp_path / "elsewhere" / "in", spool.inbox)
    spool.drop("a", COSTS_2)
    assert jwp("watch", f"{tmp_path}/elsewhere/in/..", "--once").code == 0 and spool.names("done") == ["a"]


@pytest.mark.parametrize("how", ["pointed elsewhere", "unlocked"])
def test_a_spool_that_is_replaced_is_locked_anew(spool, tmp_path, how):
    spool.root.rename(tmp_path / "first")
    point(spool.root, tmp_path / "first")
    with spool.watch() as daemon:
        shutil.rmtree(spool.root / ".jwp") if how == "unlocked" else point(spool.root, tmp_path / "second")
        wait_until(lambda: len(daemon.events('"watching"')) == 2)
        spool.drop("a", COSTS_5)
        answered(spool, "a", COSTS_5, 5)
        assert spool.status()["pid"] == daemon.process.pid


@pytest.mark.parametrize(
    ("folder", "target", "cause"),
    [
        ("results", "unmounted", "symbolic link to unmounted"),
        ("done", "done", "symbolic link to done"),
        ("done", "inbox", "same folder as inbox/"),
        ("forward", "results", "same folder as forward/"),
        ("forward", "/dev", "same file system"),
    ],
)
def test_links_that_cannot_work_are_refused(spool, folder, target, cause):
    (spool.root / folder).symlink_to(target)
    assert cause in jwp("watch", spool.root, "--once", "--forward").refusal


def test_links_that_go_wrong_later_make_jobs_wait(spool, tmp_path):
    with spool.watch():
        (spool.root / "done").rmdir()
        point(spool.root / "done", spool.inbox)
        wait_until(lambda: "same folder" in (spool.status()["waiting"] or ""), pause=0.2)
        spool.drop("a", COSTS_2)
        point(spool.root / "done", tmp_path / "real")
        answered(spool, "a", COSTS_2, 2)


def test_a_file_without_events_waits_for_the_quiet_period(spool):
    with spool.watch("--quiet-period", 999, command=FAULTY, NO_EVENTS="1") as daemon:
        (spool.inbox / "a").write_bytes(lines("2 1 0"))
        wait_until(lambda: daemon.events("no events came"))
        time.sleep(0.5)
        assert spool.names("inbox") == ["a"]


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_which_names_are_litter(case):
    assert not [name for name in map(case, LITTER) if is_job_name(name)]
    jobs = ["thumbs.db.wcnf", "desktop.wcnf", "icon", "12:30.wcnf", "a.lock.cnf", "#1.wcnf", "~a.wcnf", "4913"]
    assert all(is_job_name(case(name)) for name in [*jobs, "a (conflicted copy).wcnf"])


def test_litter_in_any_folder_is_neither_taken_nor_counted(spool):
    for folder in ("inbox", "forward", "done", "work/00000001", "work/00000002"):
        (spool.root / folder).mkdir(parents=True, exist_ok=True)
        for name in LITTER if folder in ("inbox", "forward") else ("Thumbs.db", "Desktop.ini", ".DS_Store"):
            (spool.root / folder / name).write_bytes(b"\0\1")
    (spool.root / "work" / "00000001" / "z").write_bytes(COSTS_2)
    ran = jwp("watch", spool.root, "--once", "--forward")
    assert ran.code == 0 and "warning" not in ran.err and spool.names("results") == ["z.json", "z.sol"]
    assert sorted(LITTER) == sorted(os.listdir(spool.inbox)) == spool.names("forward")
    assert (spool.status()["queued"], spool.status()["totals"]) == (0, {"done": 1, "failed": 0})
