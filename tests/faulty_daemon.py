"""`jwp` with a fault in its writes to the spool.

With DIE_AT=N it is killed just before its Nth write, of those whose path matches DIE_IN if that is set. While the file
DISK_FULL exists, each write to work/ that needs room fails. NO_EVENTS and NO_LEASES take those away.
"""

import errno
import itertools
import os
import re
import signal
import sys

from jwp_daemon.cli import run
from jwp_daemon.service.events import Events
from jwp_daemon.service.readiness import Writers

writes = itertools.count(1)
# A bare name is one in an open folder.
counted = re.compile(os.environ.get("DIE_IN", r"/(work|results|done|failed|\.jwp/(best|cancel))/|^\('[^/]*',"))


def before(event, arguments):
    creates = event == "os.mkdir" or (event == "open" and arguments[2] & os.O_CREAT)
    if (creates or event in ("os.rename", "os.remove", "os.rmdir")) and counted.search(str(arguments)):
        if next(writes) == int(os.environ.get("DIE_AT", 0)):
            os.kill(os.getpid(), signal.SIGKILL)
        if creates and "/work/" in str(arguments) and os.path.exists(os.environ.get("DISK_FULL", "")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


if "NO_EVENTS" in os.environ:
    Events.dispatch = lambda *_: None
if "NO_LEASES" in os.environ:
    Writers.present = lambda *_: None
sys.addaudithook(before)
run()
