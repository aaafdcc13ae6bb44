"""`import jwp` as a guest in scripts that have threads, forks, signal handlers and no `__main__` guard."""

import os
import signal
import subprocess
import sys
from textwrap import dedent

import psutil
import pytest

from commands import stub, too_hard
from harness import is_alive, wait_until
from racing import AS_WRITTEN, small_noise

PRELUDE = f"""
import os, signal, sys, threading, time, psutil, jwp
def solve(_=None):
    answer = jwp.solve("small.wcnf", without={AS_WRITTEN[1]!r})
    assert answer.status == "optimal", answer
    return answer.cost
def family(): return psutil.Process().children(recursive=True)
"""
SCRIPTS = {
    "threads that come and go": """
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor(3) as pool:
            costs = set(pool.map(solve, range(12)))
        workers = set(psutil.Process().children())
        assert costs == {solve()} and workers >= set(psutil.Process().children()) and threading.active_count() == 1
    """,
    "a pool after use": """
        import multiprocessing
        cost = solve()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(solve, range(4)) == [cost] * 4
        assert solve() == cost
    """,
    "a forked child that exits normally": """
        cost, (worker,) = solve(), psutil.Process().children()
        if not (pid := os.fork()):
            sys.exit(solve() != cost)
        assert os.waitpid(pid, 0)[1] == 0 and solve() == cost and psutil.Process().children() == [worker]
    """,
    "nothing of the host changes": """
        def state():
            handlers = [signal.getsignal(number) for number in signal.valid_signals()]
            streams = sys.stdout, sys.stderr, os.fstat(1).st_ino, os.fstat(2).st_ino
            return handlers, signal.pthread_sigmask(0, ()), streams, os.getcwd(), dict(os.environ), os.listdir()
        before = state()
        solve(), jwp.detect("small.wcnf"), jwp.preprocess("small.wcnf")
        assert state() == before
    """,
    "a host with odd settings": """
        import socket
        socket.setdefaulttimeout(0)
        signal.signal(signal.SIGCHLD, signal.SIG_IGN), signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        os.closerange(0, 3)
        solve()
        assert jwp.solve("hard.wcnf", time_limit=0.2).status in ("satisfiable", "unknown")
        os._exit(0)
    """,
    "a worker that died meanwhile": """
        cost, (worker,) = solve(), psutil.Process().children()
        worker.kill()
        while worker.status() != "zombie": time.sleep(0.01)
        assert solve() == cost
    """,
    "a new folder and environment": """
        cost = solve()
        os.mkdir("sub"), os.chdir("sub"), os.rename("../small.wcnf", "small.wcnf")
        os.environ["WORDS"] = "set later"
        with open("solver.sh", "w") as script: script.write("echo $WORDS")
        assert solve() == cost and "set later" in repr(jwp.solve("../hard.wcnf", solver_cmd=["sh", "solver.sh"]))
    """,
    "a time limit": """
        answer = jwp.solve("hard.wcnf", time_limit=0.5)
        assert "time limit" in repr(answer) and not family()
    """,
}


@pytest.fixture
def start(put, tmp_path):
    put("small.wcnf", small_noise())
    put("hard.wcnf", too_hard())

    def run(script):
        command = [sys.executable, "-W", "error", put("script.py", (PRELUDE + dedent(script)).encode())]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, cwd=tmp_path, process_group=0, text=True, **pipes)

    return run


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script(start, name):
    with start(SCRIPTS[name]) as host:
        assert (*host.communicate(timeout=120), host.returncode) == ("", "", 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_ctrl_c_or_the_host(start, tmp_path, number):
    solver = "setsid --wait " + stub("signal.signal(15, signal.SIG_IGN); open('started', 'w'); time.sleep(99)")
    script = f"""
        solve()
        if not (bystander := os.fork()):  # it must not keep the worker alive
            os.setsid(), os.closerange(0, 3), time.sleep(99), os._exit(0)
        print(bystander, flush=True)
        try:
            jwp.solve("hard.wcnf", solver_cmd={solver!r})
        except KeyboardInterrupt:
            print([process.pid for process in family()] == [bystander], solve() > 0)
    """
    with start(script) as host:
        bystander = psutil.Process(int(host.stdout.readline()))
        try:
            wait_until((tmp_path / "started").exists)
            family = set(psutil.Process(host.pid).children(recursive=True)) - {bystander}
            os.killpg(host.pid, number)
            assert host.communicate(timeout=60) == ("True True\n" * (number == signal.SIGINT), "")
            wait_until(lambda: not any(map(is_alive, family)), 10)
        finally:
            bystander.kill()


def test_importing_and_solving_a_file_load_nothing_heavy(start):
    script = "solve(); print(*{'numpy', 'pysat', 'ortools', 'multiprocessing'} & set(sys.modules), end='')"
    with start(script) as host:
        assert host.communicate(timeout=60) == ("", "")
