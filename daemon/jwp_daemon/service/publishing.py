"""Results leave a claim through a journal, so that a crash at any step neither loses nor repeats one.

The new files are written and synced inside the claim. Then the journal is, which is the moment of no return.
It lists renames, each of which is skipped once its source is gone, so it can be replayed any number of times.
"""

from __future__ import annotations

import json
import os
import re
from contextlib import suppress

from jwp_formats.report import Report, answer_lines, report_bytes

from ..system.files import sync_path, write_durably
from ..system.trees import is_folder
from .names import backup, derived, next_backup_number
from .spool import FOLDERS, Claim, Spool

JOURNAL, FORWARDED, ANSWER, MAP = "journal", "forwarded", "answer", "map"
_TREES = ("results", "done", "failed")


def result_paths(spool: Spool, name: str) -> list[str]:
    """The report first, since it is the sign that the rest is there."""
    return [spool.path("results", derived(name, suffix)) for suffix in (".json", ".sol", ".out")]


def forward_paths(spool: Spool, name: str) -> list[str]:
    return [spool.path("forward", derived(name, suffix)) for suffix in (".wcnf", ".out")]


def prepare_result(spool: Spool, claim: Claim, report: Report, model: str | None) -> None:
    failed, forwarded = report["status"] == "error", claim.has(FORWARDED)
    report_path, answer_path, output_path = result_paths(spool, claim.name)
    moves = [(claim.input, spool.path("failed" if failed else "done", claim.name))]
    if not failed:
        moves.append((_staged(claim, "sol", answer_lines(report, model).encode()), answer_path))
    elif claim.has(ANSWER):
        moves.append((claim.path(ANSWER), output_path))
    if forwarded and not is_folder(rest_path := forward_paths(spool, claim.name)[0]):
        moves.append((rest_path, claim.path("rest")))
    moves.append((_staged(claim, "json", report_bytes(report)), report_path))
    with suppress(OSError):  # it may be unreadable
        sync_path(claim.input)
    earlier = _earlier_paths(spool, claim.name)
    _commit(spool, claim, [path for path in earlier if not (forwarded and path == report_path)], moves)


def prepare_forwarding(spool: Spool, claim: Claim, report: Report, rest: bytes, plan: bytes, marker: bytes) -> None:
    spool.create_folders("forward")
    rest_path, output_path = forward_paths(spool, claim.name)
    _staged(claim, MAP, plan)
    moves = [
        (_staged(claim, "marker", marker), claim.path(FORWARDED)),
        (_staged(claim, "json", report_bytes(report)), result_paths(spool, claim.name)[0]),
        (_staged(claim, "rest", rest), rest_path),
    ]
    _commit(spool, claim, [*_earlier_paths(spool, claim.name), rest_path, output_path], moves)


def redate(claim: Claim) -> None:
    """Results that a crash has held back end now, as far as `--keep` goes."""
    for note in ("sol", "json"):
        with suppress(OSError):
            os.utime(claim.path(note))


def replay(spool: Spool, claim: Claim) -> None:
    """Carries out the claim's journal, if it has one. A claim whose input has left is then removed."""
    if text := claim.read(JOURNAL):
        journal = json.loads(text)
        aside, moves = ([[spool.path(path) for path in pair] for pair in journal[key]] for key in ("aside", "moves"))
        renames = aside + moves if os.path.lexists(moves[0][0]) else moves  # later, those names hold the new files
        spool.create_folders(*FOLDERS[1:])
        for source, target in renames:
            # A folder may have been made since in the place of what has moved aside.
            if spool.holds(source) and not ([source, target] in aside and spool.holds(target)):
                if target.startswith(spool.path("forward", "")):
                    spool.create_folders("forward")
                spool.move(source, target)
        for folder in {os.path.dirname(target) for _, target in aside + moves}:
            with suppress(FileNotFoundError, NotADirectoryError):
                sync_path(folder)
    if claim.name and os.path.lexists(claim.input):
        if text:
            claim.forget(JOURNAL)
            sync_path(claim.folder)
    else:
        claim.discard()


def _earlier_paths(spool: Spool, name: str) -> list[str]:
    return [*result_paths(spool, name), spool.path("done", name), spool.path("failed", name)]


def _clashing_paths(spool: Spool, name: str, in_the_way: list[str]) -> list[str]:
    """Where one job's file has the name of another's folder, all that belongs to the earlier one moves aside."""
    paths, folder = [], name
    while folder := os.path.dirname(folder):
        for owner in {folder, re.sub(r"\.(json|sol|out)\Z", "", folder)}:
            files = [path for path in _earlier_paths(spool, owner) if spool.holds(path) and not is_folder(path)]
            if any(spool.path(top, folder) in files for top in _TREES):
                paths += files
    for path in filter(is_folder, in_the_way):
        below = path[len(spool.path("")) :].partition("/")[2]
        paths += filter(is_folder, (spool.path(top, below) for top in _TREES))
    return paths


def _staged(claim: Claim, note: str, content: bytes) -> str:
    write_durably(claim.path(note), content)
    return claim.path(note)


def _commit(spool: Spool, claim: Claim, in_the_way: list[str], moves: list[tuple[str, str]]) -> None:
    spool.create_folders(*FOLDERS[1:])
    in_the_way = list(dict.fromkeys(in_the_way + _clashing_paths(spool, claim.name, in_the_way)))
    present = list(filter(spool.holds, in_the_way))
    number = next_backup_number(in_the_way) if present else 0
    renames = {"aside": [(path, backup(path, number)) for path in present], "moves": moves}
    start = len(spool.path(""))  # relative paths, so that a spool can be moved
    journal = {key: [[path[start:] for path in pair] for pair in pairs] for key, pairs in renames.items()}
    claim.write(JOURNAL, json.dumps(journal).encode())
    sync_path(claim.folder)
