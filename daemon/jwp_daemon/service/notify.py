"""systemd's notify protocol. Outside systemd it does nothing."""

from __future__ import annotations

import os
import socket
import time
from contextlib import suppress


class Notifier:
    def __init__(self) -> None:
        """Takes its variables out of the environment, so that no worker or solver sees them."""
        address, period, pid = (os.environ.pop(name, "") for name in ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID"))
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watched = address and period.isdecimal() and int(period) and pid in ("", str(os.getpid()))
        self._interval = int(period) / 3e6 if watched else float("inf")
        self.ping_at = 0.0 if watched else float("inf")

    def send(self, *lines: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.settimeout(0.1)
                channel.sendto("\n".join(lines).encode(errors="backslashreplace"), self._address)

    def ping(self) -> None:
        if (now := time.monotonic()) >= self.ping_at:
            self.ping_at = now + self._interval
            self.send("WATCHDOG=1")
