import pytest

from commands import lines
from harness import Spool


@pytest.fixture
def spool(tmp_path):
    return Spool(tmp_path)


@pytest.fixture
def put(tmp_path):
    def write(name, content):
        (path := tmp_path / name).write_bytes(lines(content) if isinstance(content, str) else content)
        return path

    return write
