"""Short turns, progress, cancelling, reloading, and what a job keeps through interruptions."""

import shutil
import signal
import threading
import time
from contextlib import closing
from decimal import Decimal
from random import Random

import pytest

from commands import jwp, mixed, rc2_output, stub, too_hard
from harness import is_alive, wait_until
from jwp_daemon.service import executors
from jwp_daemon.service.turns import Lane
from jwp_daemon.settings import Settings
from jwp_daemon.solving.jobs import Job
from jwp_daemon.system.processes import wait_readable
from spools import HANGING, busy_worker, checked_cost, costing, shown

CANCELLED = "the job was cancelled"
NO_TIME = ["--once", "--time-limit", 0.001]  # so that only an earlier attempt can have found a model


def test_easy_files_pass_the_hard_ones_which_keep_their_order(spool):
    with spool.watch("--workers", 1, "--backend", "rc2") as daemon:
        for name in "abc":
            spool.drop(name, too_hard())
        shown(spool, "a")
        spool.drop("easy", costing(1))
        spool.drop("raced", mixed()[0])
        assert [spool.report(name)["cost"] for name in ("easy", "raced")] == [1, mixed()[1]]
        assert spool.names("done") == ["easy", "raced"] and spool.report("raced")["status"] == "optimal"
        assert daemon.stop() == 0
    assert (spool.names("inbox"), spool.names("work")) == (["a", "b", "c"], [])


def test_the_turn_with_the_smallest_rest_is_not_cut_for_others(spool, tmp_path):
    trace = tmp_path / "trace"
    note = f"os.path.getsize(sys.argv[1]) < 9999 and open({str(trace)!r}, 'a').write"
    with spool.watch("--workers", 1, "--solver-cmd", stub(f"{note}('('); time.sleep(1); {note}(')'); time.sleep(999)")):
        spool.drop("first", too_hard())
        shown(spool, "first")
        spool.drop("small", mixed()[0])
        wait_until(trace.exists)
        for number in range(4):
            spool.drop(str(number), too_hard())
        wait_until(lambda: len(trace.read_text()) > 1)
    assert trace.read_text()[:2] == "()"


def test_hard_files_get_their_whole_time_under_a_stream_of_easy_ones(spool):
    over, dropped = threading.Event(), []

    def stream():
        while not over.wait(0.02):
            spool.drop(f"easy{len(dropped)}", costing(len(dropped)))
            dropped.append(len(dropped))

    with spool.watch("--workers", 1, "--time-limit", 2, *HANGING):
        for name in "abc":
            spool.drop(name, too_hard())
        (dropper := threading.Thread(target=stream)).start()
        try:
            reports = [spool.report(name) for name in "abc"]
        finally:
            over.set()
            dropper.join()
        assert [spool.report(f"easy{number}")["cost"] for number in dropped] == dropped
    for report in reports:
        assert report["seconds"]["total"] >= 2 and report["warnings"] == ["the time limit of 2 s was reached"]


def test_cancel_a_running_job_and_one_that_waits_after_its_turn(spool):
    with spool.watch("--workers", 1, "--backend", "rc2") as daemon:
        spool.drop("running", too_hard())
        costs = {"running": shown(spool, "running")["cost"]}
        spool.drop("waiting", too_hard())
        costs["waiting"] = shown(spool, "waiting", short_turn=True)["cost"]
        wait_until(lambda: spool.status()["queue"] == ["waiting"], pause=0.3)
        assert "running, for " in (text := jwp("status", spool.root).out) and ", best " in text
        for name in ("waiting", "running"):
            ran, report = jwp("cancel", spool.root, name), spool.report(name, 0)
            assert (ran.code, report["status"], report["warnings"]) == (0, "satisfiable", [CANCELLED])
            assert checked_cost(spool, name, too_hard()) <= costs[name] and f"cost {report['cost']}" in ran.out
        spool.drop("running", mixed()[0])  # the request was not for this one
        wait_until((spool.root / "done" / "running.~1~").exists)
        assert wait_until(lambda: spool.report("running")["status"] == "optimal") and daemon.stop() == 0
    assert not spool.names("work") and not spool.names(".jwp/best") and not spool.names(".jwp/cancel")


def test_cancel_needs_no_daemon_and_refuses_what_is_no_job(spool, put):
    put("outside", costing(1))
    (spool.inbox / "link").symlink_to(spool.root.parent)
    spool.drop("a", too_hard())
    spool.drop("replaced", too_hard())
    for name in ("other", "../../outside", "link/outside", "link", str(spool.inbox / "a"), ""):
        assert "no job of this name" in jwp("cancel", spool.root, name).refusal
    assert [jwp("cancel", spool.root, name).code for name in ("a", "replaced")] == [0, 0]
    spool.drop("replaced", costing(2))
    assert jwp("watch", spool.root, "--once").code == 0
    assert (spool.report("a", 0)["status"], spool.report("a", 0)["warnings"]) == ("unknown", [CANCELLED])
    assert spool.report("replaced", 0)["cost"] == 2 and spool.names("done") == ["a", "replaced"]
    assert "no job of this name" in jwp("cancel", spool.root, "a").refusal


def test_cancel_a_forwarded_job(spool):
    with spool.watch("--forward"):
        spool.drop("a", mixed()[0])
        wait_until((rest := spool.root / "forward" / "a.wcnf").exists)
        assert jwp("cancel", spool.root, "a").code == 0
        assert CANCELLED in spool.report("a", 0)["warnings"] and spool.names("done") == ["a"] and not rest.exists()
        spool.drop("a", mixed()[0])
        wait_until(rest.exists)
        spool.drop("a.out", rc2_output(rest), "forward")
        assert spool.report("a")["cost"] == mixed()[1]


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_the_best_model_survives_the_daemon(spool, ending):
    spool.drop("a", too_hard())
    with spool.watch("--backend", "rc2") as daemon:
        before = wait_until(lambda: (job := shown(spool, "a"))["lower_bound"] and job)
        getattr(daemon, ending)()
    assert jwp("watch", spool.root, *NO_TIME).code == 0
    assert checked_cost(spool, "a", too_hard()) <= before["cost"]
    assert spool.report("a")["lower_bound"] >= before["lower_bound"] and not spool.names(".jwp/best")


def test_a_file_that_maximises_keeps_its_units_through_a_kill_and_a_cancel(spool):
    rng = Random(1)
    tables = [(rng.sample(range(80), 2), [f"{rng.uniform(-2, 1):.2f}" for _ in range(9)]) for _ in range(600)]
    functions = ", ".join(f"f{k}: {{scope: {s}, costs: [{', '.join(c)}]}}" for k, (s, c) in enumerate(tables))
    head = f'problem: {{name: "n", mustbe: ">-9999.00"}}, variables: {[3] * 80}'
    spool.drop("a.cfn", f"{{{head}, functions: {{{functions}}}}}".encode())
    with spool.watch("--backend", "rc2"):
        before = shown(spool, "a.cfn")
        assert ", at most " in jwp("status", spool.root).out
    assert jwp("cancel", spool.root, "a.cfn").code == jwp("watch", spool.root, "--once").code == 0
    report, answer = spool.report("a.cfn", 0), (spool.results / "a.cfn.sol").read_text()
    values = list(map(int, answer.rpartition("v ")[2].split()))
    total = sum(Decimal(costs[3 * values[x] + values[y]]) for (x, y), costs in tables)
    assert f"o {total}\n" in answer and len(report["assignment"]) == 80
    assert before["cost"] <= report["cost"] == float(total) < report["upper_bound"] <= before["upper_bound"]


def test_the_best_model_survives_its_worker(spool):
    spool.drop("a", too_hard())
    with spool.watch("--workers", 1, *HANGING) as daemon:
        before = shown(spool, "a")["cost"]
        (worker := busy_worker(daemon)).kill()
        wait_until(lambda: not is_alive(worker) and daemon.events("its worker died"))
        assert jwp("cancel", spool.root, "a").code == 0
    assert checked_cost(spool, "a", too_hard()) <= before


def test_a_saved_model_is_not_for_another_file_and_a_damaged_one_does_no_harm(spool):
    for name in "ab":
        spool.drop(name, too_hard())
    with spool.watch("--backend", "rc2") as daemon:
        assert all(shown(spool, name) for name in "ab") and daemon.stop() == 0
    shutil.copytree(saved := spool.root / ".jwp" / "best", copy := spool.root.parent / "copy")
    for damaged in (False, True):
        for path in copy.iterdir():
            (saved / path.name).write_bytes(path.read_bytes()[: -9 if damaged else None])
        for name in "ab":
            spool.drop(name, mixed()[0])
        assert jwp("watch", spool.root, "--once").code == 0
        assert [checked_cost(spool, name, mixed()[0]) for name in "ab"] == [mixed()[1]] * 2


def reload(daemon, config, text):
    config.write_text(text)
    told = len(daemon.events("reloaded"))
    daemon.process.send_signal(signal.SIGHUP)
    return wait_until(lambda: daemon.events("reloaded")[told:])[0]


def test_a_new_configuration_holds_for_new_jobs_and_a_bad_one_for_none(spool, put):
    config = put("jwp.toml", 'workers = 1 / time_limit = "1h"')
    with spool.watch("--config", config, *HANGING) as daemon:
        spool.drop("old", too_hard())
        shown(spool, "old")
        told = reload(daemon, config, 'workers = 2\ntime_limit = "1s"\nrecursive = true')
        assert told["changed"] == ["recursive", "time_limit", "workers"]
        assert "line 1" in reload(daemon, config, "time_limt = 99")["reason"]
        (spool.inbox / "folder").mkdir()
        spool.drop("folder/new", too_hard())
        assert "the time limit of 1 s was reached" in spool.report("folder/new")["warnings"]
        assert [job["file"] for job in spool.status()["running"]] == ["old"]
        config.unlink()
        daemon.process.send_signal(signal.SIGHUP)
        wait_until(lambda: daemon.events("No such file"))
        assert daemon.stop() == 0


def test_a_hangup_during_the_stop_does_not_kill_it(spool):
    with spool.watch() as daemon:
        daemon.process.terminate()
        while daemon.process.poll() is None:
            daemon.process.send_signal(signal.SIGHUP)
            time.sleep(0.002)
        assert daemon.process.returncode == 0


@pytest.mark.parametrize(
    ("backlog", "cores", "shares"), [(0, None, [12, 6, 4, 1]), (9, None, [4, 4, 4, 1]), (9, 5, [5, 5, 5, 5])]
)
def test_jobs_share_the_cores(monkeypatch, backlog, cores, shares):
    given = []
    monkeypatch.setattr(executors, "core_count", lambda: 12)
    monkeypatch.setattr(executors.WarmWorker, "begin", lambda _, job: given.append(job.settings.cores))
    with closing(executors.LocalPool(3, lanes=1)) as pool:
        pool.expect(range(backlog))
        for lane in (Lane.FULL, Lane.FULL, Lane.FULL, Lane.TURN):
            while not (pool.has_room or pool.has_lane(new=True)):
                pool.collect(wait_readable(pool.receivers, 0.1))
            pool.submit("a", Job("a", b"", Settings(cores=cores)), lane)
    assert given == shares
