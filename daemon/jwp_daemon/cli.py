"""The command line. Each command imports what it needs, so that small files are answered at once."""

from __future__ import annotations

import argparse
import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

from jwp_formats.errors import printable

from . import __version__
from .settings import PREPROCESSING, READING, REDUCING, SOLVING, SPREADING, SWITCHING, WATCHING, Failure, Option
from .system.resources import is_out_of_memory
from .system.streams import secure_standard_streams

_FILE_HELP = "a WCNF, CNF, WCNF+, CNF+, WCSP or CFN file, plain or compressed; - is standard input"
_SPOOL_HELP = "the folder that holds inbox/ and results/"
_REPORT_HELP = "also write the report there; with -, to standard output, and the answer to standard error"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # Without a width, argparse loads shutil to ask the terminal, even if it prints nothing.
        super().__init__(
            allow_abbrev=False, formatter_class=lambda prog: argparse.HelpFormatter(prog, width=80), **keywords
        )

    def format_help(self) -> str:
        from .help_pages import fill_in

        fill_in(self)
        return super().format_help()

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


def _argument_type(parse: Callable[[str], object]) -> Callable[[str], object]:
    def checked(text: str) -> object:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


def _add_options(parser: argparse.ArgumentParser, options: Sequence[Option]) -> None:
    """Those not given stay absent, so that a configuration file can supply them."""
    reading = parser.add_argument_group("how files are read")
    for option in options:
        name, parse, metavar, text = option
        flag, group = "--" + name.replace("_", "-"), reading if option in READING else parser
        if parse is None:
            group.add_argument(flag, action="store_true", default=argparse.SUPPRESS, help=text)
        else:
            group.add_argument(flag, type=_argument_type(parse), default=argparse.SUPPRESS, metavar=metavar, help=text)


def _parser(wanted: str | None) -> argparse.ArgumentParser:
    """Builds the arguments of the wanted command only."""
    parser = _Parser(prog="jwp")
    parser.add_argument("--version", action="version", version=f"jwp {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True, metavar="COMMAND", prog="jwp")

    def command(name: str, module: str, text: str, options: Sequence[Option] = ()) -> argparse.ArgumentParser | None:
        if wanted not in (name, None):
            return None
        sub = commands.add_parser(name, help=text)
        sub.set_defaults(module=module)
        _add_options(sub, options)
        return sub

    if sub := command("solve", "solve", "solve a file", SOLVING + REDUCING + READING):
        sub.add_argument("file", metavar="FILE", help=_FILE_HELP)
        sub.add_argument("--report", metavar="R.json", help=_REPORT_HELP)
    if sub := command("detect", "detect", "say what structure a file has, and why not more", SWITCHING + READING):
        sub.add_argument("file", metavar="FILE", help=_FILE_HELP)
        sub.add_argument("--json", action="store_true", help="print JSON")
        sub.add_argument("--plot", metavar="P.svg", help="draw the structure and the routes, as .svg or .png")
    if sub := command("verify", "toolchain", "check that an answer has a feasible model of its stated cost", READING):
        sub.add_argument("file", metavar="FILE", help=_FILE_HELP)
        sub.add_argument("answer", metavar="ANSWER", help="a solver's output; - is standard input")
    if sub := command("preprocess", "toolchain", "solve what is tractable and write the rest", PREPROCESSING + READING):
        sub.add_argument("file", metavar="FILE", help=_FILE_HELP)
        sub.add_argument("-o", "--output", required=True, metavar="REST.wcnf", help="for any solver; may be -")
        sub.add_argument("--map", required=True, metavar="MAP", help="for jwp reconstruct")
    if sub := command("reconstruct", "toolchain", "turn a solver's answer for REST into the answer for the file"):
        sub.add_argument("map", metavar="MAP", help="from jwp preprocess")
        sub.add_argument("answer", metavar="ANSWER", help="the solver's output; - is standard input")
        sub.add_argument("--report", metavar="R.json", help=_REPORT_HELP)
    if sub := command(
        "watch", "watch", "answer the files dropped into a folder", WATCHING + SOLVING + REDUCING + READING
    ):
        sub.add_argument("spool", metavar="SPOOL", help=_SPOOL_HELP)
        sub.add_argument("--config", metavar="FILE.toml", help="options from a file; flags take precedence")
    if sub := command("status", "status", "show a spool's queue, running jobs and totals"):
        sub.add_argument("spool", metavar="SPOOL", help=_SPOOL_HELP)
        sub.add_argument("--json", action="store_true", help="print JSON")
    if sub := command("cancel", "cancel", "end a running or waiting job with its best model"):
        sub.add_argument("spool", metavar="SPOOL", help=_SPOOL_HELP)
        sub.add_argument("name", metavar="NAME", help="the file's name in the inbox, as jwp status shows it")
    if sub := command("batch", "batch", "solve many files into one table", SPREADING + SOLVING + REDUCING + READING):
        sub.add_argument("paths", nargs="+", metavar="PATH", help="a file, or a folder for all instances below it")
        sub.add_argument("--csv", required=True, metavar="TABLE", help="gets a row as each file ends; may be -")
        sub.add_argument("--out", metavar="DIR", help="also write each NAME.sol and NAME.json there")
        sub.add_argument("--detect", action="store_true", help="survey the files instead of solving them")
        sub.add_argument("--resume", action="store_true", help="skip the files that TABLE already has")
        sub.add_argument("--plot", metavar="P.svg", help="draw the files solved against time, as .svg or .png")
    if sub := command("completion", "completion", "print a script for completion in the shell"):
        sub.add_argument("shell", choices=("bash", "zsh"), help="the shell that will read it")
        sub.set_defaults(whole_parser=lambda: _parser(None))
    return parser if commands.choices else _parser(None)


def _dispatch(words: Sequence[str]) -> int:
    try:
        arguments = _parser(words[0] if words else None).parse_args(words)
    except SystemExit as ending:  # after the help or a usage error, which still have to be flushed
        return int(ending.code or 0)
    if arguments.module == "toolchain":  # it works in this process
        import_module(f"{__package__}.solving.worker").load_numpy()
    return int(getattr(import_module(f"{__package__}.commands.{arguments.module}"), arguments.command)(arguments))


def main(words: Sequence[str]) -> int:
    try:
        code = _dispatch(words)
        sys.stdout.flush()
    except Failure as failure:
        print(f"jwp: {printable(str(failure))}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            place = f"{printable(str(error.filename))}: " if error.filename else ""
            print(f"jwp: {place}{error.strerror or error}", file=sys.stderr)
        return 1
    except (MemoryError, ImportError) as error:
        if not is_out_of_memory(error):
            raise
        print("jwp: out of memory", file=sys.stderr)
        return 1
    return code


def run() -> NoReturn:
    gc.set_threshold(50_000)  # loading modules makes many objects and no garbage
    secure_standard_streams()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if our caller ignores it, no exit code would reach us
    code = main(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(code)  # tearing the interpreter down takes longer than a small solve
