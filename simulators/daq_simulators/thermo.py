"""A Thermo 42i NOx analyser, speaking C-Link."""

import math
import re
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from daq_simulators.chamber import Chamber
from daq_simulators.nox import NoxAnalyser

_MEMORY = 20_000
# Made up, as the meaning of the real bits is not known.
_FLAGS = {"sample": 0x0C100000, "zero": 0x0C100400, "span": 0x0C100800}
# For each command: the label in a record, the unit, and the number format.
_DIAGNOSTICS = {
    "pres": ("pres", "mm Hg", ".1f"),
    "pmt temp": ("pmtt", "deg C", ".1f"),
    "internal temp": ("intt", "deg C", "05.1f"),
    "react temp": ("rctt", "deg C", "05.1f"),
    "conv temp": ("convt", "deg C", ".1f"),
    "flow": ("smplf", "l/m", ".3f"),
    "ozonator flow": ("ozonf", "l/m", ".3f"),
    "pmt voltage": ("pmtv", "volts", ".1f"),
}


class Thermo42i(NoxAnalyser):
    """Its alarm is a converter that has cooled down."""

    def __init__(self, name: str, chamber: Chamber, table: Mapping[str, Any]) -> None:
        self.clock_offset_s = 137.0
        """How far its clock is ahead."""
        self.record_period_s = 60
        self.newest_record = 0
        """The number that `lrec N M` gives the newest record: 0 or 1, as manuals differ."""
        self.records: deque[tuple[str, dict[str, str]]] = deque(maxlen=_MEMORY)
        """Each has a stamp, for the end of its period, and fields. They outlast a power cut."""
        super().__init__(name, chamber, table)

    def power_on(self) -> None:
        super().power_on()
        self.control = "local"
        self.checksums = self.labels = False
        self.ozonator = self.layout_changed = True
        self._gas_before = self.cell
        self._exposure, self._exposed_since = np.zeros(2), self.cell_time

    def converted(self) -> float:
        return self.converter_efficiency * (0.6 if self.alarm else 1.0)

    def respond(self, request: bytes) -> bytes:
        unit = self.table.get("unit", 42)
        if request[:1] == bytes([128 + unit]):
            request = request[1:]
        elif unit or request[:1] >= b"\x80":
            return b""
        self.catch_up()
        checksums = self.checksums  # a change of format shows from the next reply on
        answer = self._answer(request.decode("latin-1").lower()) or "bad cmd"
        return self._frame(request, answer, checksums)

    def refusal_of(self, request: bytes) -> bytes:
        command = request[1:] if request[:1] >= b"\x80" else request
        return self._frame(command, "data not valid", self.checksums)

    def _frame(self, request: bytes, answer: str, checksums: bool) -> bytes:
        reply = request + (answer if answer[0] == "\n" else f" {answer}").encode("latin-1")
        reply += b"*" if self.layout_changed else b""
        return reply + (b"\nsum %04x\r" % (sum(reply) & 0xFFFF) if checksums else b"\r")

    def garble(self, reply: bytes) -> bytes:
        """With checksums, one digit becomes another: nothing else would show that."""
        digit = re.search(rb" -?([0-9])", reply.partition(b"\nsum")[0])
        if not (self.checksums and digit):
            return super().garble(reply)
        return reply[: digit.start(1)] + bytes([digit[1][0] ^ 1]) + reply[digit.end(1) :]

    def catch_up(self) -> None:
        """Measure and log until now. The chamber has no past, so a long silence is interpolated."""
        since, now, gas = self.cell_time, self.seconds(), self.admitted()
        if now <= since:
            self._gas_before = gas
            return
        period, offset = self.record_period_s, self.clock_offset_s
        before = self._gas_before if now - since > 2 * period else gas
        first, last = (math.floor((moment + offset) / period) for moment in (since, now))
        for stamp in range((first + 1) * period, (last + 1) * period, period):
            end = stamp - offset
            self._exposure += self.flush(
                end, before + (gas - before) * (end - since) / (now - since)
            )
            self._log(stamp, self.indicated(self._exposure / (end - self._exposed_since)))
            self._exposure, self._exposed_since = np.zeros(2), end
        self._exposure += self.flush(now, gas)
        self._gas_before = gas

    def _log(self, stamp: int, means: dict[str, float]) -> None:
        fields = {"flags": f"{self._flags():X}"} | {g: f"{means[g]:.3f}" for g in ("no", "nox")}
        fields |= {label: self._diagnostic(name) for name, (label, _, _) in _DIAGNOSTICS.items()}
        self.records.append((time.strftime("%H:%M %m-%d-%y", time.gmtime(stamp)), fields))

    def _flags(self) -> int:
        return _FLAGS[self.mode] | 0x10 * self.alarm

    def _diagnostic(self, command: str) -> str:
        usual, spread = {
            "pres": (self.chamber.options.pressure_kpa * 2.4, 0.3),
            "pmt temp": (-3.0, 0.1),
            "internal temp": (self.chamber.options.room_temperature_c + 8, 0.1),
            "react temp": (50.0, 0.1),
            "conv temp": (240.0 if self.alarm else 325.0, 1.5),
            "flow": (0.65, 0.003),
            "ozonator flow": (0.05, 0.0005),
            "pmt voltage": (-850.0, 0.3),
        }[command]
        return format(usual + self.jitter(spread), _DIAGNOSTICS[command][2])

    def _answer(self, command: str) -> str | None:
        if command in ("no", "no2", "nox"):
            value = self.displayed(command) if self.ozonator else self.jitter(self.noise_ppb)
            mantissa, exponent = f"{value:.3E}".split("E")
            unit = self.gas_unit.replace("u", "\xb5")
            return f"{mantissa.replace('.', '')}E{int(exponent) - 3:+} {unit}"
        if command in _DIAGNOSTICS:
            return f"{self._diagnostic(command)} {_DIAGNOSTICS[command][1]}"
        if command.startswith("set "):
            return self._set(command.removeprefix("set "))
        if command == "lrec":
            return self._list(self.newest_record, 1)
        if listing := re.fullmatch(r"lrec ([0-9]{1,6}) ([0-9]{1,6})", command):
            return self._list(int(listing[1]), int(listing[2]))
        if command in ("date", "time"):
            form = "%m-%d-%y" if command == "date" else "%H:%M:%S"
            return time.strftime(form, time.gmtime(self.seconds() + self.clock_offset_s))
        return {
            "gas mode": self.mode,
            "flags": f"{self._flags():08X}",
            "ozonator": "on" if self.ozonator else "off",
            "pmt status": "on",
            "mode": self.control,
            "format": f"{self.checksums:02}",
            "gas unit": self.gas_unit,
            "program no": "iSeries 42i SIMULATED",
            "instrument id": str(self.table.get("unit", 42)),
            "conv set temp": "325 deg C",
            "lrec format": f"{self.labels:d}",
            "lrec per": f"{self.record_period_s // 60} min",
            "no of lrec": f"{len(self.records)} recs",
        }.get(command)

    def _set(self, what: str) -> str | None:
        if self.control == "service":
            return "can't, mode is service"
        if what in ("mode remote", "mode local"):
            self.control = what.removeprefix("mode ")
        elif self.control != "remote":
            return "can't, wrong settings"
        elif what in _FLAGS:
            self.mode = what
            self._gas_before = self.admitted()
        elif what in ("format 00", "format 01"):
            self.checksums = what.endswith("1")
        elif what in ("lrec format 0", "lrec format 1"):
            self.labels = what.endswith("1")
        elif what == "layout ack":
            self.layout_changed = False
        else:
            return None
        return "ok"

    def _list(self, back: int, count: int) -> str:
        first = len(self.records) - 1 - back + self.newest_record
        if not (0 <= first < len(self.records) and 1 <= count <= 10):
            return "data not valid"
        lines = []
        for index in range(first, min(first + count, len(self.records))):
            stamp, fields = self.records[index]
            words = (f"{label} {text}" if self.labels else text for label, text in fields.items())
            lines.append(f"\n{stamp}  {' '.join(words)}")
        return "".join(lines)
