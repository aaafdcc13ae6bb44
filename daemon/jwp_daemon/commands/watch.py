"""`jwp watch`."""

from __future__ import annotations

import signal
from argparse import Namespace
from collections.abc import Callable
from importlib.util import find_spec

from ..service.config import read_config
from ..service.daemon import Daemon
from ..service.executors import Executor, LocalPool
from ..service.logs import start_logging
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


def watch(arguments: Namespace) -> int:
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
    notifier, spool = Notifier(), Spool(arguments.spool)
    with catching(signal.SIGTERM, signal.SIGINT) as stop:
        spool.open()
        start_logging()
        daemon = Daemon(spool, settings, options, stop, notifier)
        daemon.run(_executor(settings, options, stop.wake))
    return int(options.once and daemon.totals["error"] > 0)


def _executor(settings: Settings, options: WatchSettings, wake: Callable[[], None]) -> Executor:
    if options.scheduler is None:
        return LocalPool(options.workers or max(2, core_count()))
    from ..service.cluster import Cluster

    return Cluster(options.scheduler, settings, wake)
