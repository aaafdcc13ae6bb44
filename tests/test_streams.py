"""Standard streams that are closed, full or non-blocking, and the conventions of every output."""

import json
import os
import resource
import shlex
import subprocess
import time

import pytest

from commands import Ran, jwp, rc2_output
from harness import JWP
from jwp_formats.limits import DEFAULT_LIMITS
from jwp_formats.unpack import unpack
from racing import AS_WRITTEN, limited, small_noise

WARNED_OF = "p wcnf 1 2 / 3 1 2 0 / 4 -1 0 / 5 -2 0"  # its optimum is 3


def shell(words, redirection, cwd):
    done = subprocess.run(
        f"{shlex.join(JWP)} {words} {redirection}", shell=True, capture_output=True, text=True, cwd=cwd
    )
    return Ran(done.returncode, done.stdout, done.stderr)


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full", "<&-", "<&- 2>&-"])
def test_the_answer_needs_only_standard_output(put, tmp_path, redirection):
    put("a.wcnf", WARNED_OF)
    ran = shell(f"solve a.wcnf {shlex.join(AS_WRITTEN)}", redirection, tmp_path)
    assert ran.proved == 3 and "warning" not in ran.out


@pytest.mark.parametrize("redirection", [">&-", ">/dev/full"])
@pytest.mark.parametrize("words", ["solve a.wcnf", "detect a.wcnf", "preprocess a.wcnf -o - --map m", "--help"])
def test_no_standard_output_is_one_line(put, tmp_path, words, redirection):
    put("a.wcnf", "1 1 0")
    assert shell(words, redirection, tmp_path).refusal.startswith("jwp: standard output: ")


def test_files_are_written_without_standard_streams(put, tmp_path):
    put("a.wcnf", WARNED_OF)
    assert shell("preprocess a.wcnf -o rest --map map", "<&- >&- 2>&-", tmp_path).code == 0
    assert shell("reconstruct map /dev/null --report one", ">&-", tmp_path).code == 1
    assert shell("solve a.wcnf --report two", ">/dev/full", tmp_path).code == 1
    assert [json.loads((tmp_path / name).read_bytes())["cost"] for name in ("one", "two")] == [3, 3]


def test_a_closed_standard_input_is_not_the_empty_instance(tmp_path):
    assert "standard input" in shell("solve -", "<&-", tmp_path).refusal


def test_a_pause_in_non_blocking_input_is_not_its_end():
    reading, writing = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    os.write(writing, b"h 1 0\n")
    with subprocess.Popen([*JWP, "solve", "-"], stdin=reading, stdout=subprocess.DEVNULL) as run:
        time.sleep(1)
        os.write(writing, b"h -1 0\n")
        os.close(writing)
    os.close(reading)
    assert run.returncode == 20


def test_a_dash_is_standard_output(put, tmp_path):
    path = put("a.wcnf", WARNED_OF)
    ran = jwp("solve", path, "--report", "-", cwd=tmp_path)
    assert (ran.code, json.loads(ran.out)["cost"]) == (30, 3) and "s OPTIMUM FOUND" in ran.err
    jwp("preprocess", path, "-o", "rest", "--map", "map", cwd=tmp_path)
    assert jwp("preprocess", path, "-o", "-", "--map", "map", cwd=tmp_path).out == (tmp_path / "rest").read_text()
    assert (
        shell("preprocess a.wcnf -o rest --map -", f"| {shlex.join(JWP)} reconstruct - /dev/null", tmp_path).proved == 3
    )
    assert "only one output" in jwp("preprocess", path, "-o", "-", "--map", "/dev/stdout", cwd=tmp_path).refusal
    assert "only one input" in jwp("verify", "-", "-").refusal
    assert not (tmp_path / "-").exists()


def test_a_redirected_stream_is_not_overwritten(put, tmp_path):
    put("a.wcnf", WARNED_OF)
    shell("solve a.wcnf --report /dev/stdout", ">out", tmp_path)
    assert (tmp_path / "out").read_text().startswith("o 3\ns OPTIMUM FOUND\nv 00\n{")
    assert "overwrite" in shell("solve - --report a.wcnf", "<a.wcnf", tmp_path).refusal


@pytest.mark.parametrize("suffix", [".gz", ".XZ", ".bz2", ".zst"])
def test_a_suffix_compresses_every_output(put, tmp_path, suffix):
    rest, plan, report = (tmp_path / (name + suffix) for name in ("rest.wcnf", "map", "report.json"))
    jwp("preprocess", path := put("a.wcnf", small_noise()), "-o", rest, "--map", plan, *AS_WRITTEN)
    output = rc2_output(put("rest.wcnf", unpack(rest.read_bytes(), DEFAULT_LIMITS)))
    cost = jwp("reconstruct", plan, "-", "--report", report, stdin=output).proved
    assert all(unpack(file.read_bytes(), DEFAULT_LIMITS) != file.read_bytes() for file in (rest, plan, report))
    assert json.loads(unpack(report.read_bytes(), DEFAULT_LIMITS))["cost"] == cost
    assert cost == Ran(30, rc2_output(path).decode(), "").cost


def test_a_failed_write_leaves_the_earlier_rest_and_map_as_a_pair(put, tmp_path):
    (tmp_path / "link").symlink_to(rest := put("rest", b"earlier"))
    command = ["preprocess", put("a.wcnf", small_noise()), "--map", plan := put("map", b"earlier"), *AS_WRITTEN]
    assert "No space left" in jwp(*command, "-o", "/dev/full").refusal
    assert "too large" in jwp(*command, "-o", tmp_path / "link", preexec_fn=limited(resource.RLIMIT_FSIZE, 99)).refusal
    assert rest.read_bytes() == plan.read_bytes() == b"earlier" and len(os.listdir(tmp_path)) == 4
