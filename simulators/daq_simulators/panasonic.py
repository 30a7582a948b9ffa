"""A Panasonic KT4 that heats a small wafer in the chamber."""

from collections.abc import Mapping, Sequence
from typing import Any

from daq_simulators.chamber import Chamber, approach
from daq_simulators.modbus_unit import BAD_VALUE, NO_ADDRESS, ModbusUnit, RefusalError, signed

_LAG = 90.0
_HOTTEST = 400.0
# By decimals and °F: type K, or for more decimals a current input.
_INPUT_TYPES = {(0, False): 0x00, (1, False): 0x01, (0, True): 0x0F, (1, True): 0x10}
_HEATING, _OVER_SCALE = 1 << 0, 1 << 8


class PanasonicKT4(ModbusUnit):
    """Its alarm is a broken thermocouple: it reads over scale. `set_point` is in °C."""

    default_protocol = "ascii"
    functions = (3, 6)
    most_registers = 1

    def __init__(self, name: str, chamber: Chamber, table: Mapping[str, Any]) -> None:
        self.decimals: int = table.get("decimals", 1)
        self.fahrenheit: bool = table.get("degrees") == "F"
        self.set_point = 0.0
        self._wafer, self._since = chamber.temperature(), chamber.clock.now() / 1e6
        super().__init__(name, chamber, table)

    def power_on(self) -> None:
        self.wafer_temperature()
        self.set_point = 0.0

    def wafer_temperature(self) -> float:
        """The true temperature in °C. With only a heater, it is never below that of the air."""
        air, now = self.chamber.temperature(), self.seconds()
        lagged = approach(self._wafer, max(air, self.set_point), (now - self._since) / _LAG)
        self._wafer, self._since = max(air, lagged), now
        return self._wafer

    def true_setting(self, name: str) -> float:
        return self.set_point

    def _counts(self, celsius: float) -> int:
        shown = celsius * 9 / 5 + 32 if self.fahrenheit else celsius
        return max(-32768, min(32767, round(shown * 10.0**self.decimals)))

    def load(self, table: int, address: int, count: int) -> list[int]:
        own_map = self.table.get("register_map") == "kt4r"
        if address == 0x0001:
            return [self._counts(self.set_point)]
        if address == (0x0100 if own_map else 0x0080):
            measured = self.wafer_temperature() + self.random.normal(0, 0.04)
            return [self._counts(_HOTTEST + 50 if self.alarm else measured)]
        if address == (0x0002 if own_map else 0x0044):
            return [_INPUT_TYPES.get((self.decimals, self.fahrenheit), 0x1E)]
        if address == self.table.get("status_register", None if own_map else 0x0085):
            heating = self.set_point > self.chamber.temperature()
            return [_OVER_SCALE if self.alarm else _HEATING * heating]
        raise RefusalError(NO_ADDRESS)

    def store(self, table: int, address: int, values: Sequence[int]) -> None:
        if address != 0x0001:
            raise RefusalError(NO_ADDRESS)
        shown = signed(values[0]) / 10**self.decimals
        celsius = (shown - 32) * 5 / 9 if self.fahrenheit else shown
        if not -200 <= celsius <= _HOTTEST:
            raise RefusalError(BAD_VALUE)
        self.wafer_temperature()
        self.set_point = celsius
