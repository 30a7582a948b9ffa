"""Leaves an instrument safe and idle when the run ends, however it ends."""

import asyncio

from daq.control.outputs import Outputs
from daq.core.clock import Clock
from daq.core.driver import Driver
from daq.core.errors import DaqError
from daq.runtime.polling.connection import Connection

_ATTEMPTS = 3
_TIMEOUT = 30.0


async def leave_safe(
    connection: Connection, clock: Clock, driver: Driver | None, outputs: Outputs
) -> tuple[str | None, list[str]]:
    """Reconnects if need be. Returns what went wrong, and the settings that are not safe."""
    pending = outputs.safe_values()
    must_stop = connection.instrument.driver.stop is not Driver.stop
    problem = None
    for _ in range(_ATTEMPTS if pending or must_stop else 0):
        _forget_cancellation()
        try:
            async with asyncio.timeout(_TIMEOUT):
                await _attempt(connection, clock, driver, outputs, pending)
            return None, []
        # Not even a second cancellation may keep a heater on.
        except (Exception, asyncio.CancelledError) as error:  # noqa: BLE001
            what = (
                f"is NOT in its safe state ({', '.join(pending)})" if pending else "was not stopped"
            )
            driver, problem = None, f"{what}: {str(error) or 'it took too long'}"
            await connection.close()
    return problem, list(pending)


def _forget_cancellation() -> None:
    """Before Python 3.11.3, each time-out in a cancelled task is raised as a cancellation.

    Links wait for silence with time-outs, so none could be drained or opened.
    """
    task = asyncio.current_task()
    while task is not None and task.uncancel():
        pass


async def _attempt(
    connection: Connection,
    clock: Clock,
    driver: Driver | None,
    outputs: Outputs,
    pending: dict[str, float],
) -> None:
    if driver is None:
        driver = await connection.open(clock, every_part=False)
        if not connection.instrument.parts:  # a composite's `stop` checks the parts that it needs
            await driver.identify()
    await connection.drain()
    failure: DaqError | None = None
    for setting, value in list(pending.items()):
        try:
            await outputs.set(driver, setting, value, "safe state")
            del pending[setting]
        except DaqError as error:  # one failing must not keep the next from being tried
            failure = error
    await driver.stop()
    if failure is not None:
        raise failure
