"""Keeps a terminal that takes no output (Ctrl-S, a stalled SSH session) from freezing a run."""

import contextlib
import io
import queue
import sys
import threading
from collections.abc import Iterator
from typing import TextIO

_MOST_WAITING = 2000


class _Queued(io.TextIOBase):
    """Writes on a thread of its own. What does not fit is dropped: `daq.log` has it too."""

    def __init__(self, real: TextIO) -> None:
        self._real = real
        self._waiting: queue.Queue[str | None] = queue.Queue(_MOST_WAITING)
        self._thread = threading.Thread(target=self._pass_on, name="terminal", daemon=True)
        self._thread.start()

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._real.encoding

    def isatty(self) -> bool:
        return self._real.isatty()

    def write(self, text: str) -> int:
        if not self._thread.is_alive():  # a run on another thread has put this one back
            return self._real.write(text)
        with contextlib.suppress(queue.Full):
            self._waiting.put_nowait(text)
        return len(text)

    def finish(self) -> None:
        """Wait until all is written."""
        self._waiting.put(None)
        self._thread.join()

    def _pass_on(self) -> None:
        while (text := self._waiting.get()) is not None:
            with contextlib.suppress(OSError, ValueError):  # the terminal has been closed
                self._real.write(text)
                self._real.flush()


@contextlib.contextmanager
def stderr_that_never_blocks() -> Iterator[None]:
    """Meanwhile, interlocks and polls do not depend on anyone reading standard error."""
    queued = _Queued(sys.stderr)
    try:
        with contextlib.redirect_stderr(queued):
            yield
    finally:
        queued.finish()
