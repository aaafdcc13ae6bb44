"""`jwp completion`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from jwp_core.techniques import SWITCHES

from ..settings import BACKEND_MODULES, Failure

_FILES = {"file", "answer", "map", "output", "report", "plot", "config", "csv", "paths", "solver_cmd"}
_FOLDERS = {"spool", "out"}
_WORDS = {"backend": (*BACKEND_MODULES, "auto", "none"), "without": SWITCHES}


def completion(arguments: Namespace) -> int:
    try:
        import shtab
    except ModuleNotFoundError:
        raise Failure("completion needs shtab; install jwp again, with its dependencies") from None

    def annotate(parser: ArgumentParser) -> None:
        for action in parser._actions:
            if isinstance(action.choices, dict):
                for command in action.choices.values():
                    annotate(command)
            elif action.dest in _FILES | _FOLDERS:
                vars(action)["complete"] = shtab.FILE if action.dest in _FILES else shtab.DIRECTORY
            elif action.dest in _WORDS:
                action.choices = _WORDS[action.dest]
            elif "|" in str(action.metavar):
                action.choices = str(action.metavar).split("|")

    annotate(parser := arguments.whole_parser())
    print(shtab.complete(parser, arguments.shell))
    return 0
