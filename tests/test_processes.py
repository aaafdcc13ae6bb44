"""Limits and signals from outside, racers that fail, and what an external solver leaves behind or complains of."""

import itertools
import os
import resource
import shlex
import signal
import subprocess

import psutil
import pytest

from commands import Ran, cost_in, jwp, stub, too_hard
from harness import JWP, is_alive, wait_until
from jwp_daemon.system.resources import cpu_quota
from racing import AS_WRITTEN, limited, small_noise

ESCAPES = {
    "timeout": lambda solver: f"timeout 600 {solver}",
    "setsid": lambda solver: f"setsid --wait {solver}",
    "an orphan": lambda solver: shlex.join(["sh", "-c", f"(setsid nohup {solver} >/dev/null 2>&1 &); sleep 99"]),
}


def solving(put, *options, **popen):
    command = [*JWP, "solve", put("a.wcnf", too_hard()), *AS_WRITTEN, *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **popen)


def ending(run, first=""):
    out, err = run.stdout.read(), run.stderr.read()
    return Ran(run.wait(), first + out, err)


def assert_best_model(ran):
    assert (ran.code, ran.status, ran.cost) == (10, "SATISFIABLE", cost_in(too_hard(), ran.model)), ran


def with_fake(tmp_path, script):
    """An environment in which loading toulbar2 runs the script."""
    (tmp_path / "pytoulbar2.py").write_text(f"import os, time\n{script}")
    return os.environ | {"PYTHONPATH": str(tmp_path)}


@pytest.mark.parametrize(
    ("escape", "number"),
    [*itertools.product(ESCAPES, [signal.SIGTERM, signal.SIGKILL]), ("an orphan", None)],
)
def test_no_descendant_of_a_solver_survives(put, tmp_path, escape, number):
    told = tmp_path / "pid"
    script = f"signal.signal(15, signal.SIG_IGN); os.symlink(str(os.getpid()), {str(told)!r}); time.sleep(99)"
    with solving(put, "--solver-cmd", ESCAPES[escape](stub(script)), process_group=0) as run:
        wait_until(told.is_symlink)
        solver = psutil.Process(int(os.readlink(told)))
        if number:
            os.killpg(run.pid, number)
        else:  # the wrapper ends, and so does the job
            next(p for p in psutil.Process(run.pid).children(recursive=True) if p.name() == "sh").kill()
        run.wait()
    wait_until(lambda: not is_alive(solver), 10)


@pytest.mark.parametrize(("hard", "backend"), [(None, "auto"), (None, "rc2"), (1, "rc2")])
def test_a_cpu_time_limit_gives_the_best_model(put, hard, backend):
    command = ["solve", put("a.wcnf", too_hard()), "--backend", backend, *AS_WRITTEN]
    ran = jwp(*command, preexec_fn=limited(resource.RLIMIT_CPU, 1, hard))
    assert_best_model(ran)
    assert "CPU time limit" in ran.err


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGUSR1, signal.SIGALRM, signal.SIGXCPU])
def test_other_signals_for_the_whole_group(put, number):
    with solving(put, "--backend", "rc2", process_group=0) as run:
        first = run.stdout.readline()
        os.killpg(run.pid, number)
        assert_best_model(ran := ending(run, first))
    assert "died" not in ran.err and "c the proved lower bound is " in ran.out


def test_nohup_is_respected_and_other_inherited_signal_settings_are_not(put):
    def inherit():
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])

    with solving(put, "--backend", "rc2", process_group=0, preexec_fn=inherit) as run:
        first = run.stdout.readline()
        os.killpg(run.pid, signal.SIGHUP)
        with pytest.raises(subprocess.TimeoutExpired):
            run.wait(0.5)
        run.terminate()
        assert_best_model(ran := ending(run, first))
    assert "SIGTERM" in ran.err


@pytest.mark.parametrize(
    ("kind", "amount"),
    [
        *((resource.RLIMIT_NOFILE, count) for count in (6, 8, 10, 12)),
        *((resource.RLIMIT_AS, megabytes << 20) for megabytes in (60, 250)),
    ],
)
def test_scarce_descriptors_or_address_space_give_a_model_or_one_line(put, kind, amount):
    command = ["solve", put("a.wcnf", too_hard()), "--time-limit", 1, *AS_WRITTEN]
    ran = jwp(*command, preexec_fn=limited(kind, amount))
    if ran.code == 1:
        assert "open files" in ran.refusal or "out of memory" in ran.refusal
    elif ran.status != "UNKNOWN":
        assert_best_model(ran)


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"proc/self/cgroup": "0::/a/b", "a/b/cpu.max": "max 100000", "a/cpu.max": "150000 100000"}, 1.5),
        ({"proc/self/cgroup": "0::/not/mounted", "cpu.max": "300000 100000"}, 3),
        (
            {"proc/self/cgroup": "3:cpuset:/\n2:cpu:/a", "cpu/a/cpu.cfs_quota_us": 50, "cpu/a/cpu.cfs_period_us": 100},
            0.5,
        ),
        ({"proc/self/cgroup": "2:cpu:/", "cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, float("inf")),
        ({}, float("inf")),
    ],
)
def test_the_cpu_quota(tmp_path, files, cores):
    for name, content in files.items():
        (path := tmp_path / ("" if "proc" in name else "sys/fs/cgroup") / name).parent.mkdir(
            parents=True, exist_ok=True
        )
        path.write_text(f"{content}\n")
    assert cpu_quota(str(tmp_path)) == cores


@pytest.mark.parametrize(
    ("script", "warning"),
    [
        ("kept = b'x' * (500 << 20); time.sleep(99)", "memory limit of 300 MB was reached, so toulbar2 was ended"),
        ("os.abort()", "toulbar2 died with signal 6"),
        ("raise MemoryError", "toulbar2 gave up: out of memory"),
    ],
)
def test_a_racer_ends_alone(put, tmp_path, script, warning):
    script = f"os.symlink(str(os.getpid()), {str(told := tmp_path / 'pid')!r})\n{script}"
    with solving(put, "--backend", "toulbar2,rc2", "--memory-limit", "300", env=with_fake(tmp_path, script)) as run:
        wait_until(lambda: told.is_symlink() and not psutil.pid_exists(int(os.readlink(told))))
        first = run.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            run.wait(0.5)
        run.terminate()
        assert_best_model(ran := ending(run, first))
    assert warning in ran.err


def test_a_stalled_racer_holds_nobody_up(put, tmp_path):
    env = with_fake(tmp_path, "time.sleep(999)")
    assert jwp("solve", put("a.wcnf", small_noise()), "--backend", "toulbar2,rc2", *AS_WRITTEN, env=env).code == 30


def test_toulbar2_is_spared_tables_that_it_would_make_dense(put):
    pytest.importorskip("pytoulbar2")
    terms = " / ".join(f"3 {a} {b} {c} 0 1 / 0 0 0 5" for a, b, c in itertools.combinations(range(5), 3))
    unary = " / ".join(f"1 {v} 1 1 / 0 0" for v in range(5))
    path = put("a.wcsp", f"wide 5 400 15 99 / {'400 ' * 5} / {terms} / {unary}")
    ran = jwp("solve", path, "--backend", "toulbar2,rc2", "--memory-limit", 400, *AS_WRITTEN)
    assert ran.proved == 3 and "was ended" not in ran.err


def test_toulbar2_is_spared_counts_with_large_costs(put):
    pytest.importorskip("pytoulbar2")
    counts = [f"4 0 1 2 3 -1 wamong lin {10**10 + value} 1 {value} 2 3" for value in range(3)]
    path = put("a.wcsp", f"large 4 3 3 {10**13} / 3 3 3 3 / {' / '.join(counts)}")
    ran = jwp("solve", path, "--backend", "toulbar2", *AS_WRITTEN)
    assert "can stall" in ran.err and ran.cost >= jwp("solve", path, "--backend", "rc2").proved


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("print('c PARSE ERROR at h\\nc time 0\\nc nodes 0\\nc\\ns UNKNOWN')", "PARSE ERROR at h"),
        ("print('no p line', file=sys.stderr); print('s UNKNOWN')", "no p line"),
        ("print('no p line\\x1b[2J', end=''); sys.exit(3)", "no p line\\x1b[2J"),
        ("sys.stderr.write('noise\\n' * 99999 + 'no p line')", "no p line"),
    ],
)
def test_a_solver_s_complaint_reaches_the_user(put, script, words):
    ran = jwp("solve", put("a.wcnf", too_hard()), "--solver-cmd", stub(script), *AS_WRITTEN)
    assert_best_model(ran)
    assert words in ran.err and "--solver-format old" in ran.err and ran.err.count("\n") == 1


def test_a_solver_that_cannot_start_or_be_given_its_file(put):
    (script := put("solver", "#!/no/such/shell")).chmod(0o755)
    command = ["solve", put("a.wcnf", too_hard()), "--solver-cmd", script, *AS_WRITTEN]
    assert "could not be started: No such file" in jwp(*command).err
    assert "rest.wcnf: File too large" in jwp(*command, preexec_fn=limited(resource.RLIMIT_FSIZE, 100)).err
