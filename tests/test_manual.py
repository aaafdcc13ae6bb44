"""The manual's examples run as printed, and what it names exists."""

import doctest
import os
import re
import runpy
import shutil
import signal
import subprocess
import tomllib
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from pysat.formula import WCNF

from commands import PYSAT_NEEDS_A_HEADER, jwp, user_environment
from harness import Dask
from jwp_core.techniques import SWITCHES
from jwp_daemon import __version__, cli
from jwp_daemon.service.config import CONFIG_VERSION
from jwp_daemon.service.spool import SPOOL_VERSION
from jwp_formats.maps import MAP_VERSION

ROOT = Path(__file__).parents[1]
NAMES = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", *sorted(f"docs/{p.name}" for p in ROOT.glob("docs/*.md"))]
PAGES = {name: (ROOT / name).read_text() for name in NAMES}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
FENCE = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")
# These build, install or need root, so only their names are checked.
SETS_UP = re.compile(r"(?m)^(make|pip|install|export) ")
STOP_AT_A_FAILURE = "trap 'case $? in 10|20|30) ;; *) exit 1;; esac' ERR"


def blocks(language, *names):
    return [text for name in names or PAGES for kind, text in FENCE.findall(PAGES[name]) if kind == language]


def each_block(language, names=NAMES):
    found = {f"{name}:{index}": text for name in names for index, text in enumerate(blocks(language, name))}
    runnable = {place: text for place, text in found.items() if not SETS_UP.search(text)}
    assert runnable
    return pytest.mark.parametrize("block", runnable.values(), ids=runnable)


@pytest.fixture
def clone(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


@contextmanager
def shell(script, folder):
    """Writes both streams to `folder / "said"`. What it leaves in the background ends with it."""
    environment = user_environment() | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
    with open(folder / "said", "w") as said:
        words, streams = ["bash", "-c", f"{STOP_AT_A_FAILURE}\n{script}\nwait"], {"stdout": said, "stderr": said}
        process = subprocess.Popen(words, cwd=folder, env=environment, start_new_session=True, **streams)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def output_of(script, folder):
    with shell(script, folder) as process:
        with suppress(subprocess.TimeoutExpired):
            process.wait(180)
        said = (folder / "said").read_text()
        assert process.returncode == 0 and "warning" not in said, said
    return said


def test_every_example_is_of_a_kind_that_is_checked():
    kinds = {kind for text in PAGES.values() for kind, _ in FENCE.findall(text)}
    assert kinds == {"sh", "console", "python", "diff", "json", "text"}
    assert all(block.startswith(">>> ") for block in blocks("python"))


@each_block("console")
def test_a_command_prints_what_is_shown(block, clone):
    for command, shown in re.findall(r"(?m)^\$ (.*)\n((?:[^$].*\n)*)", block):
        said, shown = (re.sub(r"[\d.]+ s\b", "some s", text) for text in (output_of(command, clone), shown))
        assert said == shown


@each_block("sh", [name for name in NAMES if name != "docs/cluster.md"])
def test_a_script_ends_with_a_proof(block, clone):
    if PYSAT_NEEDS_A_HEADER and "pysat" in block:
        pytest.skip("the page says what an older PySAT needs")
    assert re.findall(r"(?m)^s (.*)", output_of(block, clone)) == ["OPTIMUM FOUND"]


@each_block("sh", ["docs/cluster.md"])
def test_a_cluster_on_one_machine(block, clone, spool):
    pytest.importorskip("distributed")
    with Dask(clone) as reserved:
        script = block.replace("8786", reserved.address.rpartition(":")[2]).replace("spool", f"'{spool.root}'")
        spool.drop("a.wcnf", (ROOT / "examples" / "assignment.wcnf").read_bytes())
        with shell(re.sub(r"(?m)^dask ", "python -m dask ", script), clone):  # its script may be in another prefix
            assert spool.report("a.wcnf", 120)["cost"] == 13


@pytest.mark.parametrize("name", [name for name in PAGES if blocks("python", name)])
def test_python_examples(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    results = doctest.testfile(str(ROOT / name), module_relative=False, optionflags=doctest.ELLIPSIS)
    assert results.attempted and not results.failed


@each_block("json")
def test_the_example_of_a_cfn_file(block, put):
    ran = jwp("solve", put("a.cfn", block.encode()))
    assert (ran.out.splitlines()[-3:], ran.err) == (["o 5.00", "s OPTIMUM FOUND", "v 1 0"], "")


def test_the_demo_says_what_happens(clone):
    shown = dict(re.findall(r"(?ms)^== examples/(\S+)\n(.*?)(?=^==|\Z)", output_of("sh examples/demo.sh", clone)))
    routes = {name: re.search(r"(?m)^Route (.*?)\.", text)[1] for name, text in shown.items()}
    flows = dict.fromkeys(["assignment.wcnf", "pigeons.wcnf", "roster.wcnf", "shifts.cfn"], "cross-free")
    assert routes == {"machines.wcsp": "jwp", "mixed.wcnf": "jwp + backend", **flows}
    assert [name for name, text in shown.items() if "s OPTIMUM FOUND" not in text] == ["pigeons.wcnf"]
    said = jwp("detect", clone / "examples" / "roster.wcnf").out
    assert "too large to eliminate: it would take" in jwp("detect", clone / "examples" / "mixed.wcnf").out
    assert "12 exactly-3 and 9 at-most-4 counts on 108 of 936 variables: a flow" in said


def test_the_roster_is_what_its_script_writes(capsys, put):
    runpy.run_path(str(ROOT / "examples" / "roster.py"))
    fresh, stored = put("roster.wcnf", capsys.readouterr().out.encode()), ROOT / "examples" / "roster.wcnf"
    assert WCNF(from_file=str(fresh)).nv == 936 and jwp("solve", fresh).proved == jwp("solve", stored).proved


def test_what_is_set_up_exists():
    text = "".join(blocks("sh"))
    targets = set(re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text()))
    assert {"demo", "test"} <= set(re.findall(r"(?m)(?:^|`)make ([\w-]+)", "".join(PAGES.values()))) <= targets
    assert (
        {"all"} <= set(",".join(re.findall(r"\.\[(.*?)\]", text)).split(",")) <= set(PROJECT["optional-dependencies"])
    )
    assert set(re.findall(r"deploy/(\S+)", text)) == set(os.listdir(ROOT / "deploy"))


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[name]):
        path = (ROOT / name).parent / target if target else ROOT / name
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], target


def test_commands_and_options_are_those_of_the_program(capsys):
    (synopsis,) = blocks("text", "docs/commands.md")
    listed = dict(re.findall(r"(?m)^jwp (\w+)(.*(?:\n .*)*)", synopsis))
    assert set(listed) == set(re.findall(r"(?m)^    (\w+)", cli._parser(None).format_help()))
    flag, manual = re.compile(r"--[a-z-]+"), "".join(text for name, text in PAGES.items() if name.startswith("docs"))
    for command, usage in listed.items():
        cli.main([command, "--help"])
        flags = set(flag.findall(" ".join(re.findall(r"(?m)^  (-.*?)(?:  |$)", capsys.readouterr().out))))
        assert set(flag.findall(usage)) <= flags <= set(flag.findall(manual)), command
    assert not [name for name in SWITCHES if f"`{name}`" not in PAGES["docs/architecture.md"]]


def test_versions_agree():
    assert PROJECT["version"] == __version__ == re.search(r"(?m)^## (.*)", PAGES["CHANGELOG.md"])[1]
    stored = dict(re.findall(r"(?m)^\| (Map|Spool|Configuration) \| (\d+) ", PAGES["docs/formats.md"]))
    assert stored == {"Map": str(MAP_VERSION), "Spool": str(SPOOL_VERSION), "Configuration": str(CONFIG_VERSION)}
