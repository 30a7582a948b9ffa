"""Keeps a child process alive."""

import asyncio
import contextlib
import json
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any, NoReturn

log = logging.getLogger(__name__)
_LONGEST_BACK_OFF = 30.0
if sys.platform == "win32":  # in our console, a child would die with it, before the last readings
    _OWN_CONSOLE = subprocess.CREATE_NO_WINDOW
else:
    _OWN_CONSOLE = 0


class Child:
    """The broker or the recorder. Polled, because Windows' selector loop has no subprocesses."""

    def __init__(self, role: str, job: dict[str, Any]) -> None:
        self.role = role
        self._job = job
        self._start()

    def _start(self) -> None:
        self._started = time.monotonic()
        self._process = process = subprocess.Popen(
            # -P keeps a lab's own daq.py or queue.py in the working folder out of the way.
            [sys.executable, "-P", "-m", "daq.runtime.recording.child", self.role],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, "PYTHONIOENCODING": "utf-8", "OPENBLAS_NUM_THREADS": "1"},
            bufsize=0,
            start_new_session=True,
            creationflags=_OWN_CONSOLE,
        )
        self._relay = threading.Thread(target=self._log, args=(process.stdout,), daemon=True)
        self._relay.start()
        self._tell(json.dumps(self._job))  # not on the command line: it holds the password

    def _log(self, output: IO[bytes]) -> None:
        with output:
            for line in output:
                log.warning("%s: %s", self.role, line.decode(errors="replace").rstrip())

    def _tell(self, line: str) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(line.encode() + b"\n")

    async def supervise(self, report: Callable[[str, str], None]) -> NoReturn:
        """Start the process again, with back-off, whenever it ends."""
        back_off = 0.1
        while True:
            while self._process.poll() is None:
                await asyncio.sleep(0.2)
            text = f"ended with code {self._process.returncode}; starting it again"
            log.warning("the %s %s", self.role, text)
            report(self.role, text)
            self._release()
            lasted = time.monotonic() - self._started
            back_off = 0.1 if lasted > 10 else min(back_off * 1.5, _LONGEST_BACK_OFF)
            await asyncio.sleep(back_off)
            self._start()

    def kill(self) -> None:
        """End a process that hangs."""
        log.warning("the %s does not answer", self.role)
        self._process.kill()

    async def stop(self, timeout: float) -> bool:
        """Ask the process to end, and kill it after `timeout`. True if it ended cleanly."""
        self._tell("stop")
        deadline = time.monotonic() + timeout
        try:
            while self._process.poll() is None and time.monotonic() < deadline:
                await asyncio.sleep(0.02)
        finally:
            self._release()
        return self._process.returncode == 0

    def _release(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin is not None
        self._process.stdin.close()
        self._relay.join(1.0)
