"""`jwp batch` as a real process on real folders."""

import csv
import gzip
import json
import os
import pty
import signal
import subprocess
from contextlib import suppress
from random import Random

import pytest

from commands import cost_in, jwp, lines, mixed, too_hard
from harness import JWP, Service, is_alive, wait_until
from jwp_daemon.batch.rows import SOLVE_COLUMNS, cell_of, path_in
from jwp_daemon.batch.table import Table
from spools import HANGING, busy_worker, costing, fill, rows_of, tree


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def batch(*words):
    return jwp("batch", "--csv", "t.csv", *words)


def test_a_tree_of_files_of_every_outcome(tmp_path):
    files = {
        "a.wcnf": costing(3),
        "deep/er/a.wcnf.gz": gzip.compress(mixed()[0]),
        "deep/none.cnf": lines("p wcnf 1 2 9 / 9 1 0 / 9 -1 0"),
        "deep/bad.WCNF": lines("0.5 1 0"),
        "notes.txt": b"no instance",
        "._a.wcnf": b"litter",
    }
    fill(tmp_path / "in", files)
    ran = batch("in", "missing.wcnf", "--out", "out")
    assert (ran.code, ran.out) == (1, "") and tree(tmp_path / "in") == files
    assert (tmp_path / "t.csv").read_text().startswith("file,status,cost,lower_bound,seconds,routes,error,")
    rows = rows_of("t.csv")
    assert {name: (row["status"], row["cost"], row["lower_bound"]) for name, row in rows.items()} == {
        "in/a.wcnf": ("optimal", "3", "3"),
        "in/deep/er/a.wcnf.gz": ("optimal", str(mixed()[1]), str(mixed()[1])),
        "in/deep/none.cnf": ("unsatisfiable", "", ""),
        "in/deep/bad.WCNF": ("error", "", ""),
        "missing.wcnf": ("error", "", ""),
    }
    assert "line 1" in rows["in/deep/bad.WCNF"]["error"] and "jwp+" in rows["in/deep/er/a.wcnf.gz"]["routes"]
    assert "2 optimal" in ran.err and "1 jwp" in ran.err and "skipped 1 " in ran.err and "\r" not in ran.err
    written = tree(tmp_path / "out")
    assert set(written) == {f"{name}.json" for name in list(files)[:4]} | {f"{name}.sol" for name in list(files)[:3]}
    assert cost_in(mixed()[0], written["deep/er/a.wcnf.gz.sol"].split()[-1].decode()) == mixed()[1]
    assert json.loads(written["a.wcnf.json"])["cost"] == 3


def test_every_format_is_found_and_keeps_its_units(tmp_path):
    network = '{problem: {name: "n", mustbe: "%s"}, variables: {x: 2}, functions: {f: {scope: [x], costs: [%s]}}}'
    files = {
        "least.cfn.gz": gzip.compress((network % ("<9.00", "-1.50, 2")).encode()),
        "most.cfn": (network % (">-1.0000000", "0.0000001, -0.5")).encode(),
        "a.wcsp": lines("a 1 2 1 9 / 2 / 1 0 4 1 / 0 3"),
        "a.wcnf+": lines("p wcnf+ 2 3 9 / 2 1 0 / 3 2 0 / 9 1 2 <= 1"),
        "a.cnfp": lines("p cnf+ 2 3 / 1 0 / 2 0 / 1 2 <= 1"),
    }
    fill(tmp_path / "in", files)
    assert batch("in").code == 0
    assert {name: (r["cost"], r["lower_bound"], r["upper_bound"]) for name, r in rows_of("t.csv").items()} == {
        "in/least.cfn.gz": ("-1.50", "-1.50", ""),
        "in/most.cfn": ("0.0000001", "", "0.0000001"),
        "in/a.wcsp": ("3", "3", ""),
        "in/a.wcnf+": ("2", "2", ""),
        "in/a.cnfp": ("1", "1", ""),
    }


def test_a_hard_file_ends_at_its_limit_with_a_model(put):
    assert batch(put("hard.wcnf", too_hard()).name, "--time-limit", "3s", "--out", ".").code == 0
    row = rows_of("t.csv")["hard.wcnf"]
    assert row["status"] == "satisfiable" and "time limit" in row["warnings"] and float(row["seconds"]) >= 3
    assert f"costs {row['cost']}" in jwp("verify", "hard.wcnf", "hard.wcnf.sol").out


def test_detect_says_which_files_gain(tmp_path):
    fill(tmp_path / "in", {"whole.wcnf": costing(1), "part.wcnf": mixed()[0], "hard.wcnf": too_hard()})
    assert batch("in", "--detect", "--out", "out").code == 0
    gains = {name: row["gain"] for name, row in rows_of("t.csv").items()}
    assert gains == {"in/whole.wcnf": "whole", "in/part.wcnf": "part", "in/hard.wcnf": "none"}
    assert json.loads(tree(tmp_path / "out")["part.wcnf.json"])["rest"]["variables"] <= 50
    assert "begun with --detect" in batch("in", "--resume").refusal


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_batch_goes_on(tmp_path, number):
    files = {f"{index:02}.wcnf": costing(index) for index in range(20)}
    fill(tmp_path / "in", files | {"09x.wcnf": mixed()[0]})
    with Service([*JWP, "batch", "in", "--csv", "t.csv", "--workers", 1, *HANGING], tmp_path / "log") as first:
        busy_worker(first)
        assert "another jwp batch" in batch("in", "--resume").refusal
        family = first.descendants()
        os.killpg(first.process.pid, number)
        assert first.process.wait(30) == (130 if number == signal.SIGINT else -number)
    wait_until(lambda: not any(map(is_alive, family)), 10)
    before = (tmp_path / "t.csv").read_bytes()
    assert len(rows_of("t.csv")) == 10
    assert batch(tmp_path / "in", "--resume").code == 0  # spelt in another way
    costs = {os.path.basename(name): int(row["cost"]) for name, row in rows_of("t.csv").items()}
    assert costs == {name: int(name[:2]) for name in files} | {"09x.wcnf": mixed()[1]}
    assert (tmp_path / "t.csv").read_bytes().startswith(before)


def test_a_table_cut_at_any_byte_keeps_its_whole_rows(tmp_path):
    path, names, ends = tmp_path / "t.csv", ["a", 'b,"\n\nc', "é\r", "d"], []
    table = Table(str(path), SOLVE_COLUMNS, resume=False)
    for name in names:
        table.add({"file": name, "status": "optimal"})
        ends.append(path.stat().st_size)
    table.close()
    whole = path.read_bytes()
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        table = Table(str(path), SOLVE_COLUMNS, resume=True)
        table.add({"file": "next"})
        table.close()
        assert list(rows_of(path)) == [*names[: sum(end <= size for end in ends)], "next"]


def test_names_stay_text_and_are_known_again(tmp_path):
    names = ["=1+1.wcnf", "-2.wcnf", "@a.wcnf", "'=b.wcnf", 'c,;"\n.wcnf', "\x1b[2J.wcnf", os.fsdecode(b"\xff.wcnf")]
    fill(tmp_path, dict.fromkeys(names, costing(1)) | {"+bad.wcnf": b"x\n"})
    assert batch("--", *names, "+bad.wcnf").code == 1
    before = (tmp_path / "t.csv").read_bytes()
    cells = [cell for row in csv.reader(before.decode().splitlines(keepends=True)) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@")) or "\x1b" in cell]
    assert batch(".", "--resume").code == 1 and (tmp_path / "t.csv").read_bytes() == before


def test_any_name_comes_back_from_its_cell():
    rng = Random(1)
    for _ in range(3000):
        name = "".join(rng.choices(["'", "=", " ", "\\", "x", "41", "\t", "\x01", "\udcff", "é", "\x85"], k=5))
        assert path_in(cell_of(name)) == name


def test_links_give_each_folder_once(tmp_path):
    fill(tmp_path, {"in/a/one.wcnf": costing(1), "other/two.wcnf": costing(2)})
    for name, target in (("a/loop", ".."), ("0-again", "a"), ("out", "../other"), ("lost.wcnf", "nowhere")):
        (tmp_path / "in" / name).symlink_to(target)
    os.mkfifo(tmp_path / "in" / "pipe.wcnf")
    assert batch("in", "in/a/one.wcnf").code == 1
    costs = {name: row["cost"] for name, row in rows_of("t.csv").items()}
    assert costs == {"in/a/one.wcnf": "1", "in/out/two.wcnf": "2", "in/lost.wcnf": "", "in/pipe.wcnf": ""}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.wcnf --csv b.wcnf", "name of an instance"),
        ("a.wcnf.sol --csv a.wcnf.sol", "overwrite"),
        ("a.wcnf a.wcnf.sol --csv t.csv --out .", "clash"),
        ("a.wcnf --csv notes.csv --resume", "no table of jwp batch"),
        ("a.wcnf --csv t.csv --plot p.pdf", ".svg or .png"),
        ("a.wcnf --csv no/t.csv", "no/t.csv"),
    ],
)
def test_a_refusal_leaves_every_file_as_it_is(tmp_path, words, cause):
    files = {"a.wcnf": costing(1), "b.wcnf": costing(2), "a.wcnf.sol": costing(3), "notes.csv": b"mine,too\n"}
    fill(tmp_path, files)
    assert cause in jwp("batch", *words.split()).refusal and tree(tmp_path) == files


def test_a_file_that_keeps_killing_its_worker_stops_no_other(tmp_path):
    fill(tmp_path / "in", {"a.wcnf": too_hard(), "b.wcnf": costing(1)})
    with Service([*JWP, "batch", "in", "--csv", "t.csv", "--workers", 1, *HANGING], tmp_path / "log") as running:
        for _ in range(3):
            (worker := busy_worker(running)).kill()
            wait_until(lambda worker=worker: not is_alive(worker))
        running.process.wait(60)
    killer, other = rows_of("t.csv").values()
    assert "worker died" in killer["error"] + killer["warnings"] and other["cost"] == "1"


def test_the_plot_has_the_rows_of_earlier_runs_too(tmp_path):
    pytest.importorskip("matplotlib")
    fill(tmp_path / "$in^$", {"a.wcnf": costing(1), "b.wcnf": costing(2)})
    assert batch("$in^$/a.wcnf").code == batch("$in^$", "--resume", "--plot", "p.svg").code == 0
    assert "<!-- all: 2 -->" in (picture := (tmp_path / "p.svg").read_text()) and "<!-- $in^$ -->" in picture


def test_a_terminal_gets_a_bar_and_standard_output_the_table(put):
    ours, theirs = pty.openpty()
    command, shown = [*JWP, "batch", put("a.wcnf", costing(4)).name, "--csv", "-"], b""
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while piece := terminal.read(4096):
            shown += piece
    assert b"] 0/1" in shown and b"1 optimal" in shown and b"\na.wcnf,optimal,4,4," in done.stdout
