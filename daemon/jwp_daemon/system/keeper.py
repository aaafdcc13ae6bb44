"""Runs another program so that nothing it starts outlives us, in whatever group or session.

A small process, the keeper, stands between us and the program. It adopts the program's orphans, passes SIGTERM on
to all of them, and kills them when it is told to or its parent dies. So nobody should kill the keeper.
"""

from __future__ import annotations

import os
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import psutil

from .processes import STOP_SIGNALS, Child, adopt_orphans, die_with, send, wait_for_children, wait_readable
from .resources import used_up_cpu_time

KILLING_SECONDS = 5.0  # then what is left is another user's, or stuck in the kernel
_FINISH = signal.SIGHUP
_AWAITED = (*STOP_SIGNALS, signal.SIGCHLD)


class Fate(NamedTuple):
    """What has become of the program so far."""

    exit_code: int | None = None  # None unless it ended by itself
    signalled: bool = False
    out_of_cpu_time: bool = False
    start_error: str | None = None


class Program:
    """`output` and `errors` are pipes from its standard output and error."""

    def __init__(self, command: Sequence[str]) -> None:
        (self.output, output), (self.errors, errors) = os.pipe(), os.pipe()
        self.fate, parent = Fate(), os.getpid()
        self._keeper = Child.fork(lambda pipe: _keep(command, output, errors, parent, pipe), blocking=_AWAITED)
        os.close(output)
        os.close(errors)

    def terminate(self) -> None:
        self._keeper.signal(signal.SIGTERM)

    def has_ended(self, *, within: float = 0) -> bool:
        deadline, receiver = time.monotonic() + within, self._keeper.receiver
        while self.fate.exit_code is None and not receiver.closed:
            if not wait_readable([receiver], deadline - time.monotonic()):
                return False
            self._hear()
        return True

    def finish(self) -> Fate:
        """Returns when none of its processes is left."""
        self._keeper.signal(_FINISH)
        while not self._keeper.receiver.closed:
            self._hear()
        return self.fate._replace(signalled=True) if self._keeper.end() else self.fate

    def _hear(self) -> None:
        self.fate = [self.fate, *self._keeper.receiver.receive()][-1]


def kill_descendants() -> None:
    """For a process that adopts orphans, and whose children are all its own to kill."""
    deadline = time.monotonic() + KILLING_SECONDS
    while not wait_for_children(0.005) and time.monotonic() < deadline:
        _signal_descendants(signal.SIGKILL)


def _signal_descendants(number: int) -> None:
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            process.send_signal(number)


def _keep(command: Sequence[str], output: int, errors: int, parent: int, pipe: int) -> None:
    os.setpgid(0, 0)  # out of reach of a SIGKILL for jwp's group
    adopt_orphans()
    die_with(parent, _FINISH)
    keeper, fate = os.getpid(), Fate()

    def prepare() -> None:
        die_with(keeper)
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())

    try:
        program = subprocess.Popen(command, stdout=output, stderr=errors, process_group=0, preexec_fn=prepare)
    except OSError as error:
        send(pipe, Fate(start_error=error.strerror or str(error)))
        return
    try:
        os.close(output)
        os.close(errors)
        while (heard := signal.sigwaitinfo(_AWAITED)).si_signo != _FINISH or heard.si_pid != parent:
            if heard.si_signo == signal.SIGCHLD:
                fate = _after_reaping(program.pid, fate)
            elif os.getppid() != parent:
                return
            else:
                fate = fate._replace(signalled=True)
                _signal_descendants(signal.SIGTERM)
            send(pipe, fate)
        with suppress(psutil.Error):  # one that got SIGXCPU may have answered it and still be there
            running = (process.cpu_times() for process in psutil.Process().children(recursive=True))
            if any(used_up_cpu_time(max(t.user + t.system, t.children_user + t.children_system)) for t in running):
                fate = fate._replace(out_of_cpu_time=True)
        send(pipe, _after_reaping(program.pid, fate))
    finally:
        kill_descendants()


def _after_reaping(program: int, fate: Fate) -> Fate:
    with suppress(ChildProcessError):
        while (ended := os.wait4(-1, os.WNOHANG))[0]:
            pid, status, usage = ended
            if pid == program:
                fate = fate._replace(exit_code=os.waitstatus_to_exitcode(status))
            if used_up_cpu_time(usage.ru_utime + usage.ru_stime):
                fate = fate._replace(out_of_cpu_time=True)
    return fate
