"""Ways of running and waiting that asyncio leaves to its users."""

import asyncio
import contextlib
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")
_LONGEST_DOZE = 0.5


def run(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, on the selector loop: aiomqtt cannot use Windows' default one."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        _wake_regularly(runner.get_loop())
        return runner.run(main)


def _wake_regularly(loop: asyncio.AbstractEventLoop) -> None:
    """On Windows no signal ends a `select`, so an idle loop would never see Ctrl-C."""
    loop.call_later(_LONGEST_DOZE, _wake_regularly, loop)


async def race(*jobs: Coroutine[Any, Any, T]) -> T:
    """Run jobs until the first ends, cancel and await the rest, and give the first's outcome.

    Unlike a task group, it raises a job's error as it is, not inside an exception group.
    """
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    return next(task for task in tasks if task in done).result()


async def wait_for_event(event: asyncio.Event, timeout: float) -> None:
    """Wait until `event` is set or the time is up, then clear it."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(timeout):
            await event.wait()
    event.clear()
