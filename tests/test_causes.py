"""Whatever holds the daemon up, the operator is told the cause, and outside limits lose nothing."""

import json
import os
import re
import resource
import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest

from commands import jwp, lines, too_hard
from harness import JWP, wait_until
from jwp_daemon.service.executors import LocalPool
from jwp_daemon.settings import Settings
from jwp_daemon.solving.jobs import Job
from jwp_daemon.system.processes import wait_readable
from spools import HANGING, busy_worker
from test_operation import DEPLOY, EASY
from test_watching import CAP_DAC_OVERRIDE, CAP_DAC_READ_SEARCH, CAP_LEASE, NOBODY, jwp_without

UNPRIVILEGED = jwp_without(CAP_DAC_OVERRIDE, CAP_DAC_READ_SEARCH, CAP_LEASE)


def after(shell_line):
    return ["sh", "-c", f'{shell_line}; exec "$@"', "sh", *JWP]


def waiting(spool, cause):
    wait_until(lambda: cause in (spool.status()["waiting"] or ""), pause=0.2)


@contextmanager
def small_disk(spool):
    """Puts the spool on a disk in a mount namespace of its own. Yields the way to run a command there."""
    mount = ["mount", "-t", "tmpfs", "-o", "size=256k,nr_inodes=64", "none", spool.root]
    if not shutil.which("nsenter") or subprocess.run(["unshare", "-m", *mount], capture_output=True).returncode:
        pytest.skip("mounting needs root")
    holder = ["unshare", "-m", "sh", "-c", '"$@" && echo && exec cat', "sh", *mount]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        yield ["nsenter", "-m", "-t", str(process.pid)]


@pytest.mark.parametrize("from_the_start", [False, True])
@pytest.mark.parametrize(
    ("fill", "cause"),
    [("cat /dev/zero > x", "the disk is full"), ("seq 99 | sed s/^/x/ | xargs touch", "no free inodes")],
)
def test_the_status_of_a_disk_without_room(spool, fill, cause, from_the_start):
    with small_disk(spool) as inside:

        def shell(line):
            command = [*inside, "sh", "-c", f'cd "$0"; {line}', spool.root, *JWP]
            return subprocess.run(command, capture_output=True, text=True).stdout

        shell(f'"$1" watch . --once; echo 1 1 0 > inbox/.a; {fill if from_the_start else ""}')
        with spool.watch("--workers", 1, command=[*inside, *JWP]) as daemon:
            shell(f"{fill}; mv inbox/.a inbox/a")
            wait_until(lambda: cause in shell('"$1" status .'), pause=0.2)
            assert wait_until(lambda: daemon.events(cause))
            shell("rm x*")
            wait_until(lambda: re.search(r"(?s)^(?!.*waiting).*done +1", shell('"$1" status .')), pause=0.2)


def test_the_status_needs_no_write(spool):
    with spool.watch("--workers", 1, *HANGING) as daemon:
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        spool.drop("hard", too_hard())
        assert wait_until(lambda: spool.status()["running"], pause=0.2)[0]["file"] == "hard"
        daemon.process.send_signal(signal.SIGSTOP)
        waiting(spool, "has not answered")


def test_the_status_names_what_is_left_and_what_cannot_be_read(spool):
    (spool.inbox / "empty").touch()
    with spool.watch("--workers", 1, command=UNPRIVILEGED) as daemon:
        wait_until(lambda: "empty: it is empty" in jwp("status", spool.root).out, pause=0.2)
        (spool.root / "work").chmod(0o500)
        spool.drop("a", EASY)
        assert "work has mode 500" in wait_until(lambda: daemon.events("cannot be moved"))[0]["reason"]
        spool.inbox.rename(spool.root / "old")
        spool.inbox.symlink_to("unmounted")
        waiting(spool, "symbolic link to unmounted")


@pytest.mark.skipif(os.geteuid() != 0, reason="a file of another user needs root")
def test_another_users_private_file_is_not_blamed_on_leases(spool):
    spool.drop("a", EASY)
    os.chown(spool.inbox / "a", NOBODY, NOBODY)
    (spool.inbox / "a").chmod(0o600)
    with spool.watch("--quiet-period", 0.1, command=UNPRIVILEGED) as daemon:
        assert "mode 600 and owner nobody" in spool.report("a")["error"]
        assert daemon.events("no permission to read") and not daemon.events("CAP_LEASE")


@pytest.mark.parametrize(
    "options", [["--config", "typo.toml"], ["--config", "none"], ["--solver-cmd", "/none"], ["-x"]]
)
def test_systemd_does_not_restart_after_a_mistake_in_the_settings(spool, put, tmp_path, options):
    put("typo.toml", "wokers = 2")
    (final,) = re.findall(r"(?m)^RestartPreventExitStatus=(.*)", (DEPLOY / "jwp.service").read_text())
    assert str(jwp("watch", spool.root, *options, cwd=tmp_path).code) in final.split()
    assert not {str(os.EX_TEMPFAIL), str(os.EX_SOFTWARE)} & set(final.split())


@pytest.mark.parametrize("ours", [True, False])
def test_priorities_in_the_journal(spool, tmp_path, ours):
    spool.drop("bad", b"0.5 1 0\n")
    (spool.inbox / "empty").touch()
    with (tmp_path / "journal").open("ab") as journal:
        stream = os.fstat(journal.fileno())
        environment = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino + (not ours)}"}
        for options in (["--once"], ["--config", "none"]):
            subprocess.run([*JWP, "watch", spool.root, *options], stderr=journal, env=environment)
    *logged, refusal = (tmp_path / "journal").read_text().splitlines()
    prefixes = {(json.loads(line[3 * ours :])["level"], line[: 3 * ours]) for line in logged}
    assert prefixes == {("info", "<6>" * ours), ("warning", "<4>" * ours), ("error", "<3>" * ours)}
    assert refusal.startswith("<3>" * ours + "jwp: none")


def test_the_end_of_its_cpu_time_stops_it_cleanly(spool):
    spool.drop("a", too_hard())
    with spool.watch("--workers", 1, *HANGING) as daemon:
        busy_worker(daemon)
        daemon.process.send_signal(signal.SIGXCPU)
        assert daemon.process.wait(60) == os.EX_TEMPFAIL and daemon.events("SIGXCPU")
    assert spool.names("inbox") == ["a"]


def test_a_hangup_under_nohup_does_not_stop_it(spool):
    with spool.watch("--workers", 1, command=after("trap '' HUP")) as daemon:
        daemon.process.send_signal(signal.SIGHUP)
        spool.drop("a", EASY)
        assert spool.report("a")["cost"] == 2 and daemon.process.poll() is None


def test_a_job_does_not_pay_for_the_cpu_time_of_earlier_ones(monkeypatch):
    pool, workers = LocalPool(1), set()
    monkeypatch.setattr(resource, "getrlimit", lambda _: (0.01, 0.01))
    for _ in range(2):
        wait_until(lambda: pool.collect(wait_readable(pool.receivers, 0)) or pool.has_room)
        workers |= {worker.pid for worker in pool._workers()}
        pool.submit("a", Job("a", EASY, Settings()))
        wait_until(lambda: pool.collect(wait_readable(pool.receivers, 0)))
    pool.close()
    assert len(workers) == 2


def test_few_open_files(spool):
    for name in "abcdef":
        spool.drop(name, EASY)
    with spool.watch("--workers", 20, "--once", command=after("ulimit -n 26")) as daemon:
        assert daemon.process.wait(60) == 0 and daemon.events("ulimit -n")
    assert spool.names("done") == list("abcdef")


def test_once_fails_where_it_could_never_finish(spool):
    spool.drop("a", EASY)
    for command, mode, cause in ((after("ulimit -n 12"), 0o700, b"ulimit -n"), (UNPRIVILEGED, 0o300, b"cannot read")):
        spool.inbox.chmod(mode)
        ran = subprocess.run([*command, "watch", spool.root, "--once", "--poll", "1"], capture_output=True, timeout=60)
        assert ran.returncode == 1 and cause in ran.stderr.splitlines()[-1]
    spool.inbox.chmod(0o700)
    assert spool.names("inbox") == ["a"]


def test_a_result_past_the_limit_on_file_size_fails_alone(spool):
    spool.drop("large", lines("1 100000 0"))
    spool.drop("small", EASY)
    with spool.watch("--workers", 1, command=after("ulimit -f 16")):
        assert "ulimit -f" in spool.report("large")["error"] and spool.report("small")["cost"] == 2
    assert spool.names("failed") == ["large"] and "large.sol" not in spool.names("results")


@pytest.mark.parametrize("streams", ["<&- >&- 2>&-", ">/dev/full 2>/dev/full"])
def test_closed_and_full_streams(spool, streams):
    spool.drop("a", EASY)
    assert subprocess.run([*after(f"exec {streams}"), "watch", spool.root, "--once"], timeout=60).returncode == 0
    assert spool.report("a", 0)["cost"] == 2 and not (spool.root / ".jwp" / "lock").read_bytes()


def test_a_log_that_nobody_reads_holds_up_nothing_and_catches_up(spool):
    for number in range(40):
        spool.drop(f"{number:0200}", EASY)
    with subprocess.Popen([*JWP, "watch", spool.root], stderr=subprocess.PIPE, pipesize=4096) as daemon:
        try:
            wait_until(lambda: len(list(spool.results.glob("*.json"))) == 40)
        finally:
            daemon.terminate()
        assert [json.loads(line)["event"] for line in daemon.stderr].count("job") == 40
