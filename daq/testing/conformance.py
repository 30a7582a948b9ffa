"""Runs a driver against its simulator through every fault, in the real polling loop."""

import asyncio
import contextlib
import dataclasses
import functools
from collections.abc import AsyncIterator, Mapping
from typing import Any

import numpy as np

from daq.core.clock import VirtualClock
from daq.core.flags import Flag
from daq.core.reading import Reading
from daq.core.times import SECOND
from daq.rig.instruments import Instrument, parse_instrument
from daq.rig.simulators import bench_class
from daq.testing.hurried import HurriedLoop
from daq.testing.safe_values import check_safe_values
from daq.testing.script import START
from daq.testing.trial import Trial, trial

_TIMEOUT = 0.5  # seconds; the scenarios run side by side, so they wait together
_POLLS = 4
_NAME = "device"
_STEADY = {"source_drift_per_h": 0.0, "source_for": "1000d"}


def check_driver(table: Mapping[str, Any]) -> None:
    """Raise AssertionError unless the driver that `table` configures survives every fault.

    Its simulator must be installed under the driver's name. After silence, a late, partial or
    garbled reply, a dropped connection and a power cycle, the driver must recover by itself, set
    the device up again, record the gap and store nothing from the spoilt poll. A split reply must
    do no harm, and an alarm must become a flag. Settings with `initial` values are checked too.
    Each `safe` value must arrive in time while the instrument's replies fail.
    """
    instrument = parse_instrument(_NAME, table, "table")
    # VISA and files are read on threads, which the loop cannot see working.
    threaded = any(d.address and d.address.kind in ("visa", "file") for d in instrument.devices())
    loop_factory = asyncio.SelectorEventLoop if threaded else HurriedLoop
    with asyncio.Runner(loop_factory=loop_factory) as runner:
        failures = runner.run(_check(_with_short_timeouts(instrument)))
        failures += runner.run(check_safe_values(instrument))
    if failures:
        raise AssertionError("\n".join([f"{instrument.driver_name} does not conform:", *failures]))


def _with_short_timeouts(instrument: Instrument) -> Instrument:
    parts = {key: _with_short_timeouts(part) for key, part in instrument.parts.items()}
    line = dataclasses.replace(instrument.line, timeout=_TIMEOUT)
    return dataclasses.replace(instrument, line=line, parts=parts)


@contextlib.asynccontextmanager
async def _trial(instrument: Instrument) -> AsyncIterator[Trial]:
    async with trial([instrument], _STEADY, _steady_state()) as running:
        await running.more_readings(1)
        await running.until(lambda: not running.intent.initial, "setting the initial values")
        await running.more_readings(1)
        yield running


@functools.cache
def _steady_state() -> Any:
    laboratory = bench_class()
    chamber = laboratory(VirtualClock(START), laboratory.Options(**_STEADY)).chamber
    chamber.clock = VirtualClock(START + 3 * 3600 * SECOND)
    return chamber.save()


async def _check(instrument: Instrument) -> list[str]:
    try:
        healthy, replies = await asyncio.create_task(_healthy(instrument))
    except AssertionError as error:
        return [f"without faults: {error}"]
    scenarios = {}
    for device in instrument.devices():
        name, count = device.name, replies[device.name]
        for skip in sorted({0, 1, count // 2, max(count - 1, 0)}):
            for fault in ("late", "partial", "garbled", "drop", "split"):
                scenarios[f"{name}, {fault} reply {skip}"] = _spoilt(instrument, name, fault, skip)
        scenarios[f"{name}, silence"] = _outage(instrument, name, forgets=False)
        scenarios[f"{name}, power cycle"] = _outage(instrument, name, forgets=True)
        scenarios[f"{name}, alarm"] = _alarm(instrument, name)
    outcomes = await asyncio.gather(*scenarios.values(), return_exceptions=True)
    failures = []
    for label, outcome in zip(scenarios, outcomes, strict=True):
        problem = repr(outcome) if isinstance(outcome, BaseException) else _odd(outcome, healthy)
        if problem:
            failures.append(f"{label}: {problem}")
    return failures


async def _healthy(instrument: Instrument) -> tuple[list[Reading], dict[str, int]]:
    """Readings without faults, and how many replies each device gives for one."""
    async with _trial(instrument) as run:
        servers = run.bench.servers
        before = {name: server.replies for name, server in servers.items()}
        await run.more_readings(4 * _POLLS)
        replies = {name: (s.replies - before[name]) // (4 * _POLLS) for name, s in servers.items()}
    for kind in ("disconnected", "gap", "unsafe", "setting_changed"):
        _require(not run.events(kind), f"{kind}: {run.events(kind)}")
    commands = [(e["origin"], e["setting"], e["value"]) for e in run.events("command") if e["ok"]]
    for name, limits in instrument.limits.items():
        for origin, value in (("initial", limits.initial), ("safe state", limits.safe)):
            made = value in (None, "leave") or (origin, name, value) in commands
            _require(made, f"{name} was not set to {value}: {run.events('command')}")
    _require(not any(_flags(reading) for reading in run.readings()), "readings are flagged")
    return run.readings(), replies


async def _spoilt(instrument: Instrument, device: str, fault: str, skip: int) -> list[Reading]:
    async with _trial(instrument) as run:
        spoilt_at: list[int] = []
        run.bench.servers[device].spoil(fault, skip, lambda: spoilt_at.append(len(run.entries)))
        await run.until(lambda: spoilt_at, "the fault")
        await run.more_readings(_POLLS)
    if fault == "split":
        _require(not run.events("disconnected"), f"it failed: {run.events('disconnected')}")
    else:
        following = run.entries[spoilt_at[0]]
        noticed = isinstance(following, dict) and following["kind"] == "disconnected"
        _require(noticed, f"it went unnoticed, and gave {following}")
        _require_recovery(run, instrument, spoilt_at[0])
    return run.readings()


async def _outage(instrument: Instrument, device: str, forgets: bool) -> list[Reading]:
    async with _trial(instrument) as run:
        server = run.bench.servers[device]
        since, server.silent = len(run.entries), True
        if forgets:
            server.power_cycle()
        await run.until(lambda: run.events("disconnected"), "noticing it")
        await run.clock.sleep(2)
        server.silent = False
        await run.more_readings(_POLLS)
    _require_recovery(run, instrument, since)
    return run.readings()


async def _alarm(instrument: Instrument, device: str) -> list[Reading]:
    async with _trial(instrument) as run:
        simulator = run.bench.devices[device]
        if not simulator.has_alarm:
            return []
        since, simulator.alarm = len(run.entries), True
        await run.until(lambda: any(map(_flags, run.readings(since=since))), "a flag")
        simulator.alarm = False
        await run.more_readings(_POLLS)
    return run.readings()[-1:]


def _require_recovery(run: Trial, instrument: Instrument, since: int) -> None:
    _require(run.events("connected", since), "it did not connect again")
    times = [reading.time for reading in run.readings()]
    _require(len(set(times)) == len(times), "a reading was stored twice")
    steps = np.diff(times)
    unbroken = steps.max() <= 1.05 * np.median(steps) and instrument.unconnected().lag
    _require(run.events("gap", since) or unbroken, "the gap was not recorded")
    restored = {e["setting"] for e in run.events("command", since) if e["origin"] != "safe state"}
    wanted = {name for name, one in instrument.limits.items() if one.initial is not None}
    _require(restored == wanted, f"{wanted - restored} were not set again")
    failed = [event for event in run.events("command") if not event["ok"]]
    _require(not failed, f"a command failed: {failed}")
    _require(not run.intent.not_safe, f"it was not left safe: {run.events('unsafe')}")


def _odd(readings: list[Reading], healthy: list[Reading]) -> str | None:
    """A value that is flagged, or far from all the healthy ones, as one from another reply is."""
    for name, first in healthy[0].values.items():
        if isinstance(first, str):
            continue
        usual = [float(np.sum(reading.values[name])) for reading in healthy]
        margin = 3 * np.ptp(usual) + 0.05 * np.abs(usual).max()
        for reading in readings:
            value = float(np.sum(reading.values.get(name, np.nan)))
            if _flags(reading) or not min(usual) - margin <= value <= max(usual) + margin:
                return f"{name} is {value} with flags {reading.flags}, and usually {usual[-1]}"
    return None


def _flags(reading: Reading) -> bool:
    return any(mask | Flag.LATE != Flag.LATE for mask in reading.flags.values())


def _require(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)
