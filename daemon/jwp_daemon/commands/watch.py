"""`jwp watch`."""

from __future__ import annotations

import errno
import os
import signal
from argparse import Namespace
from collections import Counter
from collections.abc import Callable

from jwp_formats.errors import printable

from ..service.causes import cause
from ..service.daemon import Daemon
from ..service.executors import Executor, LocalPool, affordable
from ..service.logs import log, output, start_logging
from ..service.notify import Notifier
from ..service.reloading import Reloader
from ..service.spool import Spool
from ..settings import Failure, Settings, WatchSettings
from ..system.processes import catching

LOG_PATIENCE_SECONDS = 3
_PASSING = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO, errno.ESTALE, errno.ENOMEM, errno.ENFILE)


def watch(arguments: Namespace) -> int:
    """Exit code 1 says that starting again will not help, and the unit relies on that."""
    start_logging()
    once = False
    try:
        reloader = Reloader(arguments.config, vars(arguments))
        settings, options = reloader.read()
        once = options.once
        return _serve(arguments.spool, reloader, settings, options)
    except Failure as failure:
        return _end(str(failure), 1)
    except OSError as error:
        passing = error.errno in _PASSING and not once
        return _end(f"{error.filename or arguments.spool}: {cause(error)}", os.EX_TEMPFAIL if passing else 1)
    except Exception as error:
        import traceback

        log.error("internal error", traceback=traceback.format_exception(error))
        return 1 if once else os.EX_SOFTWARE
    finally:
        output.flush(LOG_PATIENCE_SECONDS)


def _end(why: str, code: int) -> int:
    output.error(f"jwp: {printable(why)}")
    return code


def _serve(path: str, reloader: Reloader, settings: Settings, options: WatchSettings) -> int:
    notifier, totals = Notifier(), Counter[str]()
    with catching(signal.SIGTERM, signal.SIGINT, signal.SIGXCPU) as stop:
        while True:
            with Spool(path) as spool:
                daemon = Daemon(spool, settings, options, stop, notifier)
                daemon.run(_executor(settings, options, stop.wake), reloader)
            settings, options, totals = daemon.settings, daemon.watch, totals + daemon.totals
            if stop.signal or not daemon.displaced:
                break
    if stop.signal == signal.SIGXCPU:
        log.error("the daemon has used up its limit on CPU time (ulimit -t, LimitCPU); nothing is lost")
        return 1 if options.once else os.EX_TEMPFAIL
    return int(options.once and totals["error"] > 0)


def _executor(settings: Settings, options: WatchSettings, wake: Callable[[], None]) -> Executor:
    if options.scheduler is None:
        workers, lanes = affordable(options.workers, lanes=True)
        if not lanes:
            text = "the limit on open files (ulimit -n, LimitNOFILE) allows no short turns, and only these workers"
            log.warning(text, workers=workers)
        return LocalPool(workers, lanes)
    from ..service.cluster import Cluster

    return Cluster(options.scheduler, settings, wake, lanes=True)
