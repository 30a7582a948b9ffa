"""The node's end of its guardian: starts it, keeps it informed, and starts it again if it dies."""

import asyncio
import contextlib
import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any, NoReturn

from daq.core.worker import Worker
from daq.rig.checks import CheckedRig
from daq.rig.instruments import Instrument
from daq.runtime.node.guardian.claims import RUN, Place
from daq.storage.folder import RunFolder

log = logging.getLogger(__name__)
_BEAT = 1.0


def place_of(instrument: Instrument) -> Place:
    """Where runs and guardians agree on who has an instrument."""
    return Place.of_device(instrument.where, getattr(instrument.options, "unit", None))


def places_of(instruments: Sequence[Instrument], folder: RunFolder) -> dict[str, Place]:
    """Those that a run claims. An instrument that it only reads is left to an earlier guardian."""
    guarded = {one.name: place_of(one) for one in instruments if one.safe_values}
    return {RUN: Place.of_run(folder.state), **guarded}


def job_for(
    checked: CheckedRig, instruments: Sequence[Instrument], folder: RunFolder
) -> dict[str, Any]:
    """All that a guardian needs, so that it does not depend on a file that may be edited."""
    file, guarded = checked.rig.file, [one for one in instruments if one.safe_values]
    places = places_of(instruments, folder)
    return {
        "pid": os.getpid(),
        "hang_limit": file.hang_limit,
        "folder": str(folder.path.resolve()),
        "state": str(folder.state.resolve()),
        "places": {name: str(place.stem.resolve()) for name, place in places.items()},
        "name": file.name,
        "base": str(checked.rig.source.parent.resolve()),
        "instruments": {one.name: one.table for one in guarded},
        "never_wait": checked.always_guarded(),
        "notify": {"notify_env": file.alarms.notify_env, "notify_file": file.alarms.notify_file},
    }


class GuardianLink:
    """Nothing here ever blocks the node, whatever the guardian does."""

    def __init__(self, job: dict[str, Any]) -> None:
        self.problem: str | None = None
        self._job = json.dumps(job, default=str).encode()
        self._worker = Worker("guardian")
        self._record = b""
        self._told: bytes | None = None
        self._sending: Future[None] | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._beat()

    def tell(self, content: bytes) -> None:
        """Give it the latest record."""
        self._record = content
        self._beat()

    async def run(self) -> NoReturn:
        """Show that the event loop still turns, until cancelled."""
        while True:
            await asyncio.sleep(_BEAT)
            self._beat()

    async def close(self) -> None:
        """The node has ended. The last record tells the guardian whether it has work to do."""
        if not self._closed:
            self._closed = True
            await asyncio.wait([asyncio.wrap_future(self._worker.submit(self._hang_up))], timeout=2)
            self._worker.close()

    def _beat(self) -> None:
        waiting = self._sending and not (self._sending.running() or self._sending.done())
        if not (waiting or self._closed):
            self._sending = self._worker.submit(self._send)

    def _send(self) -> None:
        record, lines = self._record, []
        try:
            if self._process is None:
                self._process, self._told, lines = _start(), None, [self._job]
            lines.append(b"" if record is self._told else record)
            assert self._process.stdin is not None
            self._process.stdin.write(b"\n".join(lines) + b"\n")
            self._process.stdin.flush()
        except OSError as error:
            if self.problem is None:
                log.warning("the guardian is gone, and is started again: %s", error)
            self.problem = f"There is no guardian, so a crash may leave outputs on: {error}."
            self._let_go()
        else:
            self._told = record
            if len(lines) == 1:  # it has lived since the last time
                self.problem = None

    def _hang_up(self) -> None:
        self._send()
        self._let_go()

    def _let_go(self) -> None:
        process, self._process = self._process, None
        if process is not None and process.stdin is not None:
            with contextlib.suppress(OSError):
                process.stdin.close()


def _start() -> subprocess.Popen[bytes]:
    """Outside the node's process group and terminal. It must not hold their output open.

    A go-between starts it and ends, so that it is no descendant of the node either. Editors kill a
    notebook's kernel with all its descendants.
    """
    python = [sys.executable, "-P"]
    between = "import subprocess, sys; subprocess.Popen(sys.argv[1:], stdin=sys.stdin)"

    def start(flags: int = 0) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(
            [*python, "-S", "-c", between, *python, "-m", "daq.runtime.node.guardian.process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=sys.platform != "win32",
            creationflags=flags,
        )
        threading.Thread(target=process.wait, daemon=True).start()
        return process

    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        with contextlib.suppress(PermissionError):  # the job that we are in may forbid leaving it
            return start(flags | subprocess.CREATE_BREAKAWAY_FROM_JOB)
        return start(flags)
    return start()
