"""Holds a driver to promise S1: its safe values arrive in time, whatever its replies do.

The values are sent by the code that a run and its guardian use. The simulator is the judge.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Collection, Iterator
from dataclasses import dataclass

from daq.control.output import SAFE_WITHIN, shown
from daq.core.errors import DaqError
from daq.rig.instruments import Instrument
from daq.runtime.node.safe_state import PAUSE, SafeWriter
from daq.testing.safe_trial import SafeTrial, safe_trial

_TICK = 0.05  # seconds between two looks at the simulator
_OUTAGE = 0.5  # seconds; the first write is lost, and most of its time-out is still to come
_ATTEMPTS = 5  # in which an instrument that answers again must confirm its safe values


@dataclass(frozen=True)
class _Fault:
    """What is wrong with an instrument that still takes commands."""

    label: str
    failure: str | None = None
    """What becomes of a reply: "silent", "garbled" or "refused"."""
    requests: Collection[bytes] | None = None
    """Those whose replies fail. None is all, writes too."""
    alarm: bool = False
    outage: float = 0.0
    """Seconds for which the line is dead at first."""

    def failure_of(self, request: bytes) -> str | None:
        """How the reply to this request fails, if it does."""
        return self.failure if self.requests is None or request in self.requests else None


async def check_safe_values(instrument: Instrument) -> list[str]:
    """What went wrong, one line for each scenario. Only settings with a safe value are tried."""
    if not instrument.safe_values:
        return []
    try:
        faults, groups = await _survey(instrument)
    except (AssertionError, DaqError) as error:
        return [f"safe values, without faults: {error}"]
    scenarios = [
        (
            f"safe values {'after a crash' if crashed else 'in a run'}, {fault.label}",
            _scenario(instrument, names, fault, crashed=crashed),
        )
        for names in groups
        for crashed in (False, True)
        for fault in faults
    ]
    outcomes = await asyncio.gather(*(run for _, run in scenarios), return_exceptions=True)
    return [
        f"{label}: {error if isinstance(error, AssertionError) else repr(error)}"
        for (label, _), error in zip(scenarios, outcomes, strict=True)
        if error is not None
    ]


async def _survey(instrument: Instrument) -> tuple[list[_Fault], list[list[str]]]:
    """The faults that suit this driver, and the groups of settings that can be on together."""
    async with safe_trial(instrument) as run:

        async def read_back() -> None:
            for name in instrument.safe_values:
                await run.driver.read_back(name)

        questions = {"identity": await _requests_of(run, run.connect)}
        await run.driver.setup()
        groups = await _groups(run)
        questions["readings"] = await _requests_of(run, run.driver.read)
        questions["read-back"] = await _requests_of(run, read_back)
        return list(_faults(questions)), groups


async def _requests_of(run: SafeTrial, call: Callable[[], Awaitable[object]]) -> set[bytes]:
    heard: set[bytes] = set()
    run.fail_replies(heard.add)
    await call()
    run.fail_replies(None)
    return heard


async def _groups(run: SafeTrial) -> list[list[str]]:
    """Usually one. But one setting may end another, as span gas ends zero gas."""
    limits, groups = run.instrument.limits, []
    left = [
        name
        for name in run.instrument.safe_values
        if limits[name].minimum is None or limits[name].minimum != limits[name].maximum
    ]
    while left:
        await run.turn_on(left)
        on = run.unsafe(await run.look())
        if not on.keys() & set(left):
            raise AssertionError(f"{left[0]} does not leave its safe value. Give it an `initial`.")
        groups.append(left)
        left = [name for name in left if name not in on]
    return groups


def _faults(questions: dict[str, set[bytes]]) -> Iterator[_Fault]:
    for kind, requests in questions.items():
        for failure in ("silent", "garbled", "refused"):
            yield _Fault(f"{kind} {failure}", failure, requests)
    # These also catch a question that only the write asks.
    yield _Fault("every reply silent", "silent")
    yield _Fault("every reply garbled", "garbled")
    yield _Fault("an alarm", alarm=True)
    yield _Fault("an outage, then readings silent", "silent", questions["readings"], outage=_OUTAGE)


async def _scenario(
    instrument: Instrument, names: list[str], fault: _Fault, *, crashed: bool
) -> None:
    async with safe_trial(instrument) as run:
        await run.connect()
        await run.driver.setup()
        await run.turn_on(names)
        writer = await run.writer(crashed=crashed)
        run.set_alarm(fault.alarm)
        run.fail_replies(fault.failure_of)
        limit = SAFE_WITHIN + max(device.line.timeout for device in instrument.devices())
        await _send_for(run, writer, limit, fault.outage)
        run.fail_replies(None)
        run.set_alarm(False)
        _require_safe(run, await run.look(), f"after {limit:g} s")
        run.set_alarm(fault.alarm)  # a broken sensor must not keep a value from being confirmed
        await _require_confirmation(run, writer)
        run.set_alarm(False)
        _require_safe(run, await run.look(), "once it is confirmed")


async def _send_for(run: SafeTrial, writer: SafeWriter, limit: float, outage: float) -> None:
    """Send as the enforcer does, until the outputs are truly safe or `limit` seconds are over."""

    async def send() -> None:
        due = run.instrument.safe_values
        while due := {name: due[name] for name in await _attempt(writer, due)}:
            await run.clock.sleep(PAUSE)

    sending = asyncio.create_task(send())
    try:
        if outage:
            await run.cut_line(outage)
        # Ticks are counted, so that the stalls of a busy computer do not count against the driver.
        for _ in range(round(limit / _TICK)):
            await run.clock.sleep(_TICK)
            values = run.true_values()
            if sending.done() or (values is not None and not run.unsafe(values)):
                break
    finally:
        sending.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await sending


async def _attempt(writer: SafeWriter, due: dict[str, float]) -> dict[str, str]:
    """The settings that one attempt has not confirmed, and why."""
    found = await writer.attempt(due)
    errors = {
        name: writer.verdict(name, value, found[name]) if name in found else "it was not asked"
        for name, value in due.items()
    }
    return {name: str(error) for name, error in errors.items() if error is not None}


async def _require_confirmation(run: SafeTrial, writer: SafeWriter) -> None:
    due = run.instrument.safe_values
    for _ in range(_ATTEMPTS + len(due)):
        if not (errors := await _attempt(writer, due)):
            return
        due = {name: due[name] for name in errors}
        await run.clock.sleep(PAUSE)
    raise AssertionError(" ".join(f"{name} is never confirmed: {errors[name]}" for name in errors))


def _require_safe(run: SafeTrial, values: dict[str, float], when: str) -> None:
    safe = run.instrument.safe_values
    wrong = [f"{name} is {shown(x)}, not {safe[name]:g}" for name, x in run.unsafe(values).items()]
    if wrong:
        raise AssertionError(f"{when}, {' and '.join(wrong)}")
