"""`jwp watch`."""

from __future__ import annotations

import errno
import os
import signal
from argparse import Namespace
from collections.abc import Callable
from importlib.util import find_spec

from jwp_formats.errors import printable

from ..service.causes import cause
from ..service.config import read_config
from ..service.daemon import Daemon
from ..service.executors import Executor, LocalPool, affordable_workers
from ..service.logs import log, output, start_logging
from ..service.notify import Notifier
from ..service.spool import Spool
from ..settings import (
    WATCH_TIME_LIMIT,
    Failure,
    Settings,
    WatchSettings,
    installed_backends,
    settings_from,
    watch_settings_from,
)
from ..system.processes import catching, core_count
from . import blaming

LARGEST_CONFIG = 1 << 20
LOG_PATIENCE_SECONDS = 3
_PASSING = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO, errno.ESTALE, errno.ENOMEM, errno.ENFILE)


def watch(arguments: Namespace) -> int:
    """Exit code 1 says that starting again will not help, and the unit relies on that."""
    start_logging()
    once = False
    try:
        settings, options = _configuration(arguments)
        once = options.once
        return _serve(arguments.spool, settings, options)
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


def _configuration(arguments: Namespace) -> tuple[Settings, WatchSettings]:
    values = {"time_limit": WATCH_TIME_LIMIT}
    if arguments.config:
        with blaming(arguments.config), open(arguments.config, "rb") as stream:
            values |= read_config(stream.read(LARGEST_CONFIG))
    if "backend" in arguments:  # a flag outranks the file, and these two are one choice
        values.pop("solver_cmd", None)
    values |= vars(arguments)
    settings, options = settings_from(values), watch_settings_from(values)
    if options.scheduler is None:
        installed_backends(settings)
    elif not find_spec("distributed"):
        raise Failure("--scheduler needs Dask; install jwp with the extra 'cluster'")
    return settings, options


def _serve(path: str, settings: Settings, options: WatchSettings) -> int:
    notifier = Notifier()
    hangup = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]  # as under nohup
    with catching(signal.SIGTERM, signal.SIGINT, signal.SIGXCPU, *hangup) as stop:
        while True:
            with Spool(path) as spool:
                daemon = Daemon(spool, settings, options, stop, notifier)
                daemon.run(_executor(settings, options, stop.wake))
            if stop.signal or not daemon.displaced:
                break
    if stop.signal == signal.SIGXCPU:
        log.error("the daemon has used up its limit on CPU time (ulimit -t, LimitCPU); nothing is lost")
        return 1 if options.once else os.EX_TEMPFAIL
    return int(options.once and daemon.totals["error"] > 0)


def _executor(settings: Settings, options: WatchSettings, wake: Callable[[], None]) -> Executor:
    if options.scheduler is None:
        wanted = options.workers or max(2, core_count())
        if (workers := affordable_workers(wanted)) < wanted:
            log.warning("the limit on open files (ulimit -n, LimitNOFILE) allows fewer workers", workers=workers)
        return LocalPool(workers)
    from ..service.cluster import Cluster

    return Cluster(options.scheduler, settings, wake)
