"""Reads one device once."""

import tomllib
from collections.abc import Sequence
from typing import Any

import msgspec

from daq.core import plugins
from daq.core.clock import RealClock
from daq.core.driver import Driver, Sample
from daq.core.errors import DaqError, InputError
from daq.core.flags import flag_names
from daq.core.reading import Columns, Reading
from daq.core.stream import Stream
from daq.rig.instruments import parse_instrument
from daq.runtime.polling.connection import Connection, Wiring
from daq.runtime.polling.poller import flags_of
from daq.runtime.polling.trace import Trace


def plan_probe(driver: str, address: str, options: Sequence[str], setup: bool) -> Trace:
    """An empty trace for a device. Each of `options` is a line of its table, as KEY=VALUE."""
    cls = plugins.load("drivers", driver)
    if cls.parts:
        raise InputError(f"{driver} is made of a {' and a '.join(cls.parts)}: probe each of them.")
    given: dict[str, Any] = {}
    for option in options:
        key, equals, value = option.partition("=")
        try:
            given |= tomllib.loads(option)
        except tomllib.TOMLDecodeError:
            if not equals or "." in key or value.startswith(("{", "[")):
                raise InputError(f"--option: {option!r} should be KEY=VALUE, as in TOML.") from None
            given[key.strip()] = value.strip()  # text, whose quotes the shell has taken
    table = {**({} if setup else cls.probe_options), **given, "driver": driver, "address": address}
    parse_instrument("probe", table, "--option")
    return Trace(1, table, setup, RealClock().now())


async def probe(trace: Trace) -> None:
    """Fill in the trace, with its result or its error."""
    instrument = parse_instrument("probe", trace.table, "--option")
    connection = Connection(instrument, Wiring(trace.tap))
    try:
        trace.result = await read_once(await connection.open(RealClock()), setup=trace.setup)
    except DaqError as error:
        trace.error = str(error)
    finally:
        await connection.close()


async def read_once(driver: Driver, *, setup: bool) -> dict[str, Any]:
    """The identity and one reading, as plain data. With `setup`, as a run would take it."""
    identity = await driver.identify()
    if setup:
        try:
            await driver.setup()
            result = await driver.read()
            for _ in range(int(driver.lag) + 1):  # its first sample may take a while
                if result:
                    break
                await driver.clock.sleep(1)
                result = await driver.read()
        finally:
            await driver.stop()
    else:
        result = await driver.probe()
    samples = [result] if isinstance(result, Sample) else result
    channels = _channels(driver, samples[-1]) if samples else {}
    plain = {"identity": vars(identity), "attributes": driver.attributes, "channels": channels}
    return dict(msgspec.json.decode(msgspec.json.encode(plain)))


def _channels(driver: Driver, sample: Sample) -> dict[str, Any]:
    stream = Stream("probe", tuple(driver.channels), tuple(driver.axes))
    columns = Columns(stream)
    columns.add(Reading(0, sample.values, flags_of(sample.channel_flags, sample.flags, stream)))
    batch = columns.take(0)
    return {
        channel.name: {
            "value": batch.values[channel.name][0],
            "units": "" if channel.text else channel.units,
            "flags": flag_names(batch.flags.get(channel.name, [0])[0]),
        }
        for channel in stream.channels
    }
