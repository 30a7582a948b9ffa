"""Tells systemd that the run has started, and then that its event loop still turns."""

import asyncio
import logging
import os
import socket
import sys

log = logging.getLogger(__name__)
_LONGEST_PAUSE = 10.0


async def keep_alive(panel: object) -> None:
    """A display. It does nothing unless systemd has set NOTIFY_SOCKET."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if sys.platform == "win32" or not address.startswith(("/", "@")):
        return
    if address.startswith("@"):  # an abstract socket
        address = "\0" + address[1:]
    limit = os.environ.get("WATCHDOG_USEC", "")
    pause = int(limit) / 4e6 if limit.isdecimal() and int(limit) else _LONGEST_PAUSE
    message, failing = b"READY=1", False
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        while True:
            try:
                channel.sendto(message, address)
            except OSError as error:  # as while systemd restarts itself
                if not failing:
                    log.warning("systemd cannot be told that the run is alive: %s", error)
                failing = True
            else:
                message, failing = b"WATCHDOG=1", False
            await asyncio.sleep(min(pause, _LONGEST_PAUSE))
