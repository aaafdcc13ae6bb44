"""What users stored with a release opens in every later one. The files in stored/ are never to be regenerated."""

import json
import shutil
from pathlib import Path

import pytest

from commands import jwp, rc2_output
from jwp_core.techniques import STEP_KINDS, kind_of
from jwp_daemon.service.cancelling import pending_requests
from jwp_daemon.service.config import read_config
from jwp_daemon.service.spool import existing_spool
from jwp_formats.amounts import from_json
from jwp_formats.maps import read_map
from jwp_formats.report import answer_lines, report_bytes
from spools import costing, fill, rows_of

STORED = Path(__file__).with_name("stored")
SPOOL = STORED / "spool-1"
# Each map has a solver's output for its REST beside it. One that is named after a kind of step fails without that step.
OPTIMA_OF_MAPS = {
    "shrink": "19",
    "extension": "17",
    "lookups": "7",
    "repair": "19",
    "decode": "14",
    "maximising": "64.35",
    "constraints": "29",
    "unweighted": "7",
    "differences": "37",
}
REST, OPTIMUM = SPOOL / "forward" / "forwarded.wcnf.wcnf", 25


def test_a_map_of_version_1():
    assert jwp("reconstruct", SPOOL / "work" / "00000001" / ".map", "-", stdin=rc2_output(REST)).proved == OPTIMUM


@pytest.mark.parametrize(("name", "optimum"), OPTIMA_OF_MAPS.items())
def test_a_map_of_version_2(name, optimum):
    ran = jwp("reconstruct", STORED / "map-2" / f"{name}.map", STORED / "map-2" / f"{name}.out")
    assert (ran.out.splitlines()[:2], ran.err) == ([f"o {optimum}", "s OPTIMUM FOUND"], "")


@pytest.mark.parametrize("kind", STEP_KINDS)
def test_every_kind_of_step_has_a_stored_map(kind):
    (path,) = STORED.glob(f"map-*/{kind}.map")
    assert kind in OPTIMA_OF_MAPS and kind in map(kind_of, read_map(path.read_bytes()).steps)


def test_a_report_of_version_1_on_a_file_that_maximises():
    stored = (STORED / "report-1" / "maximising.cfn.json").read_bytes()
    assert report_bytes(report := from_json(stored)) == stored
    assert answer_lines(report | {"status": "unknown"}, None).startswith("c the proved upper bound is 1005.00\n")
    ran = jwp("solve", "maximising.cfn", "--report", "-", cwd=STORED / "report-1")
    then, now = (json.loads(text, parse_float=str) for text in (stored, ran.out))
    assert {key for key in then if then[key] != now[key]} <= {"seconds", "techniques", "presolve", "parts"}


def test_a_spool_of_version_1_with_a_forwarded_job_and_a_half_published_one(spool):
    shutil.copytree(SPOOL, spool.root, dirs_exist_ok=True)
    spool.drop("forwarded.wcnf.out", rc2_output(REST), "forward")
    assert jwp("watch", spool.root, "--once").code == 0
    assert [spool.report(name, 0)["cost"] for name in spool.names("done")] == [OPTIMUM, 2]


def test_a_spool_of_version_1_with_a_running_job(spool):
    shutil.copytree(STORED / "spool-1-running", spool.root, dirs_exist_ok=True)
    assert spool.status()["queued"] == 1 and jwp("watch", spool.root, "--once").code == 0
    assert spool.report("running.wcnf", 0)["cost"] == 5


def test_a_spool_of_version_2_with_folders_a_best_model_and_a_request_to_cancel(spool):
    shutil.copytree(STORED / "spool-2", spool.root, dirs_exist_ok=True)
    assert [request.name for request in pending_requests(existing_spool(str(spool.root)))] == ["a/running.wcnf"]
    assert jwp("cancel", spool.root, "a/running.wcnf").code == 0  # again, since the copy is another file
    assert jwp("watch", spool.root, "--once").code == 0
    reports = [spool.report(name, 0) for name in ("a/running.wcnf", "a/b/publishing.wcnf")]
    assert [(report["status"], report["cost"]) for report in reports] == [("satisfiable", 5), ("optimal", 2)]


def test_a_configuration_of_version_1():
    values = read_config((STORED / "configuration-1.toml").read_bytes())
    assert values == {"version": 1, "time_limit": 300, "memory_limit": 4096, "backend": ("auto",)}


def test_a_table_of_version_1(tmp_path):
    table = shutil.copy(STORED / "table-1.csv", tmp_path)
    fill(tmp_path, dict.fromkeys(["=a.wcnf", "b, c.wcnf", "new.wcnf"], costing(7)))
    assert jwp("batch", ".", "--csv", table, "--resume", cwd=tmp_path).code == 1
    costs = {name: row["cost"] for name, row in rows_of(table).items()}
    assert costs == {"'=a.wcnf": "1", "b, c.wcnf": "", "./new.wcnf": "7"}


def test_a_newer_spool_is_left_alone(spool):
    shutil.copytree(SPOOL, spool.root, dirs_exist_ok=True)
    (spool.root / ".jwp" / "version").write_text("3\n")
    assert "newer jwp" in jwp("watch", spool.root, "--once").refusal and len(spool.names("work")) == 2
