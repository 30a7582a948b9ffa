"""Any Modbus device, from the rig's file alone."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import pydantic

import daq
from daq import Channel, Driver, Flag, Identity, Sample, Setting
from daq.modbus import Modbus, ModbusOptions, Table, modbus_line
from daq_drivers.modbus_register import Address, Register

_Span = tuple[Table, int, int]
"""A table, an address in it, and a count."""
_STAND_IN = {"holding_0": {"address": 0, "type": "uint16", "units": "1"}}
_FAILED = Flag.INVALID | Flag.INSTRUMENT_FAULT


@dataclass
class _WrittenFloats:
    """For each setting, the registers that were last sent and the value that they stand for."""

    by_name: dict[str, tuple[list[int], float]] = field(default_factory=dict)


def _requests(spans: Iterable[_Span], most: int) -> list[_Span]:
    """Adjoining spans joined. Holes are never read, since a device may refuse them."""
    joined: list[_Span] = []
    for table, address, count in sorted(set(spans)):
        if joined:
            last_table, start, length = joined[-1]
            together = max(length, address + count - start)
            if table == last_table and address <= start + length and together <= most:
                joined[-1] = (table, start, together)
                continue
        joined.append((table, address, count))
    return joined


class GenericModbus(Driver):
    """Any Modbus device: registers, coils (relays) and discrete inputs."""

    class Options(ModbusOptions):
        registers: dict[daq.ChannelName, Register] = pydantic.Field(default_factory=dict)
        coils: dict[daq.ChannelName, Address] = pydantic.Field(default_factory=dict)
        discrete_inputs: dict[daq.ChannelName, Address] = pydantic.Field(default_factory=dict)
        most_per_request: int = pydantic.Field(32, ge=1, le=125)
        write_multiple: bool = False
        """Write even a single register with function 16, for a device that lacks function 6."""

        @pydantic.model_validator(mode="before")
        @classmethod
        def _without_stand_in(cls, table: dict[str, Any]) -> dict[str, Any]:
            """A relay board that is probed for its coils may have no register at all."""
            if table.get("registers") is _STAND_IN and {"coils", "discrete_inputs"} & set(table):
                return {**table, "registers": {}}
            return table

        @pydantic.model_validator(mode="after")
        def _usable(self) -> Self:
            if not (self.registers or self.coils or self.discrete_inputs):
                raise ValueError("give at least one of registers, coils and discrete_inputs")
            outputs = [("coil", address) for address in self.coils.values()] + [
                ("register", entry.address + word)
                for entry in self.registers.values()
                for word in range(entry.number.count * entry.writable)
            ]
            for kind, address in outputs:  # one's limits would not hold for the other
                if outputs.count((kind, address)) > 1:
                    raise ValueError(f"{kind} {address} belongs to two settings")
            return self

    options: Options
    interval = 5.0
    probe_options: ClassVar = {"registers": _STAND_IN}

    def __init__(self, link: daq.Link, options: Options, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        self._modbus = Modbus(link, options)
        registers, coils, inputs = options.registers, options.coils, options.discrete_inputs
        self.channels = [
            *(Channel(name, entry.units, entry.long_name) for name, entry in registers.items()),
            *(Channel(name, "1", f"coil {address}") for name, address in coils.items()),
            *(Channel(name, "1", f"discrete input {address}") for name, address in inputs.items()),
        ]
        self.settings = [
            *(entry.setting(name) for name, entry in registers.items() if entry.writable),
            *(Setting(name, 0, 1, switch=True) for name in coils),
        ]
        self._spans: dict[str, _Span] = {
            **{name: (e.table, e.address, e.number.count) for name, e in registers.items()},
            **{name: ("coil", address, 1) for name, address in coils.items()},
            **{name: ("discrete", address, 1) for name, address in inputs.items()},
        }
        self._status_spans: dict[str, _Span] = {
            name: (entry.status.table or entry.table, entry.status.address, 1)
            for name, entry in registers.items()
            if entry.status
        }
        self._written = self.carried_over(_WrittenFloats).by_name

    @classmethod
    def line_for(cls, options: Options) -> daq.LineSettings:
        return modbus_line(options.protocol, "7E1" if options.protocol == "ascii" else "8N1")

    async def identify(self) -> Identity:
        await self._fetch(self._spans)  # it cannot say what it is, but must have every address
        return Identity(f"Modbus unit {self.options.unit}")

    async def read(self) -> Sample:
        found = await self._fetch(self._spans)
        # After the values, so that a sensor that fails in between is not missed.
        statuses = await self._fetch(self._status_spans)
        values: dict[str, float] = {}
        flags: dict[str, int] = {name: _FAILED for name in self._spans if name not in found}
        for name, words in found.items():
            if (entry := self.options.registers.get(name)) is None:
                values[name] = words[0]
                continue
            if math.isfinite(value := entry.value(words)):
                values[name] = value
                if not entry.is_plausible(words):
                    flags[name] = Flag.INVALID | Flag.OUT_OF_RANGE
            status = statuses.get(name)
            if entry.status and not (status and entry.status.is_healthy(status[0])):
                flags[name] = flags.get(name, 0) | _FAILED
        return Sample(values, channel_flags=flags)

    async def _fetch(self, spans: Mapping[str, _Span]) -> dict[str, list[int]]:
        """The content of each span, without those that the device has failed to get."""
        found = {}
        for request in _requests(spans.values(), self.options.most_per_request):
            table, start, length = request
            reply = await self._modbus.read_unless_failed(start, length, table)
            for name, (own, address, count) in spans.items():
                # Both halves of a number come from one reply, or they could be of two values.
                if own != table or not start <= address <= start + length - count:
                    continue
                words = reply and reply[address - start :][:count]
                if reply is None and spans[name] != request:  # one broken sensor fails them all
                    words = await self._modbus.read_unless_failed(address, count, table)
                if words:
                    found[name] = words
        return found

    def learnt(self) -> dict[str, Any]:
        return {}

    async def write(self, setting: str, value: float) -> None:
        if setting in self.options.coils:
            await self._modbus.write_coil(self.options.coils[setting], bool(value))
            return
        entry = self.options.registers[setting]
        words = entry.number.encode((value - entry.offset) / entry.scale)
        if entry.type == "float32":
            self._written[setting] = (words, value)
        await self._modbus.write(entry.address, words, multiple=self.options.write_multiple)

    async def read_back(self, setting: str) -> float:
        table, address, count = self._spans[setting]
        words = await self._modbus.read(address, count, table)
        # No one tolerance suits a float's rounding at every size: the same bits are the same value.
        if setting in self._written and self._written[setting][0] == words:
            return self._written[setting][1]
        entry = self.options.registers.get(setting)
        return entry.value(words) if entry else words[0]
