"""Requests to cancel. Each is a file that stays until its job has ended, so it survives a crash and needs no daemon."""

from __future__ import annotations

import json
import os
import stat
from contextlib import suppress
from typing import NamedTuple

from ..system.files import replace_file
from ..system.trees import opened
from .names import is_job_name, key_of
from .readiness import Signature
from .spool import CANCEL, PRIVATE, Spool

LARGEST_REQUEST = 1 << 16


class Request(NamedTuple):
    name: str
    content: tuple[int, ...]  # of the input's signature, so that a later drop of the name is not meant

    def is_for(self, path: str) -> bool:
        with suppress(OSError):
            return Signature.of(path).content == self.content
        return False

    def path(self, spool: Spool) -> str:
        return spool.path(PRIVATE, CANCEL, key_of(self.name))

    def file(self, spool: Spool) -> None:
        spool.create_cancel_folder()
        replace_file(self.path(spool), json.dumps(self._asdict()).encode(), durable=True, mode=0o644)

    def remove(self, spool: Spool) -> None:
        with suppress(OSError):
            os.unlink(self.path(spool))


def request_for(spool: Spool, name: str) -> Request | None:
    """For the oldest job of that name, if there is one."""
    if not all(part and is_job_name(part) for part in name.split("/")):
        return None
    found = None
    # The inbox first, since the file may be claimed at this moment.
    with suppress(OSError), opened(spool.path("inbox"), os.path.dirname(name)):
        found = Signature.of(spool.path("inbox", name))
    with suppress(FileNotFoundError):
        found = next((Signature.of(claim.input) for claim in spool.claims() if claim.name == name), found)
    return Request(name, found.content) if found and stat.S_ISREG(found.mode) and found.size else None


def pending_requests(spool: Spool) -> list[Request]:
    requests = []
    with suppress(OSError):
        for key in os.listdir(folder := spool.path(PRIVATE, CANCEL)):
            with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
                descriptor = os.open(os.path.join(folder, key), os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW)
                try:
                    fields = json.loads(os.read(descriptor, LARGEST_REQUEST))
                finally:
                    os.close(descriptor)
                if key == key_of(fields["name"]):
                    requests.append(Request(fields["name"], tuple(fields["content"])))
    return requests
