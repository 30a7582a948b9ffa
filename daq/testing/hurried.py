"""An event loop for tests that would spend most of their time waiting for time-outs."""

import asyncio
import selectors
import time

_SPEED = 10
_LONGEST_STEP = 0.01  # s that pass between two looks at the time, however long that really takes


class _Selector(selectors.DefaultSelector):
    _time = 0.0
    _looked = 0.0

    def time(self) -> float:
        now = time.monotonic()
        self._time += min(now - self._looked, _LONGEST_STEP)
        self._looked = now
        return self._time

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        before = self.time()
        ready = super().select(timeout and timeout / _SPEED)
        if timeout and not ready:
            self._time = max(self.time(), before + timeout)
        return ready


class HurriedLoop(asyncio.SelectorEventLoop):
    """Its time runs faster while it is idle, so both ends of every line must be on this loop.

    Shorter time-outs would not do: a busy computer would make them expire. For the same reason,
    its time stands still while the process does.
    """

    def __init__(self) -> None:
        self._skipping = _Selector()
        super().__init__(self._skipping)

    def time(self) -> float:
        return self._skipping.time()
