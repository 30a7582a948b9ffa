"""A Modbus device that has whatever its table configures."""

import struct
from collections.abc import Mapping, Sequence
from typing import Any

from daq_simulators.modbus_unit import (
    COILS,
    DISCRETE_INPUTS,
    FAILURE,
    HOLDING,
    INPUT,
    NO_ADDRESS,
    ModbusUnit,
    RefusalError,
)

_TABLES = {"coil": COILS, "discrete": DISCRETE_INPUTS, "holding": HOLDING, "input": INPUT}
_UNCONFIGURED: Mapping[str, Any] = {
    "registers": {
        "temperature": {"address": 0, "type": "int16", "scale": 0.1, "units": "degC"},
        "humidity": {"address": 1, "type": "uint16", "scale": 0.1, "units": "%"},
    },
    "coils": {f"relay_{n}": n for n in range(8)},
}


def _words(entry: Mapping[str, Any], raw: float) -> list[int]:
    kind = entry["type"]
    if kind == "float32":
        data = struct.pack(">f", raw)
    else:
        bits, has_sign = int(kind[-2:]), kind.startswith("int")
        lowest = -(2 ** (bits - 1)) if has_sign else 0
        whole = max(lowest, min(lowest + 2**bits - 1, round(raw)))
        data = whole.to_bytes(bits // 8, signed=has_sign)
    words = [int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2)]
    return words[::-1] if entry.get("word_order") == "low-first" else words


class GenericModbus(ModbusUnit):
    """Its coils are switches of the chamber, by their names.

    A read-only register in degC, K, %, kPa, hPa or Pa measures the chamber's air. Any other is
    noise around the middle of its valid range, or around 1000 counts. `coils`, `discrete_inputs`
    and `held` (the writable registers) are by address.

    Its alarm breaks every sensor. A value's `status` then shows a fault, and a value without one
    draws exception 04.
    """

    functions = (1, 2, 3, 4, 5, 6, 16)

    def power_on(self) -> None:
        configured = {"registers", "coils", "discrete_inputs"} & set(self.table)
        points = self.table if configured else _UNCONFIGURED
        self._entries = list(points.get("registers", {}).values())
        self.has_alarm = bool(self._sensors())
        self._coil_names = {address: name for name, address in points.get("coils", {}).items()}
        self.coils = dict.fromkeys(self._coil_names, 0)
        self.discrete_inputs = dict.fromkeys(points.get("discrete_inputs", {}).values(), 0)
        self.held: dict[int, int] = {}
        for entry in self._entries:
            if entry.get("writable"):
                raw = self._raw(entry, entry["minimum"]) if "minimum" in entry else 0
                self.held.update(enumerate(_words(entry, raw), entry["address"]))
        for name in self._coil_names.values():
            self.chamber.set_switch(self.name, name, 0.0)

    def true_setting(self, name: str) -> float:
        if name in self.table.get("coils", {}):
            return float(self.coils[self.table["coils"][name]])
        entry = self.table["registers"][name]
        words = [self.held[entry["address"] + n] for n in range(len(_words(entry, 0)))]
        ordered = words[::-1] if entry.get("word_order") == "low-first" else words
        data = b"".join(word.to_bytes(2) for word in ordered)
        raw = int.from_bytes(data, signed=entry["type"].startswith("int"))
        if entry["type"] == "float32":
            (raw,) = struct.unpack(">f", data)
        return float(raw * entry.get("scale", 1) + entry.get("offset", 0))

    @staticmethod
    def _raw(entry: Mapping[str, Any], value: float) -> float:
        return float((value - entry.get("offset", 0)) / entry.get("scale", 1))

    def _measure(self, entry: Mapping[str, Any]) -> float:
        noise, air = self.random.normal(0, 1), self.chamber.temperature()
        pressure = self.chamber.options.pressure_kpa + 0.005 * noise
        known = {
            "degC": air + 0.03 * noise,
            "K": air + 273.15 + 0.03 * noise,
            "%": self.chamber.humidity() + 0.15 * noise,
            "kPa": pressure,
            "hPa": pressure * 10,
            "Pa": pressure * 1000,
        }
        if entry["units"] in known:
            return self._raw(entry, known[entry["units"]])
        if "minimum" in entry and "maximum" in entry:
            span = entry["maximum"] - entry["minimum"]
            return self._raw(entry, entry["minimum"] + span * (0.5 + 0.002 * noise))
        return 1000 + 2 * noise

    def load(self, table: int, address: int, count: int) -> list[int]:
        if table in (COILS, DISCRETE_INPUTS):
            found = self.coils if table == COILS else self.discrete_inputs
        else:
            found = {}
            for entry in self._entries:
                own = INPUT if entry.get("table") == "input" else HOLDING
                if own == table and address - 1 <= entry["address"] < address + count:
                    found.update(enumerate(_words(entry, self._measure(entry)), entry["address"]))
            found |= self.held if table == HOLDING else {}
        wanted, statuses = range(address, address + count), self._statuses(table)
        for entry in self._sensors() if self.alarm else ():
            asked = _TABLES[entry.get("table", "holding")] == table and entry["address"] in wanted
            if asked and "status" not in entry and entry["address"] not in statuses:
                raise RefusalError(FAILURE)
        found = found | statuses
        return [found[at] for at in wanted]

    def _sensors(self) -> list[Mapping[str, Any]]:
        return [entry for entry in self._entries if not entry.get("writable")]

    def _statuses(self, table: int) -> dict[int, int]:
        """The status words or bits in one table, by address."""
        words: dict[int, int] = {}
        for entry in self._entries:
            status = entry.get("status")
            if status and _TABLES[status.get("table", entry.get("table", "holding"))] == table:
                mask = status.get("mask", 0xFFFF) & (1 if table <= DISCRETE_INPUTS else 0xFFFF)
                healthy = status.get("healthy", 0)
                healthy = healthy if isinstance(healthy, list) else [healthy]
                faults = (n for n in range(mask + 1) if n & mask == n and n not in healthy)
                bits = next(faults) if self.alarm else healthy[0]
                words[status["address"]] = words.get(status["address"], 0) & ~mask | bits
        return words

    def store(self, table: int, address: int, values: Sequence[int]) -> None:
        target, new = self.coils if table == COILS else self.held, dict(enumerate(values, address))
        if not new.keys() <= target.keys():
            raise RefusalError(NO_ADDRESS)
        target.update(new)
        if table == COILS:
            self.chamber.set_switch(self.name, self._coil_names[address], float(values[0]))
