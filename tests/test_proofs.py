"""What could make a back end's UNSATISFIABLE or OPTIMUM false: signals, limits, paths, and what it read."""

import mmap
import os
import random
import resource
import shlex
import signal
import subprocess
from functools import cache, partial
from math import inf

import numpy as np
import pytest

from commands import RC2, Ran, jwp, rc2_output, stub, wcnf_text
from harness import JWP, wait_until
from jwp_core import Instance
from jwp_core.model.components import split_into_pieces
from jwp_core.model.costs import BAN
from jwp_core.model.normal import normalise
from jwp_daemon.settings import Settings
from jwp_daemon.solving.backends import Claim, MisreadError, Task, external, rc2
from jwp_daemon.solving.scoreboard import Scoreboard
from jwp_daemon.system.processes import Child, send
from racing import AS_WRITTEN, limited, small_noise

REFUTING = "def refute(*_): os.write(1, b's UNSATISFIABLE\\n'); os._exit(20)\n"
TRIANGLE = [(3, [1, 2]), (4, [2, 3]), (5, [1, 3]), (2, [-1]), (2, [-2]), (2, [-3])]  # its optimum is 4


@cache
def planted():
    """Satisfiable, but neither local search nor a SAT solver finds a model soon: equations of parity."""
    rng, clauses = random.Random(1), [(1, [1])]
    hidden = [rng.randrange(2) for _ in range(601)]
    for _ in range(600):
        scope = rng.sample(range(1, 601), 4)
        for bits in np.ndindex(2, 2, 2, 2):
            if (sum(bits) + sum(hidden[v] for v in scope)) % 2:
                clauses.append((inf, [-v if bit else v for v, bit in zip(scope, bits)]))
    return wcnf_text(clauses)


def race_alone(backend, tmp_path):
    piece, claims = normalise(Instance.from_clauses(TRIANGLE)), []
    backend.race(
        Task([piece], mmap.mmap(-1, 1), Settings(without=("presolve",)), str(tmp_path), alone=False), claims.append
    )
    return claims[-1].lower


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_refutation_in_answer_to_our_signal(put, tmp_path, number):
    script = f"{REFUTING}signal.signal(15, refute); open({str(tmp_path / 'ready')!r}, 'w'); time.sleep(99)"
    command = [*JWP, "solve", put("a.wcnf", planted()), "--solver-cmd", stub(script), *AS_WRITTEN]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        wait_until((tmp_path / "ready").exists)
        run.send_signal(number)
        assert (Ran(0, run.stdout.read(), "").status, run.wait()) == ("UNKNOWN", 0)


def external_bounds(tmp_path, command, prepare=lambda: None):
    def work(descriptor):
        prepare()
        piece = normalise(Instance.from_clauses(TRIANGLE))
        settings = Settings(solver_cmd=shlex.split(command), without=("presolve",))
        external.race(Task([piece], None, settings, str(tmp_path / "scratch"), False), partial(send, descriptor))

    child, messages = Child.fork(work), []
    while not child.receiver.closed:
        messages += child.receiver.receive()
    child.end()
    return [message.lower for message in messages if isinstance(message, Claim) and message.lower]


PROOFS = {b"s UNSATISFIABLE\n": BAN, b"o 4\ns OPTIMUM FOUND\nv 110\n": 4}
DISTURBED = {
    "by a wrapper's timeout": ("timeout 0.3 ", "signal.signal(15, prove); time.sleep(99)"),
    "with all of the job": ("", "signal.signal(15, prove); os.kill(os.getppid(), 15); time.sleep(99)"),
    "and dying of it": ("", "say(); os.kill(os.getpid(), 15)"),
    "behind a shell": ("sh -c '\"$@\"; exit $?' sh ", "say(); os.kill(os.getpid(), 14)"),
}


def proving(proof):
    return f"def say(): os.write(1, {proof!r})\ndef prove(*_): say(); os._exit(0)\n"


@pytest.mark.parametrize("proof", PROOFS)
@pytest.mark.parametrize("how", DISTURBED)
def test_a_proof_in_answer_to_another_signal(tmp_path, how, proof):
    wrapper, script = DISTURBED[how]
    assert external_bounds(tmp_path, wrapper.replace("0.3", "99") + stub(proving(proof) + "prove()")) == [PROOFS[proof]]
    assert not external_bounds(tmp_path, wrapper + stub(proving(proof) + script))


def test_a_proof_at_the_cpu_time_limit(tmp_path):
    script = proving(b"s UNSATISFIABLE\n") + "signal.signal(signal.SIGXCPU, prove)\nwhile True: pass"
    assert not external_bounds(tmp_path, stub(script), limited(resource.RLIMIT_CPU, 1))


def test_an_undisturbed_refutation_that_we_cannot_contradict_is_believed(put):
    assert jwp("solve", put("a.wcnf", planted()), "--solver-cmd", stub(REFUTING + "refute()"), *AS_WRITTEN).code == 20


@pytest.mark.parametrize("folder", ["runs.uai", "a.cfn.gz", "x.wcnf/y.opb"])
def test_no_folder_steers_toulbar2(put, tmp_path, folder):
    pytest.importorskip("pytoulbar2")
    (tmp_path / folder).mkdir(parents=True)
    path, where = put("a.wcnf", small_noise()), {"cwd": tmp_path / folder}
    ran = jwp("solve", path, "--backend", "toulbar2", *AS_WRITTEN, env=os.environ | {"TMPDIR": where["cwd"]}, **where)
    assert ran.proved == Ran(30, rc2_output(path).decode(), "").cost and not ran.err


@pytest.mark.parametrize("folder", ["runs.uai", "two words", "it's"])
def test_no_folder_steers_an_external_solver(put, tmp_path, folder):
    (tmp_path / folder).mkdir()
    wrapper = shlex.join(["sh", "-c", f"case {{}} in *.uai*) exit;; esac; {shlex.join(RC2)} {{}}"])
    path, env = put("a.wcnf", small_noise()), os.environ | {"TMPDIR": str(tmp_path / folder)}
    ran = jwp("solve", path, "--solver-cmd", wrapper, *AS_WRITTEN, env=env)
    assert ran.proved == Ran(30, rc2_output(path).decode(), "").cost and not os.listdir(tmp_path / folder)


def test_toulbar2_needs_no_disk_and_no_mpi(put, tmp_path):
    pytest.importorskip("pytoulbar2")
    put("mpi4py.py", "import os / os.abort()")
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    command = ["solve", put("a.wcnf", small_noise()), "--backend", "toulbar2", *AS_WRITTEN]
    ran = jwp(*command, env=env, preexec_fn=limited(resource.RLIMIT_FSIZE, 100))
    assert (ran.code, ran.err) == (30, "")


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: text.rindex(b"\n2 ")],
        lambda text: b"other 1 1 1 1\n1\n1 0 1 0\n",
        lambda text: text.replace(b"\n2 2 2\n", b"\n2 2 1\n"),
    ],
)
def test_toulbar2_is_not_believed_if_it_read_something_else(tmp_path, monkeypatch, damage):
    pytoulbar2 = pytest.importorskip("pytoulbar2")
    from jwp_daemon.solving.backends import toulbar2

    def misread(network, path):
        with open(path, "rb") as stream:
            (tmp_path / "other").write_bytes(damage(stream.read()))
        read(network, str(tmp_path / "other"))

    assert race_alone(toulbar2, tmp_path) == 4
    read = pytoulbar2.CFN.Read
    monkeypatch.setattr(pytoulbar2.CFN, "Read", misread)
    with pytest.raises((MisreadError, RuntimeError), match=r"did not read|does not fit|ended with"):
        race_alone(toulbar2, tmp_path)


def test_an_optimum_must_be_the_price_of_its_model(tmp_path, monkeypatch):
    solve = rc2.solve
    monkeypatch.setattr(rc2, "solve", lambda *given: (solve(*given)[0], 3))
    with pytest.raises(MisreadError):
        race_alone(rc2, tmp_path)


def test_cp_sat_refutes_only_without_its_presolve(tmp_path, monkeypatch):
    cp_model = pytest.importorskip("ortools.sat.python.cp_model")
    from jwp_daemon.solving.backends import cpsat

    def solve(solver, *given):
        assert solver.parameters.presolve_inclusion_work_limit == 0
        return cp_model.INFEASIBLE if solver.parameters.cp_model_presolve else honest(solver, *given)

    honest = cp_model.CpSolver.solve
    monkeypatch.setattr(cp_model.CpSolver, "solve", solve)
    assert race_alone(cpsat, tmp_path) == 4


@pytest.mark.parametrize("chosen", [[0, 2], [0, 1, 4], [0, 2, 9]])
def test_a_misshapen_model_ends_only_its_racer(chosen):
    rest = normalise(Instance.from_clauses(TRIANGLE))
    board = Scoreboard(rest, split_into_pieces(rest))
    board.record("odd", Claim(0, np.array(chosen, np.int32), BAN))
    assert (board.lower, board.upper, list(board.discredited)) == (0, None, ["odd"])
