"""External solvers, honest and not, through `--solver-cmd` and through preprocess and reconstruct."""

import json
import os
import shlex
import subprocess
import sys
from itertools import combinations
from math import inf
from pathlib import Path

import psutil
import pytest

from commands import RC2, cost_in, jwp, lines, mixed, rc2_output, stub, too_hard, wcnf_text
from harness import JWP, is_alive, wait_until
from jwp_formats.reader import read_problem

COUNT = "n = max(abs(int(x)) for line in open(sys.argv[1]) for x in line.split()[1:])\n"
LIARS = {
    "a cost below its model's": COUNT + "print('o 0\\ns OPTIMUM FOUND\\nv ' + '1' * n)",
    "a poor model as optimal": COUNT + "print('s OPTIMUM FOUND\\nv ' + '1' * n)",
    "unsatisfiable": "print('s UNSATISFIABLE')",
    "a cost and an abort": "print('o 1', flush=True); os.abort()",
    "an optimum without a model": "print('o 0\\ns OPTIMUM FOUND')",
    "a short model": "print('o 0\\ns OPTIMUM FOUND\\nv 1')",
    "a fractional cost": COUNT + "print('o 0.5\\ns OPTIMUM FOUND\\nv ' + '0' * n)",
    "a crash": "os.kill(os.getpid(), signal.SIGSEGV)",
    "garbage": "sys.stdout.buffer.write(bytes(range(256)) * 999)",
}
COLOURING = lines(
    "triangles 4 3 7 99 / 3 3 3 3 / 3 0 1 2 -1 wsum lin 2 == 5 / "
    + " / ".join(f"2 {a} {b} 0 4 / 0 0 3 / 1 1 4 / 2 2 5 / 0 {1 + a % 2} 1" for a, b in combinations(range(4), 2))
)


def preprocess(put, name, text, *options):
    path = put(name, text)
    rest, plan = path.with_name("rest.wcnf"), path.with_name("map")
    assert jwp("preprocess", path, "-o", rest, "--map", plan, *options).code == 0
    path.unlink()  # the map must be enough
    return rest, plan


@pytest.mark.parametrize("options", [[], ["--vnew"]])
@pytest.mark.parametrize("dialect", ["new", "old"])
def test_rc2_as_an_external_solver(put, options, dialect):
    text, optimum = mixed()
    ran = jwp(
        "solve", put("a.wcnf", text), "--solver-cmd", shlex.join([*RC2, *options, "{}"]), "--solver-format", dialect
    )
    assert ran.proved == cost_in(text, ran.model) == optimum


@pytest.mark.parametrize("lie", LIARS)
def test_a_lying_solver_gives_the_best_checked_model(put, lie):
    text, _ = mixed()
    ran = jwp("solve", put("a.wcnf", text), "--solver-cmd", stub(LIARS[lie]))
    assert (ran.code, ran.cost) == (10, cost_in(text, ran.model)) and "warning" in ran.err


@pytest.mark.parametrize("lie", LIARS)
def test_reconstruct_believes_no_lie(put, lie):
    text, _ = mixed()
    rest, plan = preprocess(put, "a.wcnf", text)
    output = subprocess.run(shlex.split(stub(LIARS[lie]).replace("'{}'", str(rest))), capture_output=True).stdout
    ran = jwp("reconstruct", plan, "-", stdin=output)
    assert ran.code in (0, 1, 10) and (ran.code != 10 or ran.cost == cost_in(text, ran.model))


@pytest.mark.parametrize(
    ("text", "lie", "optimum"),
    [
        ("h 1 -2 3 0", "a crash", 0),
        ("1 1 0 / 1 -1 0", "a cost below its model's", 1),
        ("h 1 0 / 3 -1 0", "a poor model as optimal", 3),
    ],
)
def test_files_that_trip_other_solvers(put, text, lie, optimum):
    assert jwp("solve", put("a.wcnf", text), "--solver-cmd", stub(LIARS[lie])).proved == optimum


def test_an_optimum_without_an_o_line_and_with_any_exit_code(put):
    script = f"import subprocess\nout = subprocess.getoutput({shlex.join(RC2)!r} + ' ' + sys.argv[1]).splitlines()\n"
    script += "print(*[line for line in out if line[0] != 'o'], sep='\\n'); sys.exit(77)"
    assert jwp("solve", put("a.wcnf", mixed()[0]), "--solver-cmd", stub(script)).proved == mixed()[1]


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_a_hanging_solver_gets_sigterm_and_none_of_its_processes_survive(put, tmp_path, ending):
    started, heard = tmp_path / "started", tmp_path / "heard"
    script = f"signal.signal(15, lambda *_: open({str(heard)!r}, 'w'))\n"
    script += f"os.fork()\nopen({str(started)!r}, 'w')\ntime.sleep(99)"
    command = [*JWP, "solve", put("a.wcnf", too_hard()), "--solver-cmd", stub(script)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        wait_until(started.exists)
        family = psutil.Process(run.pid).children(recursive=True)
        getattr(run, ending)()
        assert ending == "kill" or (b"s SATISFIABLE" in run.stdout.read() and heard.exists())
    wait_until(lambda: not any(map(is_alive, family)), 10)


def test_the_model_printed_at_sigterm_is_collected(put, tmp_path):
    rest, _ = preprocess(put, "a.wcnf", mixed()[0])
    ready = tmp_path / "ready"
    script = f"signal.signal(15, lambda *_: (os.write(1, {rc2_output(rest)!r}), os._exit(0)))\n"
    command = [
        *JWP,
        "solve",
        put("a.wcnf", mixed()[0]),
        "--solver-cmd",
        stub(f"{script}open({str(ready)!r}, 'w')\ntime.sleep(99)"),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        wait_until(ready.exists)
        run.terminate()
        assert b"o %d\n" % mixed()[1] in run.stdout.read() and run.wait() == 10


def test_the_command_never_meets_a_shell(put, tmp_path):
    path = put("a.wcnf", mixed()[0])
    assert jwp("solve", path, "--solver-cmd", "echo $(touch marker) ; touch marker {}", cwd=tmp_path).code == 10
    assert not (tmp_path / "marker").exists()
    assert "no-such-solver" in jwp("solve", path, "--solver-cmd", "no-such-solver {}").refusal


@pytest.mark.parametrize("dialect", ["new", "old"])
def test_preprocess_solver_reconstruct(put, tmp_path, dialect):
    text, optimum = mixed()
    rest, plan = preprocess(put, "a.wcnf", text, "--solver-format", dialect)
    assert read_problem(rest.read_bytes()).variable_count <= 50 and rest.read_bytes().startswith(b"p") == (
        dialect == "old"
    )
    ran = jwp("reconstruct", plan, put("out", rc2_output(rest)), "--report", tmp_path / "report")
    assert ran.proved == cost_in(text, ran.model) == json.loads((tmp_path / "report").read_bytes())["cost"] == optimum


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.wcsp", COLOURING),
        ("a.wcnf", lines("h 1 0 / 2 -1 0 / 2 -1 0")),
        ("a.wcnf", wcnf_text([(inf, [1]), (inf, [-1])])),
    ],
)
def test_a_wcsp_and_files_with_nothing_left(put, name, text):
    rest, plan = preprocess(put, name, text)
    assert jwp("reconstruct", plan, "-", stdin=rc2_output(rest)).proved == jwp("solve", put(name, text)).proved


def test_maps_that_cannot_be_used(put):
    rest, plan = preprocess(put, "a.wcnf", mixed()[0])
    whole, output = plan.read_bytes(), put("out", rc2_output(rest))
    assert "truncated" in jwp("reconstruct", put("cut", whole[:-1]), output).refusal
    assert "newer jwp" in jwp("reconstruct", put("new", whole.replace(b"map 2", b"map 3", 1)), output).refusal
    assert "not a map" in jwp("reconstruct", rest, output).refusal


def test_the_wrapper_script(put):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    script = Path(__file__).parents[1] / "examples" / "mse-entry.sh"
    done = subprocess.run(
        ["sh", script, put("a b.wcnf", mixed()[0]), "60"], capture_output=True, env=os.environ | {"PATH": path}
    )
    assert done.returncode == 30 and b"o %d\n" % mixed()[1] in done.stdout
