"""One function per command, named after it, and what they share."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TextIO

from jwp_formats.errors import printable
from jwp_formats.report import EXIT_CODES, Report, answer_lines, report_bytes

from ..settings import Failure
from ..solving.worker import explain
from ..system.files import is_stream, write_output
from ..system.streams import is_standard_output


def display_name(path: str) -> str:
    return "standard input" if path == "-" else path


@contextmanager
def blaming(path: str) -> Iterator[None]:
    """Turns any error into one line about this file."""
    try:
        yield
    except Exception as error:
        raise Failure(explain(error, display_name(path))) from None


def warn(path: str, warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"jwp: warning: {printable(display_name(path))}: {printable(warning)}", file=sys.stderr)


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str]) -> None:
    """Before any work is done, so that neither it nor an input is lost."""
    inputs, outputs = list(inputs), list(outputs)
    if inputs.count("-") > 1:
        raise Failure("only one input can be - (standard input)")
    if sum(map(is_standard_output, filter(None, outputs))) > 1:
        raise Failure("only one output can be - (standard output)")
    taken = {os.path.realpath("/dev/stdin" if path == "-" else path) for path in inputs}
    for path in filter(None, outputs):
        if path == "-" or (is_stream(path) and not os.path.isfile(path)):
            continue
        if (real := os.path.realpath(path)) in taken:
            raise Failure(f"{path}: writing there would overwrite another file of this command")
        if not is_stream(path) and (os.path.isdir(real) or not os.access(os.path.dirname(real), os.W_OK)):
            raise Failure(f"{path}: cannot write there")
        taken.add(real)


def plot_kind(path: str) -> str:
    if (kind := path.rpartition(".")[2].lower()) not in ("svg", "png"):
        raise Failure(f"{path}: a plot's name must end in .svg or .png")
    if not find_spec("matplotlib"):
        raise Failure("--plot needs matplotlib; install jwp with the extra 'plot'")
    return kind


def answer_stream(report_path: str | None) -> TextIO:
    """A report on standard output has it to itself, so that it can be piped."""
    return sys.stderr if report_path == "-" else sys.stdout


def conclude(path: str, report: Report, model: str | None, report_path: str | None, *, with_cost: bool = True) -> int:
    warn(path, report["warnings"])
    try:
        if report["status"] != "error":
            print(answer_lines(report, model, with_cost=with_cost), end="", file=answer_stream(report_path), flush=True)
    finally:
        if report_path:
            write_output(report_path, report_bytes(report))
    if report["status"] == "error":
        raise Failure(report["error"])
    return EXIT_CODES[report["status"]]
