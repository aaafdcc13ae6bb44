"""`--out`: each file's answer and report, in the tree of folders that the inputs have."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress

from jwp_formats.report import answer_lines, new_report, report_bytes

from ..service.names import derived
from ..settings import Failure
from ..solving.jobs import Outcome
from ..system.files import replace_file
from .inputs import Inputs


class Outputs:
    def __init__(self, folder: str, inputs: Inputs, others: Iterable[str]) -> None:
        """Refuses before any work what would overwrite an input, one of the `others`, or another output."""
        self._folder, self._top = folder, inputs.top
        files = [file.path for file in inputs.files if not file.fault]
        owners = {name(path): path for path in (*files, *others) for name in (inputs.identity, os.path.realpath)}
        folders: set[str] = set()
        for path in files:
            for target in self._paths(path):
                if (identity := inputs.identity(target)) in owners:
                    raise Failure(f"{target}: the result of {path} would clash with {owners[identity]}")
                owners[identity] = f"that of {path}"
                if os.path.isdir(target):
                    raise Failure(f"{target}: the result of {path} would clash with this folder")
                while (identity := os.path.dirname(identity)) not in folders:
                    folders.add(identity)
        for path in sorted(folders):
            if path in owners or (os.path.lexists(path) and not os.path.isdir(path)):
                raise Failure(
                    f"{path}: --out needs a folder there, which would clash with {owners.get(path, 'a file')}"
                )
        os.makedirs(folder, exist_ok=True)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise Failure(f"{folder}: cannot write there")

    def write(self, path: str, outcome: Outcome) -> None:
        """The report last, since it is the sign that the answer is there."""
        answer_path, report_path = self._paths(path)
        report = outcome.report | {"instance": new_report(os.path.basename(path))["instance"]}
        try:
            os.makedirs(os.path.dirname(report_path), exist_ok=True)
            if report["status"] == "error":
                with suppress(FileNotFoundError):
                    os.unlink(answer_path)  # an earlier run's would not fit the report
            elif not outcome.survey:
                replace_file(answer_path, answer_lines(report, outcome.model).encode())
            replace_file(report_path, report_bytes(outcome.survey or report))
        except OSError as error:
            raise Failure(f"{report_path}: {error.strerror}; --resume goes on from here") from None

    def _paths(self, path: str) -> list[str]:
        name = os.path.relpath(path, self._top)
        return [os.path.join(self._folder, derived(name, suffix)) for suffix in (".sol", ".json")]
