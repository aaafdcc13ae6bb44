"""`--help` and completion, and that a solve pays for neither."""

import os
import pty
import re
import select
import shutil
import subprocess
import sys
import time

import pytest

from commands import RC2, jwp, user_environment
from harness import JWP
from jwp_daemon import cli
from jwp_daemon.help_pages import PAGES
from jwp_formats.report import EXIT_CODES

COMMANDS = re.findall(r"(?m)^    (\w+)", cli._parser(None).format_help())


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_ends_with_examples_and_exit_codes(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "70")
    assert cli.main([*command.split(), "--help"]) == 0
    before, examples, codes = re.split(r"\n(?:examples|exit codes):\n", capsys.readouterr().out)
    assert f"jwp {command}" in examples and re.search(r"(?m)^  2 +wrong usage$", codes)
    assert max(map(len, (before + codes).splitlines())) <= 70
    if command in ("solve", "reconstruct"):
        assert set(map(int, re.findall(r"(?m)^  (\d+) ", codes))) == {*EXIT_CODES.values(), 1, 2}


def test_every_page_has_its_command():
    assert set(PAGES) == {"jwp", *(f"jwp {command}" for command in COMMANDS)}


@pytest.mark.parametrize("name", PAGES)
def test_the_examples_of_help(name, tmp_path, put):
    for folder in ("models", "spool/inbox"):
        (tmp_path / folder).mkdir(parents=True)
    for path in ("model.wcnf", "models/a.wcnf", "spool/inbox/model.wcnf"):
        put(path, "h 1 2 0 / 3 -1 0 / 4 -2 0")
    put("answer.txt", "o 3 / v 10")
    put("my-solver", f"#!{sys.executable} / import os, sys / os.execv(sys.executable, {RC2} + sys.argv[1:])").chmod(
        0o755
    )
    lines = [line + " --once" * line.startswith("jwp watch") for line in PAGES[name].examples]
    if name == "jwp reconstruct":
        lines[:0] = ["jwp preprocess model.wcnf -o rest.wcnf --map rest.map", "./my-solver rest.wcnf > rest.out"]
    elif name in ("jwp status", "jwp cancel"):
        lines[:0] = ["jwp watch spool --once", "cp model.wcnf spool/inbox"]
    elif name == "jwp detect":
        pytest.importorskip("matplotlib")
    for line in lines:
        line += " --quiet-period 0.01" * line.startswith("jwp watch")
        if "zsh" in line and not shutil.which("zsh"):
            continue
        shell = ["zsh", "-fc", f"autoload compinit; compinit -uD; {line}"] if "zsh" in line else ["bash", "-c", line]
        done = subprocess.run(shell, cwd=tmp_path, env=user_environment(), capture_output=True, text=True, timeout=60)
        assert done.returncode == (30 if re.search(r"jwp (solve|reconstruct) \w", line) else 0), (line, done.stderr)


def test_a_solve_loads_nothing_that_it_does_not_need(put):
    path, environment = put("a.wcnf", "h 1 2 0 / 3 -1 0 / 4 -2 0"), os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}

    def loaded(*words):
        told = subprocess.run(words, env=environment, capture_output=True, text=True).stderr
        return set(re.findall(r"(?m)\| +([\w.]+)$", told))

    ours = loaded(*JWP, "solve", path) - loaded(sys.executable, "-c", "import numpy")
    unwanted = {"jwp_daemon.help_pages", "shtab", "shutil", "matplotlib", "pysat", "psutil", "structlog", "subprocess"}
    assert "jwp_formats.wcnf" in ours and not ours & unwanted
    assert "jwp_daemon.help_pages" in loaded(*JWP, "solve", "--help")


def test_completion_in_a_real_bash(tmp_path, put):
    put("my model.wcnf", b"")
    put("spool.txt", b"")
    (tmp_path / "spool1").mkdir()
    typed = {
        "sol\tmy\t--time-l\t5": "solve|my model.wcnf|--time-limit|5|",
        "batch --backend tou\t--without elim\t": "batch|--backend|toulbar2|--without|elimination|",
        "detect --format cf\t": "detect|--format|cfn|",
        "status spo\t": "status|spool1/|",
    }
    ours, theirs = pty.openpty()
    environment = user_environment() | {"TERM": "dumb", "INPUTRC": os.devnull, "HISTFILE": os.devnull}
    streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    bash = subprocess.Popen(["bash", "--norc", "-i"], cwd=tmp_path, env=environment, start_new_session=True, **streams)

    def answer(line):
        os.write(ours, line.encode() + b"\n")
        seen, deadline = b"", time.monotonic() + 30
        while not (found := re.search(rb"<([^<%]*)>\r?\n", seen)):
            assert select.select([ours], [], [], max(0, deadline - time.monotonic()))[0], seen
            seen += os.read(ours, 4096)
        return found[1].decode()

    try:
        answer("""eval "$(jwp completion bash)"; jwp() { printf '<%s>\\n' "$(printf '%s|' "$@")"; }; jwp""")
        assert {keys: answer(f"jwp {keys}") for keys in typed} == typed
    finally:
        bash.kill()
        bash.wait()
        os.close(ours)
        os.close(theirs)


def test_completion_for_other_shells():
    assert jwp("completion", "zsh").out.startswith("#compdef jwp")
    assert jwp("completion", "cmd.exe").code == 2
