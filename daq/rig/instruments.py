"""An `[instruments.NAME]` table, checked and turned into a driver with its link."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pydantic

from daq.control.intent import Intent
from daq.control.limits import Limits, check_limits
from daq.control.switching import Switching
from daq.core import plugins
from daq.core.clock import Clock, RealClock
from daq.core.driver import Driver, Identity
from daq.core.errors import InputError, suggest
from daq.core.link import LineSettings, Link
from daq.core.options import Name, Options, PositiveDuration, parse_options
from daq.core.reading import storable_text
from daq.core.stream import POINT, Stream
from daq.links.address import Address, parse_address
from daq.links.line import Line, LineLink

_LINE_KEYS = {"timeout", "baud", "framing", "flow_control"}


class _Common(Options):
    """The keys that every instrument has."""

    driver: str
    address: str | None = None
    node: Name | None = None
    serial_number: str | None = None
    interval: PositiveDuration | None = None
    timeout: PositiveDuration | None = None
    baud: int | None = pydantic.Field(None, ge=50, le=4_000_000)
    framing: str | None = None
    flow_control: Literal["none", "xonxoff", "rtscts"] | None = None
    settings: dict[str, Limits] = pydantic.Field(default_factory=dict)
    switching: Switching | None = None

    @pydantic.field_validator("framing")
    @classmethod
    def _is_framing(cls, text: str) -> str:
        if len(text) != 3 or text[0] not in "78" or text[1] not in "NEO" or text[2] not in "12":
            raise ValueError(
                f"{text!r} should be data bits, parity and stop bits, as in 8N1 or 7E1"
            )
        return text


@dataclass(frozen=True)
class Instrument:
    """One instrument of the rig, or one part of an instrument."""

    name: str
    driver_name: str
    driver: type[Driver]
    options: Options
    address: Address | None
    """None if it is made of `parts`."""
    line: LineSettings
    interval: float
    parts: Mapping[str, "Instrument"]
    limits: Mapping[str, Limits]
    switching: Switching | None
    table: Mapping[str, Any]
    """As written in the file, for a simulator to make a device that fits."""
    node: str | None = None
    serial_number: str | None = None
    """The one that it must have."""

    @property
    def stream(self) -> str:
        """The name of its readings."""
        return self.name + self.driver.stream_suffix

    @property
    def where(self) -> str:
        """Its address, or those of its parts."""
        return " and ".join(str(device.address) for device in self.devices())

    @property
    def device_key(self) -> str:
        """Stays the same for as long as the file means the same device."""
        return f"{self.driver_name} at {self.where}, unit {getattr(self.options, 'unit', None)}"

    @property
    def safe_values(self) -> dict[str, float]:
        """The settings that have a safe value, in the file's order."""
        values = {name: limits.safe_value for name, limits in self.limits.items()}
        return {name: value for name, value in values.items() if value is not None}

    def learnt_in(self, intent: Intent) -> dict[str, Any] | None:
        """What its driver last knew of its units, under whatever name it then had."""
        return next((x.data for x in intent.learnt.values() if x.device == self.device_key), None)

    def devices(self) -> list["Instrument"]:
        """Itself, or its parts: whatever has an address."""
        return [device for part in self.parts.values() for device in part.devices()] or [self]

    def make_driver(self, link_of: Callable[["Instrument"], Link], clock: Clock) -> Driver:
        """A new driver, with its parts attached."""
        driver = self.driver(_no_link(self) if self.parts else link_of(self), self.options, clock)
        if self.parts:
            driver.attach({k: part.make_driver(link_of, clock) for k, part in self.parts.items()})
        return driver

    def unconnected(self) -> Driver:
        """A driver that will never talk, to ask what it declares."""
        return self.make_driver(_no_link, RealClock())


def describe(instrument: Instrument, driver: Driver, identity: Identity) -> Stream:
    """The stream of a driver that has been set up."""
    known = {key: storable_text(value) for key, value in vars(identity).items() if value}
    attributes = {"driver": instrument.driver_name, **known, **driver.attributes}
    channels = (*driver.channels, *((POINT,) if instrument.switching else ()))
    return Stream(instrument.stream, channels, tuple(driver.axes), attributes)


def _no_link(instrument: Instrument) -> Link:
    return LineLink(Line(Address("serial", instrument.name), instrument.line), instrument.line)


def parse_instrument(
    name: str, table: Mapping[str, Any], where: str, folder: Path = Path()
) -> Instrument:
    """Check a table without touching hardware. A relative path starts at `folder`."""
    driver = _load_driver(table, where)
    keys = (*_Common.model_fields, *driver.parts)
    options = parse_options(driver.Options, _without(table, keys), where, also=keys)
    common = parse_options(
        _Common, {k: table[k] for k in _Common.model_fields if k in table}, where
    )
    overrides = common.model_dump(include=_LINE_KEYS, exclude_none=True)
    line = dataclasses.replace(driver.line_for(options), **overrides)
    if driver.parts and (misplaced := sorted({"address", *_LINE_KEYS} & set(table))):
        raise InputError(f"{where}.{misplaced[0]}: this belongs to {' or '.join(driver.parts)}.")
    instrument = Instrument(
        name,
        common.driver,
        driver,
        options,
        None if driver.parts else _address(common.address, line, where, driver, folder),
        line,
        common.interval or driver.interval,
        {key: _part(f"{name}.{key}", table.get(key), f"{where}.{key}") for key in driver.parts},
        common.settings,
        common.switching,
        table,
        common.node,
        common.serial_number,
    )
    try:
        declared = instrument.unconnected()
        labels = (POINT,) if common.switching else ()
        Stream("declared", (*declared.channels, *labels), tuple(declared.axes))
    except (ValueError, InputError) as error:
        raise InputError(f"{where}: {error}") from None
    check_limits(common.settings, declared.settings, f"{where}.settings")
    if common.interval is None:  # a twentieth more leaves time for the talking
        interval = max(driver.interval, math.ceil(declared.poll_time * 1.05))
        return dataclasses.replace(instrument, interval=interval)
    if common.interval > declared.longest_interval:
        raise InputError(
            f"{where}.interval: above {declared.longest_interval:g} s it would lose samples."
        )
    if common.interval < declared.poll_time:
        raise InputError(f"{where}.interval: one reading takes {declared.poll_time:.0f} s.")
    return instrument


def _load_driver(table: Mapping[str, Any], where: str) -> type[Driver]:
    if not isinstance(table.get("driver"), str):
        near = [key for key in table if "driv" in key.lower() and key != "driver"]
        hint = f"{near[0]!r} is not a key." if near else suggest("", plugins.names("drivers"))
        raise InputError(f'{where}.driver: name one, as in driver = "tsi-3022". {hint}')
    try:
        driver: type[Driver] = plugins.load("drivers", table["driver"])
    except InputError as error:
        raise InputError(f"{where}.driver: {error}") from None
    return driver


def _address(
    text: str | None, line: LineSettings, where: str, driver: type[Driver], folder: Path
) -> Address:
    try:
        if text is None:
            raise InputError("this key is required.")
        if driver.reads_files:
            if not text.isprintable():
                raise InputError(f"{text!r} is not a path. Put it in single quotes.")
            return Address("file", str(folder / Path(text).expanduser()))
        return parse_address(text, line.port)
    except InputError as error:
        raise InputError(f"{where}.address: {error}") from None


def _part(name: str, table: object, where: str) -> Instrument:
    if not isinstance(table, dict):
        raise InputError(f"{where}: this table is required, with a driver and an address.")
    if misplaced := sorted(
        {"interval", "settings", "switching", "node", "serial_number"} & set(table)
    ):
        raise InputError(f"{where}.{misplaced[0]}: a part of an instrument cannot have this key.")
    return parse_instrument(name, table, where)


def _without(table: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def check_addresses(instruments: Iterable[Instrument], default_node: str) -> None:
    """Devices may share an address only if they are units of one multi-drop line."""
    lines: dict[tuple[str, Address | None], list[Instrument]] = {}
    for node, device in ((i.node or default_node, d) for i in instruments for d in i.devices()):
        for other in lines.setdefault((node, device.address), []):
            if problem := _conflict(device, other):
                raise InputError(
                    f"instruments.{device.name}.address: {device.address} is also the address of "
                    f"{other.name}{problem}"
                )
        lines[node, device.address].append(device)


def _conflict(device: Instrument, other: Instrument) -> str | None:
    if not (device.line.shared and other.line.shared):
        return "."
    if getattr(device.options, "unit", None) == getattr(other.options, "unit", None):
        return ", which has the same unit."
    if (
        dataclasses.replace(device.line, timeout=other.line.timeout, port=other.line.port)
        != other.line
    ):
        return ", which has other line settings or another protocol."
    return None


def check_switching(instruments: Sequence[Instrument]) -> None:
    """Every valve must be a setting that has limits, and only one instrument may switch it."""
    limits = {f"{i.name}.{name}": one for i in instruments for name, one in i.limits.items()}
    users: dict[str, str] = {}
    for instrument in instruments:
        where = f"instruments.{instrument.name}.switching.points"
        points = instrument.switching.points if instrument.switching else {}
        for point, valves in points.items():
            for valve, value in valves.items():
                if valve not in limits:
                    raise InputError(
                        f"{where}.{point}: {valve!r} is not among the settings in this file. "
                        f"{suggest(valve, limits)}"
                    )
                if users.setdefault(valve, instrument.name) != instrument.name:
                    raise InputError(f"{where}.{point}: {users[valve]} switches {valve} too.")
                if not limits[valve].allows(value):
                    raise InputError(f"{where}.{point}: {value} is outside the limits of {valve}.")
