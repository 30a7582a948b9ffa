"""Turns Ctrl-C, SIGTERM and a closed terminal or console into a request to stop."""

import asyncio
import contextlib
import logging
import signal
import sys
import threading
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, TypeVar

from daq.core import tasks

log = logging.getLogger(__name__)
T = TypeVar("T")
_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x1


def run_until_stopped(main: Callable[[asyncio.Event], Coroutine[Any, Any, T]]) -> T:
    """Run `main`, giving it an event that a signal sets.

    A second signal changes nothing: outputs must still be made safe, and every wait is bounded.
    """

    async def run() -> T:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()

        def request() -> None:
            log.info("still stopping" if stop.is_set() else "stopping")
            stop.set()

        def request_soon(*_: object) -> None:
            loop.call_soon_threadsafe(request)

        def refuse_soon(*_: object) -> None:
            loop.call_soon_threadsafe(log.warning, "this cannot be suspended. Ctrl-C stops it.")

        with _on_signals(request_soon, refuse_soon), _on_console_close(request_soon), _awake():
            return await main(stop)

    return tasks.run(run())


@contextlib.contextmanager
def _on_signals(request: Callable[..., None], refuse: Callable[..., None]) -> Iterator[None]:
    """Not `loop.add_signal_handler`, which Windows lacks. What nohup ignores stays ignored."""
    with contextlib.ExitStack() as stack:
        for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP", "SIGQUIT"):
            number = getattr(signal, name, None)
            if number is None or (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                continue
            stack.callback(signal.signal, number, signal.signal(number, request))
        if sys.platform != "win32":  # a suspended run watches no heater
            for number, handler in ((signal.SIGTSTP, refuse), (signal.SIGTTOU, signal.SIG_IGN)):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


def console_handler(request: Callable[[], None], done: threading.Event) -> Callable[[int], bool]:
    """Windows calls this on a thread of its own, and ends the process as soon as it returns.

    It allows about 5 s, so we ask for a stop and keep the thread until that is done. Log-off and
    shutdown are not told to a process that has loaded user32.dll, so they cannot be relied on.
    """

    def handle(event: int) -> bool:
        if event < 2:  # Ctrl-C and Ctrl-Break are signals; then come close, log-off and shutdown
            return False
        request()
        done.wait(60)
        return True

    return handle


@contextlib.contextmanager
def _on_console_close(request: Callable[[], None]) -> Iterator[None]:
    if sys.platform == "win32":
        import ctypes

        done = threading.Event()
        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(console_handler(request, done))
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            done.set()
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
    else:
        yield


@contextlib.contextmanager
def _awake() -> Iterator[None]:
    """Windows goes to sleep when nobody touches it, however busy a run is."""
    if sys.platform == "win32":
        import ctypes

        ask = ctypes.windll.kernel32.SetThreadExecutionState
        ask(ctypes.c_uint(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED))
        try:
            yield
        finally:
            ask(ctypes.c_uint(_ES_CONTINUOUS))
    else:
        yield
