"""`jwp cancel`."""

from __future__ import annotations

import os
import time
from argparse import Namespace
from contextlib import suppress

from jwp_formats.amounts import from_json
from jwp_formats.errors import printable

from ..service.cancelling import request_for
from ..service.causes import cause
from ..service.publishing import result_paths
from ..service.spool import existing_spool
from ..service.status import daemons_state
from ..settings import Failure

PATIENCE_SECONDS, PAUSE_SECONDS = 10, 0.02


def cancel(arguments: Namespace) -> int:
    spool, name = existing_spool(arguments.spool), os.path.normpath(arguments.name)
    if not (request := request_for(spool, name)):
        raise Failure(f"{name}: no job of this name is running or waiting in {arguments.spool}")
    try:
        request.file(spool)
    except OSError as error:
        raise Failure(f"{name}: cannot be cancelled: {cause(error, request.path(spool))}") from None
    if not spool.is_locked():
        return _say(f"{name}: no daemon is running, so it will end as soon as one starts")
    deadline = time.monotonic() + PATIENCE_SECONDS
    state = daemons_state(spool)  # which wakes it
    if state and "queue" not in state and "running" in state:
        request.remove(spool)
        raise Failure(f"{name}: the running daemon is of an earlier release, which cannot cancel; restart it")
    while os.path.lexists(request.path(spool)):
        if time.monotonic() > deadline:
            why = daemons_state(spool).get("waiting")
            return _say(f"{name}: it will end as soon as the daemon gets to it" + f" ({why})" * bool(why))
        time.sleep(PAUSE_SECONDS)
    ended = any(request.is_for(spool.path(folder, name)) for folder in ("done", "failed"))
    if not ended and os.path.lexists(spool.path("inbox", name)):
        raise Failure(f"{name}: this is no job: it is still being written, or left in place, as jwp status shows")
    ending = "it has ended"
    with suppress(OSError, ValueError, LookupError), open(result_paths(spool, name)[0], "rb") as stream:
        report = from_json(stream.read())
        ending += f": {report['status']}" + f", cost {report['cost']}" * (report["cost"] is not None)
    return _say(f"{name}: {ending}")


def _say(text: str) -> int:
    print(printable(text))
    return 0
