"""The CSV file. Each row goes out in one write, and one that was cut short all the same is dropped on resuming."""

from __future__ import annotations

import csv
import errno
import fcntl
import io
import os
import re
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress

from ..settings import Failure
from ..system.files import is_stream
from ..system.streams import is_standard_output, write_standard_output
from .rows import FIRST_COLUMNS, Row

SYNC_SECONDS = 1.0


class Table:
    def __init__(self, path: str, columns: Sequence[str], *, resume: bool) -> None:
        self.path, self._columns = path, columns
        self.rows: list[Row] = []
        self._size, self._sync_at, self._is_file = 0, 0.0, not is_stream(path)
        if resume and not self._is_file:
            raise Failure(f"{path}: --resume needs a table that is a regular file")
        flags = os.O_CREAT | os.O_APPEND | (os.O_RDWR if self._is_file else os.O_WRONLY)
        self._descriptor = None if is_standard_output(path) else os.open(path, flags, 0o666)
        if self._is_file and self._descriptor is not None:
            self._lock(self._descriptor)
            if resume:
                with open(self._descriptor, "rb", closefd=False) as stream:
                    self._read(stream.read())
            os.ftruncate(self._descriptor, self._size)
        if not self._size:
            self._write(_line(columns))

    def add(self, row: Row) -> None:
        self._write(_line(row.get(column, "") for column in self._columns))
        self.rows.append(row)

    def close(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                os.fsync(self._descriptor)
            os.close(self._descriptor)

    def _lock(self, descriptor: int) -> None:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some shares have no locks
            if error.errno == errno.EAGAIN:
                raise Failure(f"{self.path}: another jwp batch is writing this table") from None

    def _read(self, data: bytes) -> None:
        """It may have been through a spreadsheet, and have more columns or fewer."""
        if _line(self._columns).startswith(data.rstrip(b"\0")):
            return
        text = data.decode(errors="surrogateescape")
        stream = io.StringIO(text[: text.rfind("\n") + 1], newline="")
        stream.seek(end := int(text.startswith("\ufeff")))
        csv.field_size_limit(2**31 - 1)
        reader, records = csv.reader(stream, strict=True), []
        try:
            for record in reader:
                records += [record] * any(record)
                end = stream.tell()
        except csv.Error as error:
            if stream.read() or text.count("\n", end) > 255:  # more than a last row with line breaks in its name
                raise Failure(f"{self.path}: line {reader.line_num}: this is no valid CSV: {error}") from None
        if not records or tuple(records[0][: len(FIRST_COLUMNS)]) != FIRST_COLUMNS:
            raise Failure(f"{self.path}: line 1: this is no table of jwp batch, which begins {','.join(FIRST_COLUMNS)}")
        if ("gain" in records[0]) != ("gain" in self._columns):
            raise Failure(f"{self.path}: this table was begun with{'out' * ('gain' not in records[0])} --detect")
        self._columns, self._size = records[0], len(text[:end].encode(errors="surrogateescape"))
        self.rows = [dict.fromkeys(self._columns, "") | dict(zip(self._columns, record)) for record in records[1:]]

    def _write(self, line: bytes) -> None:
        if self._descriptor is None:
            write_standard_output(line)
            return
        try:
            pending = line
            while pending:
                pending = pending[os.write(self._descriptor, pending) :]
            if self._is_file and time.monotonic() >= self._sync_at:
                os.fsync(self._descriptor)
                self._sync_at = time.monotonic() + SYNC_SECONDS
        except OSError as error:
            if self._is_file:
                with suppress(OSError):
                    os.ftruncate(self._descriptor, self._size)
            error.filename = self.path
            raise
        self._size += len(line)


def _line(cells: Iterable[str]) -> bytes:
    """Semicolons and tabs are quoted too, since a spreadsheet may split there."""
    quoted = ('"' + cell.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', cell) else cell for cell in cells)
    return (",".join(quoted) + "\n").encode(errors="backslashreplace")
