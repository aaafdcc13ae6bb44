"""Real daemons and Dask clusters on real folders, for the tests and the benchmarks."""

from __future__ import annotations

import json
import os
import signal
import socket
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import psutil

JWP = [os.path.join(sysconfig.get_path("scripts"), "jwp")]
T = TypeVar("T")


def wait_until(condition: Callable[[], T], seconds: float = 60, pause: float = 0.01) -> T:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still not so after {seconds} s")
        time.sleep(pause)
    return result


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def live_children(process: psutil.Process) -> list[psutil.Process]:
    """None for a process that has ended, which it may do at any moment."""
    with suppress(psutil.NoSuchProcess):
        return list(filter(is_alive, process.children()))
    return []


class Service:
    """A process that leads its own group and logs to a file."""

    def __init__(self, command: Sequence[object], log: Path, environment: Mapping[str, str] | None = None) -> None:
        self.log = log
        with log.open("ab") as stream:
            self._log_start = stream.tell()
            self.process = subprocess.Popen(
                list(map(str, command)),
                stdout=stream,
                stderr=stream,
                env={**os.environ, **(environment or {})},
                process_group=0,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def kill(self) -> None:
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait(30)

    def descendants(self) -> list[psutil.Process]:
        return psutil.Process(self.process.pid).children(recursive=True)

    def events(self, text: str = "") -> list[dict[str, Any]]:
        """The daemon's log lines that contain the text."""
        lines = self.log.read_bytes()[self._log_start :].decode().split("\n")[:-1]
        return [json.loads(line) for line in lines if text in line]


class Spool:
    def __init__(self, folder: Path) -> None:
        self.root, self._beside = folder / "spool", folder
        self.inbox, self.results = self.root / "inbox", self.root / "results"
        self.inbox.mkdir(parents=True, exist_ok=True)

    def watch(self, *options: object, wait: bool = True, command: Sequence[str] = JWP, **environment: str) -> Service:
        daemon = Service([*command, "watch", self.root, *options], self._beside / "daemon.log", environment)
        try:
            wait_until(lambda: not wait or daemon.process.poll() is not None or daemon.events('"watching"'))
        except BaseException:
            daemon.kill()
            raise
        return daemon

    def drop(self, name: str, content: bytes, folder: str = "inbox") -> None:
        (staged := self._beside / "staged").write_bytes(content)
        staged.rename(self.root / folder / name)

    def report(self, name: str, seconds: float = 60) -> dict[str, Any]:
        """Waits for one that is final."""

        def final() -> dict[str, Any]:
            with suppress(FileNotFoundError):
                report: dict[str, Any] = json.loads((self.results / f"{name}.json").read_bytes())
                return report if report["status"] != "forwarded" else {}
            return {}

        return wait_until(final, seconds)

    def names(self, folder: str) -> list[str]:
        return sorted(os.listdir(self.root / folder))

    def status(self) -> dict[str, Any]:
        state: dict[str, Any] = json.loads(subprocess.check_output([*JWP, "status", str(self.root), "--json"]))
        return state


class Dask:
    """A scheduler and its workers, all on loopback."""

    def __init__(self, folder: Path, protocol: str = "tcp", **environment: str) -> None:
        # Bound but not listening, so that the port goes to nobody else while no scheduler runs.
        self._reservation = socket.socket()
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reservation.bind(("127.0.0.1", 0))
        self._port = self._reservation.getsockname()[1]
        self.address, self._protocol, self._folder = f"{protocol}://127.0.0.1:{self._port}", protocol, folder
        self._environment = {"DASK_TEMPORARY_DIRECTORY": str(folder), **environment}
        self._services: list[Service] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for service in self._services:
            service.kill()
        self._reservation.close()

    def scheduler(self) -> Service:
        return self._start("scheduler", "--port", self._port)

    def worker(self, *options: object) -> Service:
        return self._start("worker", self.address, "--nthreads", 1, "--no-nanny", *options)

    def _start(self, *words: object) -> Service:
        local = [
            "--host",
            "127.0.0.1",
            "--protocol",
            self._protocol,
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        command = [sys.executable, "-m", "dask", *words, *local]
        self._services.append(Service(command, self._folder / "dask.log", self._environment))
        return self._services[-1]
