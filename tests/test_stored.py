"""What users stored with a release opens in every later one. The files in stored/ are never to be regenerated."""

import shutil
from pathlib import Path

from commands import jwp, rc2_output

SPOOL = Path(__file__).with_name("stored") / "spool-1"
REST, OPTIMUM = SPOOL / "forward" / "forwarded.wcnf.wcnf", 25


def test_a_map_of_version_1():
    assert jwp("reconstruct", SPOOL / "work" / "00000001" / ".map", "-", stdin=rc2_output(REST)).proved == OPTIMUM


def test_a_spool_of_version_1_with_a_forwarded_job_and_a_half_published_one(spool):
    shutil.copytree(SPOOL, spool.root, dirs_exist_ok=True)
    spool.drop("forwarded.wcnf.out", rc2_output(REST), "forward")
    assert jwp("watch", spool.root, "--once").code == 0
    assert [spool.report(name, 0)["cost"] for name in spool.names("done")] == [OPTIMUM, 2]


def test_a_newer_spool_is_left_alone(spool):
    shutil.copytree(SPOOL, spool.root, dirs_exist_ok=True)
    (spool.root / ".jwp" / "version").write_text("3\n")
    assert "newer jwp" in jwp("watch", spool.root, "--once").refusal and len(spool.names("work")) == 2
