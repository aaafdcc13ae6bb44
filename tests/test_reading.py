"""Files as people save them read as the clean file does, and what is no instance is named."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from random import Random

import pytest
import zstandard

from commands import jwp, lines, optimum_of, reading_of
from jwp_daemon.service.config import read_config
from jwp_formats.answers import read_answer
from jwp_formats.errors import InputError
from jwp_formats.reader import read_problem

OLD = lines("c caf / p wcnf 3 4 20 / 20 1 2 0 / 5 -1 0 / 7 -2 3 0 / 4 -3 0")
NEW = lines("c caf / h 1 2 0 / 5 -1 0 / 7 -2 3 0 / 4 -3 0")
WCSP = lines("caf 2 2 2 50 / 2 2 / 1 0 6 1 / 1 3 / 2 0 1 2 1 / 1 0 1")
PACKERS = {"gzip": gzip.compress, "xz": lzma.compress, "bzip2": bz2.compress, "zstd": zstandard.compress}
SAVED = {
    "bom": lambda data: b"\xef\xbb\xbf" + data,
    "utf-16": lambda data: data.decode().encode("utf-16"),
    "utf-16-be without a mark": lambda data: data.decode().encode("utf-16-be"),
    "utf-32": lambda data: data.decode().encode("utf-32"),
    "code page": lambda data: data.replace(b"caf", "café€".encode("cp1252")),
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "tabs": lambda data: data.replace(b" ", b"\t"),
    "no-break spaces": lambda data: data.replace(b" ", "\xa0".encode()),
    "latin-1 no-break spaces": lambda data: data.replace(b" ", b"\xa0"),
    "blank and indented lines": lambda data: b"\n  " + data.replace(b"\n", b" \n\n  "),
    "no last newline": lambda data: data.rstrip(),
    "end-of-file byte": lambda data: data + b"\x1a",
}


@pytest.mark.parametrize("how", SAVED | PACKERS)
@pytest.mark.parametrize(
    ("name", "data"), [("a.wcnf", OLD), ("A.WCNF.GZ", NEW), ("a.wcsp", WCSP), ("a", NEW), ("a", WCSP)]
)
def test_instances_as_saved(how, name, data):
    assert optimum_of(read_problem((SAVED | PACKERS)[how](data), name)) == 4


@pytest.mark.parametrize("how", SAVED | PACKERS)
def test_answers_as_saved(how):
    answer = read_answer((SAVED | PACKERS)[how](lines("c caf / o 4 / s OPTIMUM FOUND / v -1 2 3")), read_problem(NEW))
    assert (answer.status, answer.cost, answer.model().tolist()) == ("optimal", 4, [0, 1, 1])


@pytest.mark.parametrize("how", SAVED)
def test_configuration_as_saved(how):
    assert read_config(SAVED[how](lines("# caf / workers = 3 / forward = true"))) == {"workers": 3, "forward": True}


@pytest.mark.parametrize("data", [OLD.upper(), NEW.upper(), OLD + b"%\n0\n\n", OLD.replace(b" 0\n", b"\n0 ") + b"\n"])
def test_clauses_as_typed(data):
    assert optimum_of(read_problem(data, "a.wcnf")) == 4


@pytest.mark.parametrize(
    "model", ["v 011", "v 0 1 1", "v -1 2 3", "v 3 -1 2 0", "v -1 / v 2 3", "v 0 / v 11", "v 110 / o 4 / v 011"]
)
def test_every_style_of_model(model):
    assert read_answer(lines(model), read_problem(NEW)).model().tolist() == [0, 1, 1]


def test_standard_input():
    assert jwp("solve", "-", stdin=lzma.compress(WCSP)).proved == 4


def archive(kind):
    stream = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(stream, "w") as folder:
            folder.writestr("a.wcnf", NEW)
    else:
        with tarfile.open(fileobj=stream, mode="w:gz") as folder:
            folder.addfile(tarfile.TarInfo("a.wcnf"))
    return stream.getvalue()


FOREIGN = {
    "HTML": b"<!DOCTYPE html>\n<html><title>404</title></html>\n",
    "Git LFS": b"version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 12\n",
    "zip archive": archive("zip"),
    "tar archive": archive("tar"),
    "OPB": b"* #variable= 2 #constraint= 1\nmin: +1 x1 ;\n+1 x1 +1 x2 >= 1 ;\n",
    "UAI": b"MARKOV\n2\n2 2\n1\n2 0 1\n4\n1 2 3 4\n",
    "JSON": b'{"clauses": [[1, 2]]}\n',
    "NUL": NEW + bytes(100),
}


@pytest.mark.parametrize("name", ["a.wcnf", "a.wcsp", "a"])
@pytest.mark.parametrize("what", FOREIGN)
def test_other_things_are_named(what, name):
    with pytest.raises(InputError, match=what):
        read_problem(FOREIGN[what], name)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("p pwcnf 1 1 9 1 / 1 1 1 0", "pwcnf"),
        ("My instance / p wcnf 1 1 9 / 1 1 0", "above the header of line 2"),
        ("h 1 2 / h -1 0", "the clause of line 1 lacks its 0"),
        ("p wcnf 2 2 9 / 1 1 / 2 0 / 1 2", "truncated"),
    ],
)
def test_ambiguous_clauses(text, cause):
    with pytest.raises(InputError, match=cause):
        read_problem(lines(text), "a.wcnf")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("p wcnf 1 1 9 / 1 1 0 / 1 -1 0", "promises 1 clauses, but the file has 2"),
        ("p wcnf 1 1 9 / 1 2 0", "variable 2, but the header says 1"),
        ("p wcnf 1 1 9 / 10 1 0", "exceeds top"),
        ("p wcnf 1 1 9 / 1 1", "lacks its 0"),
        ("1 1 0 2 -1 0", "share a line"),
    ],
)
def test_warnings(text, warning):
    (only,) = read_problem(lines(text), "a.wcnf").warnings
    assert warning in only


@pytest.mark.parametrize("name", PACKERS)
def test_packed_files_are_whole_or_refused(name):
    packed = PACKERS[name](NEW)
    for length in range(6, len(packed)):
        with pytest.raises(InputError, match=name):
            read_problem(packed[:length], "a.wcnf")
    with pytest.raises(InputError, match=name):
        read_problem(packed + packed[:-5], "a.wcnf")
    assert read_problem(packed + packed, "a.wcnf").term_count == 8


def test_the_last_suffix_decides_and_a_tie_asks_for_the_format():
    both = lines("celar 1 2 0 9 / 2")
    assert read_problem(NEW, "a.wcsp.log.wcnf").format == "wcnf"
    assert read_problem(both, "a.WCSP.xz").format == "wcsp"
    with pytest.raises(InputError, match="--format"):
        read_problem(lines("celar 1 2 1 9 / 2 / 1 0 3 1 / 1 0"), "a")
    assert read_problem(both, "a.wcnf", format="wcsp").variable_count == 1


def test_whole_lines_read_as_their_tokens_do():
    """Tabs keep a line from the quick way."""

    read = 0
    for seed in range(1500):
        rng = Random(seed)
        top, highest, end = rng.choice([7, 10**7, 10**17]), 10 ** rng.randint(1, 7), rng.choice(["\n", "\r\n", "\r"])
        header = rng.choice(["", f"p wcnf {highest} 12 {top}{end}", f"p cnf {highest} 12{end}"])
        lines = []
        for _ in range(12):
            weight = [] if " cnf" in header else [rng.choice(["h", top, top + 1, 0, 3, 9_999_999, 12_345_678])]
            words = [*weight, *(rng.choice([-1, 1]) * rng.randint(1, highest) for _ in range(rng.randint(1, 3))), 0]
            if rng.random() < 0.03:
                words.insert(rng.randint(0, len(words)), rng.choice([0, "-0", "007", "-", "1x", "1:", "c", "", end]))
            lines.append(" ".join(map(str, words)) + end)
        quick = reading_of(header + "".join(lines))
        assert quick == reading_of(header + "".join(lines).replace(" ", "\t")), seed
        read += len(quick) > 2
    assert 700 < read < 1500
