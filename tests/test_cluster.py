"""`--scheduler` with a real scheduler and real workers on loopback."""

import os
import shutil
import signal
import subprocess
import threading

import pytest

from commands import jwp, lines, mixed, rc2_output, too_hard
from harness import JWP, Dask, Service, is_alive, wait_until
from jwp_daemon.service.progress import TOPIC, Progress
from jwp_daemon.settings import Settings
from spools import checked_cost, costing, fill, rows_of, shown

distributed = pytest.importorskip("distributed")


@pytest.fixture
def dask(tmp_path):
    with Dask(tmp_path) as cluster:
        yield cluster


def drop_files(spool, count):
    """Every tenth takes a back end. Returns the optima."""
    for number in range(count):
        spool.drop(str(number), lines(f"{number} 1 0 / 999 -1 0") if number % 10 else mixed()[0])
    return [number if number % 10 else mixed()[1] for number in range(count)]


def each_answered_once(spool, daemon, optima):
    assert [spool.report(str(number), 120)["cost"] for number in range(len(optima))] == optima
    assert daemon.stop() == 0
    assert len(daemon.events('"job"')) == len(spool.names("done")) == len(optima)
    assert len(spool.names("results")) == 2 * len(optima) and not spool.names("failed")


def waits_because(spool, daemon, reason):
    wait_until(lambda: reason in (spool.status()["waiting"] or "") and daemon.events(reason), pause=0.2)


def test_workers_that_come_late_and_one_that_is_killed(spool, dask):
    optima = drop_files(spool, 120)
    with spool.watch("--scheduler", dask.address, "--backend", "rc2") as daemon:
        waits_because(spool, daemon, "cannot reach the scheduler")
        dask.scheduler()
        waits_because(spool, daemon, "no worker yet")
        workers = [dask.worker(), dask.worker()]
        wait_until(lambda: len(spool.names("done")) >= 10 and workers[0].descendants())
        family = workers[0].descendants()
        workers[0].kill()
        each_answered_once(spool, daemon, optima)
    assert not any(map(is_alive, family))


def test_a_restarted_scheduler(spool, dask):
    scheduler, workers, optima = dask.scheduler(), [dask.worker(), dask.worker()], drop_files(spool, 120)
    with spool.watch("--scheduler", dask.address, "--backend", "rc2") as daemon:
        wait_until(lambda: len(spool.names("done")) >= 10)
        scheduler.kill()
        waits_because(spool, daemon, "the scheduler at")
        dask.scheduler()
        for worker in workers:  # as their unit would
            worker.kill()
            dask.worker()
        each_answered_once(spool, daemon, optima)


def test_a_restarted_daemon_frees_its_worker_and_time_counts_from_the_start(spool, dask):
    dask.scheduler()
    worker, options = dask.worker(), ["--scheduler", dask.address, "--backend", "rc2"]
    spool.drop("hard", too_hard())
    with spool.watch(*options):
        wait_until(lambda: len(worker.descendants()) > 1)
    spool.drop("queued", too_hard())
    spool.drop("bad", b"0.5 1 0\n")
    assert jwp("watch", spool.root, "--once", "--time-limit", 3, *options).code == 1
    for report in map(spool.report, ("hard", "queued")):
        assert report["status"] == "satisfiable" and report["seconds"]["total"] >= 3
    assert spool.names("failed") == ["bad"]


@pytest.mark.parametrize(
    ("preload", "reason"),
    [
        ("import sys; sys.modules['jwp_daemon'] = None", "jwp is not installed there"),
        ("import jwp_daemon; jwp_daemon.__version__ = '0.0.1'", "it has jwp 0.0.1"),
    ],
)
def test_an_unfit_worker_fails_no_input(spool, dask, put, preload, reason):
    dask.scheduler()
    dask.worker("--preload", put("preload.py", preload))
    optima = drop_files(spool, 12)
    with spool.watch("--scheduler", dask.address, "--backend", "rc2") as daemon:
        waits_because(spool, daemon, reason)
        dask.worker()
        each_answered_once(spool, daemon, optima)


def test_a_batch_waits_for_workers_and_outlives_one(dask, tmp_path):
    fill(tmp_path / "in", {f"{number:02}.wcnf": costing(number) if number % 4 else mixed()[0] for number in range(24)})
    command = [*JWP, "batch", tmp_path / "in", "--csv", table := tmp_path / "t.csv", "--backend", "rc2"]
    dask.scheduler()
    with Service([*command, "--scheduler", dask.address], log := tmp_path / "log") as batch:
        wait_until(lambda: "no worker yet" in log.read_text())
        worker = dask.worker()
        wait_until(lambda: table.read_text().count("\n") > 3)
        worker.kill()
        dask.worker()
        assert batch.process.wait(120) == 0
    costs = [int(row["cost"]) for _, row in sorted(rows_of(table).items())]
    assert costs == [number if number % 4 else mixed()[1] for number in range(24)]


def test_short_turns_and_cancelling(spool, dask):
    dask.scheduler()
    dask.worker()
    with spool.watch("--scheduler", dask.address, "--backend", "rc2"):
        spool.drop("running", too_hard())
        costs = {"running": shown(spool, "running")["cost"]}
        spool.drop("waiting", too_hard())
        costs["waiting"] = shown(spool, "waiting", short_turn=True)["cost"]
        spool.drop("easy", costing(1))
        assert spool.report("easy")["cost"] == 1 and spool.names("done") == ["easy"]
        for name in ("waiting", "running"):
            assert jwp("cancel", spool.root, name).code == 0
            assert checked_cost(spool, name, too_hard()) <= costs[name]
            assert spool.report(name)["warnings"] == ["the job was cancelled"]
        spool.drop("next", too_hard())
        assert shown(spool, "next")  # so the thread is free again


def test_the_best_model_survives_a_worker_and_then_the_daemon(spool, dask):
    dask.scheduler()
    worker, options = dask.worker(), ["--scheduler", dask.address, "--backend", "rc2"]
    spool.drop("a", too_hard())
    with spool.watch(*options) as daemon:
        before = shown(spool, "a")["cost"]
        worker.kill()
        waits_because(spool, daemon, "no worker")
        assert shown(spool, "a")["cost"] <= before
    dask.worker()
    assert jwp("watch", spool.root, "--once", "--time-limit", 0.001, *options).code == 0
    assert checked_cost(spool, "a", too_hard()) <= before


def test_a_reload_moves_the_jobs_to_a_cluster(spool, dask, put):
    dask.scheduler()
    worker, config = dask.worker(), put("jwp.toml", 'backend = "rc2"')
    spool.drop("a", too_hard())
    with spool.watch("--config", config) as daemon:
        before = shown(spool, "a")["cost"]
        put("jwp.toml", f'backend = "rc2" / scheduler = "{dask.address}"')
        daemon.process.send_signal(signal.SIGHUP)
        wait_until(lambda: len(worker.descendants()) > 1)
        assert shown(spool, "a")["cost"] <= before and daemon.stop() == 0


def test_forwarding_over_tls(spool, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    key, certificate = str(tmp_path / "key"), str(tmp_path / "certificate")
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"]
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    prefix = "DASK_DISTRIBUTED__COMM__"
    tls = {f"{prefix}REQUIRE_ENCRYPTION": "True", f"{prefix}TLS__CA_FILE": certificate}
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        tls |= {f"{prefix}TLS__{role}__KEY": key, f"{prefix}TLS__{role}__CERT": certificate}
    with Dask(tmp_path, "tls", **tls) as dask, spool.watch("--scheduler", dask.address, "--forward", **tls):
        dask.scheduler()
        dask.worker()
        spool.drop("a", mixed()[0])
        wait_until((rest := spool.root / "forward" / "a.wcnf").exists)
        spool.drop("a.out", rc2_output(rest), "forward")
        assert spool.report("a")["cost"] == mixed()[1]


def test_dask_is_not_imported_without_the_option(spool):
    spool.drop("a", lines("1 1 0"))
    imports = jwp("watch", spool.root, "--once", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).err
    modules = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert modules & {"structlog", "distributed", "dask"} == {"structlog"}


@pytest.fixture
def client(dask):
    dask.scheduler()
    with distributed.Client(dask.address, timeout=60, set_as_default=False) as connected:
        yield connected


def tasks(client):
    return client.run_on_scheduler(lambda dask_scheduler: sorted(task.state for task in dask_scheduler.tasks.values()))


def set_status(client, status):
    def change(dask_worker):
        from distributed import Status

        dask_worker.status = Status[status]

    client.run(change)


def test_an_adaptive_cluster_is_asked_for_workers_while_jobs_wait(spool, dask, client):
    def target():
        return client.sync(client.scheduler.adaptive_target, target_duration=0.001)

    (spool.inbox / "folder").mkdir()
    with spool.watch("--scheduler", dask.address, "--backend", "rc2") as daemon:
        waits_because(spool, daemon, "no worker yet")
        assert target() == 0
        for name in "abcd":
            spool.drop(name, too_hard())
        wait_until(lambda: target() > 0, pause=0.1)
        dask.worker()
        wait_until(lambda: tasks(client) == ["no-worker"] * 3 + ["processing"], pause=0.1)
        assert target() > 1
        for name in "bcd":
            assert jwp("cancel", spool.root, name).code == 0
        wait_until(lambda: tasks(client) == ["processing"], pause=0.1)


def test_a_paused_worker_gets_no_job_and_keeps_none_waiting(spool, dask, client):
    dask.worker("--memory-limit", 0)
    with spool.watch("--scheduler", dask.address, "--backend", "rc2") as daemon:
        wait_until(lambda: daemon.events("jobs go on"))
        blocker = client.submit(lambda: distributed.Event("go").wait())
        wait_until(lambda: any(client.call_stack().values()))
        optima = drop_files(spool, 3)
        wait_until(lambda: tasks(client).count("processing") == 2, pause=0.1)
        set_status(client, "paused")
        waits_because(spool, daemon, "paused")
        wait_until(lambda: tasks(client).count("processing") == 1, pause=0.1)  # ours has been cancelled
        distributed.Event("go", client).set()
        blocker.result()
        dask.worker()
        wait_until(lambda: len(spool.names("done")) == 3 and tasks(client) == ["memory"], pause=0.1)
        each_answered_once(spool, daemon, optima)


def test_a_job_whose_worker_is_not_replaced_ends_with_its_best_model(spool, dask, client):
    spool.drop("hard", too_hard())
    options = ["--scheduler", dask.address, "--backend", "rc2", "--time-limit", 10]
    with spool.watch(*options):
        worker = dask.worker()
        wait_until(lambda: any(map(holds_a_model, client.get_events(TOPIC))), pause=0.1)
        worker.kill()
        report = spool.report("hard")
    assert report["status"] == "satisfiable" and "time limit of 10 s" in report["warnings"][0]
    assert "lost once" in report["warnings"][1]
    assert jwp("verify", spool.root / "done" / "hard", spool.results / "hard.sol").code == 0


def holds_a_model(event):
    (progress := Progress()).hear(event[1])
    return progress.so_far and progress.so_far.model


def test_attempts_to_connect_leave_no_threads_behind(dask, monkeypatch):
    from jwp_daemon.service import cluster

    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.01)
    monkeypatch.setattr(cluster, "RECONNECT_SECONDS", 0)
    seen = []
    monkeypatch.setattr(cluster.Cluster, "_announce", lambda *told: seen.append((threading.active_count(), told[2])))
    executor = cluster.Cluster(dask.address, Settings(), lambda: None)
    wait_until(lambda: len(seen) >= 20)
    executor.close()
    assert seen[19][0] < seen[0][0] + 10 and "Timed out" in seen[19][1]
