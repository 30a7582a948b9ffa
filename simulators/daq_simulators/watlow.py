"""Watlow F4 and F4T controllers, which run the chamber's climate."""

import struct
from collections.abc import Sequence
from typing import ClassVar

from daq_simulators.modbus_unit import BAD_VALUE, NO_ADDRESS, ModbusUnit, RefusalError, signed

_LIMITS = ((-73.0, 175.0), (0.0, 100.0))


class _Watlow(ModbusUnit):
    """If an event output is named `running`, the chamber is controlled only while it is on.

    `set_points` are in °C and %, whatever the unit on the wire.
    """

    fahrenheit: bool
    event_registers: ClassVar[tuple[int, ...]]
    off_on: ClassVar[tuple[int, int]]

    def power_on(self) -> None:
        options = self.chamber.options
        self.set_points = [options.room_temperature_c, options.room_humidity_percent]
        self.events = dict.fromkeys(range(1, len(self.event_registers) + 1), False)
        self._act()

    def _act(self) -> None:
        named = self.table.get("events", {})
        for name, event in named.items():
            self.chamber.set_switch(self.name, name, float(self.events[event]))
        if "running" in named and not self.events[named["running"]]:
            self.chamber.set_climate(None, None)
        else:
            humidity = self.set_points[1] if self.table.get("humidity") else None
            self.chamber.set_climate(self.set_points[0], humidity)

    def true_setting(self, name: str) -> float:
        if event := self.table.get("events", {}).get(name):
            return float(self.events[event])
        return self.set_points[name == "humidity_percent"]

    def _shown(self, loop: int, value: float) -> float:
        return value * 9 / 5 + 32 if self.fahrenheit and loop == 0 else value

    def _measured(self, loop: int) -> float:
        if loop == 0:
            return self._shown(0, self.chamber.temperature() + self.random.normal(0, 0.03))
        return min(100.0, max(0.0, self.chamber.humidity() + self.random.normal(0, 0.15)))

    def _set(self, loop: int, shown: float) -> None:
        value = (shown - 32) * 5 / 9 if self.fahrenheit and loop == 0 else shown
        if not _LIMITS[loop][0] <= value <= _LIMITS[loop][1]:
            raise RefusalError(BAD_VALUE)
        self.set_points[loop] = value
        self._act()

    def _event_words(self) -> dict[int, int]:
        return {at: self.off_on[self.events[n]] for n, at in enumerate(self.event_registers, 1)}

    def _switch(self, address: int, words: Sequence[int]) -> None:
        if address not in self.event_registers or len(words) > 1:
            raise RefusalError(NO_ADDRESS)
        if words[0] not in self.off_on:
            raise RefusalError(BAD_VALUE)
        self.events[self.event_registers.index(address) + 1] = words[0] == self.off_on[1]
        self._act()


class WatlowF4(_Watlow):
    """In tenths of °C, unless `decimals` or `fahrenheit` is changed.

    Its alarm is an error of input 1, which leaves a plausible temperature.
    """

    event_registers = tuple(range(2000, 2080, 10))
    off_on = (0, 1)

    def power_on(self) -> None:
        self.fahrenheit, self.decimals = self.table.get("degrees") == "F", 1
        super().power_on()

    def load(self, table: int, address: int, count: int) -> list[int]:
        return [self._word(at) for at in range(address, address + count)]

    def _word(self, address: int) -> int:
        if address in (100, 104):
            return round(self._measured(address == 104) * 10.0**self.decimals)
        if address in (300, 319):
            loop = int(address == 319)
            return round(self._shown(loop, self.set_points[loop]) * 10.0**self.decimals)
        setup = {200: 0, 606: self.decimals, 616: self.decimals, 901: int(not self.fahrenheit)}
        setup[self.table.get("temperature_error_register", 101)] = int(self.alarm)
        setup[self.table.get("humidity_error_register", 105)] = 0
        return (setup | self._event_words())[address]

    def store(self, table: int, address: int, values: Sequence[int]) -> None:
        if address in (300, 319) and len(values) == 1:
            self._set(int(address == 319), signed(values[0]) / 10**self.decimals)
        else:
            self._switch(address, values)


class WatlowF4T(_Watlow):
    """In °F, unless `fahrenheit` is changed. It has one limit, or those of its table.

    Its alarm is an open temperature sensor, which leaves a plausible value and trips the limits.
    An alarm block is switched off, as shipped, unless the table names it.
    """

    default_protocol = "tcp"
    event_registers = (16594, 16596, 16598, 16600, 16822, 16824, 16826)
    off_on = (62, 63)
    _SET_POINTS: ClassVar = {2782: 0, 2942: 1, 4042: 0}
    _WORKING: ClassVar = {2810: 0, 2970: 1}

    def power_on(self) -> None:
        self.fahrenheit = self.table.get("degrees", "F") == "F"
        self._order = -1 if self.table.get("word_order", "low-first") == "low-first" else 1
        self._inputs = {2820: 0, 2980: 1, 27586: 0, 28906: 1, 4180: 0, 4182: 0}
        self._inputs[self.table.get("temperature_register", 2820)] = 0
        self._inputs[self.table.get("humidity_register", 2980)] = 1
        super().power_on()

    def load(self, table: int, address: int, count: int) -> Sequence[int]:
        if count == 2:
            if address in self._inputs:
                value = self._measured(self._inputs[address])
            else:
                loop = (self._SET_POINTS | self._WORKING)[address]
                value = self._shown(loop, self.set_points[loop])
            return struct.unpack(">HH", struct.pack(">f", value))[:: self._order]
        words = self._health_words()
        words[6730 if self.protocol == "tcp" else 14080] = 30 if self.fahrenheit else 15
        words |= {1328: 15, 16568: 62, 2814: 10, 2974: 10}  # the display has its own unit
        words |= self._event_words()
        return [words[at] for at in range(address, address + count)]

    def _health_words(self) -> dict[int, int]:
        error = 65 if self.alarm else 61
        words = {90: 138}
        for block in range(14):
            in_use = block + 1 in self.table.get("alarms", ())
            words[1330 + 100 * block] = 76 if in_use else 62
            words[1356 + 100 * block] = 28 if in_use and self.alarm else 61
        for limit in self.table.get("limits", (1,)):
            state = (28, 32, error) if self.alarm else (61, 1667, error)
            registers = (first + 60 * (limit - 1) for first in (11250, 11264, 11288))
            words.update(zip(registers, state, strict=True))
        for address, loop in self._inputs.items():
            if address >= 27586:  # an input module
                words[address + 2] = 61 if loop else error
        words[self.table.get("temperature_error_register", 27588)] = error
        words[self.table.get("humidity_error_register", 28908)] = 61
        return words

    def store(self, table: int, address: int, values: Sequence[int]) -> None:
        if len(values) == 2:
            (value,) = struct.unpack(">f", struct.pack(">HH", *values[:: self._order]))
            self._set(self._SET_POINTS[address], value)
        else:
            self._switch(address, values)
