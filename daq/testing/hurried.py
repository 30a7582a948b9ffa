"""An event loop for tests that would spend most of their time waiting for time-outs."""

import asyncio
import selectors

_SPEED = 10


class _Selector(selectors.DefaultSelector):
    skipped = 0.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        ready = super().select(timeout and timeout / _SPEED)
        if timeout and not ready:
            self.skipped += timeout - timeout / _SPEED
        return ready


class HurriedLoop(asyncio.SelectorEventLoop):
    """Its time runs faster while it is idle, so both ends of every line must be on this loop.

    Shorter time-outs would not do: a busy computer would make them expire.
    """

    def __init__(self) -> None:
        self._skipping = _Selector()
        super().__init__(self._skipping)

    def time(self) -> float:
        return super().time() + self._skipping.skipped
