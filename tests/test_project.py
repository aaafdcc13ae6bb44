"""Rules about the project as a whole."""

import doctest
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(("package", "above"), [("jwp_core", "jwp_formats|jwp_daemon"), ("formats", "jwp_daemon")])
def test_imports_run_one_way(package, above):
    sources = [path for path in (ROOT / package).rglob("*") if path.suffix in (".py", ".pyx", ".pxd")]
    assert sources and not [path for path in sources if re.search(above, path.read_text())]


def test_the_library_examples():
    results = doctest.testfile(str(ROOT / "docs" / "library.md"), module_relative=False)
    assert results.attempted and not results.failed
