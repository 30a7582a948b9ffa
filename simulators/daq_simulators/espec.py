"""An ESPEC chamber. While it runs, the simulated chamber's climate follows its set points."""

import math
import re

from daq_simulators.device import Device

_COLDEST, _HOTTEST = -45.0, 160.0


class Espec(Device):
    """It has no humidity if its table says `humidity = false`."""

    def power_on(self) -> None:
        self.humid = bool(self.table.get("humidity", True))
        self.mode = "STANDBY"
        self.temperature_set_point = 20.0
        self.humidity_set_point: int | None = 50
        self.protected = False
        """While true, remote changes are locked at the panel."""
        self.terminator = str(self.table.get("terminator", "\r\n")).encode()
        self._control()

    def _control(self) -> None:
        if self.mode == "CONSTANT":
            humidity = self.humidity_set_point if self.humid else None
            self.chamber.set_climate(self.temperature_set_point, humidity)
        else:
            self.chamber.set_climate(None, None)

    def respond(self, request: bytes) -> bytes:
        text = request.decode("latin-1")
        command = text.replace(" ", "").upper()
        if "unit" in self.table:
            address, _, command = command.partition(",")
            if address.lstrip("0") != str(self.table["unit"]):
                return b""
        if "?" in command:
            reply = self._monitor(command)
        elif refusal := self._set(command):
            reply = f"NA:{refusal}"
        else:
            reply = f"OK:{text}"
            self._control()
        return reply.encode("latin-1") + self.terminator

    def refusal_of(self, request: bytes) -> bytes:
        return b"NA:CHB NOT READY" + self.terminator

    def true_setting(self, name: str) -> float:
        if name == "running":
            return float(self.mode == "CONSTANT")
        if name == "temperature_c":
            return self.temperature_set_point
        return math.nan if self.humidity_set_point is None else self.humidity_set_point

    def _monitor(self, command: str) -> str:
        match command:
            case "MON?":
                humidity = self._humidity() if self.humid else ""
                return f"{self._temperature()},{humidity},{self.mode},{int(self.alarm)}"
            case "TEMP?":
                return f"{self._temperature()},{self.temperature_set_point},{_HOTTEST},{_COLDEST}"
            case "HUMI?" if self.humid:
                wanted = "OFF" if self.humidity_set_point is None else self.humidity_set_point
                return f"{self._humidity()},{wanted},100,0"
            case "HUMI?":
                return "NA:CONT NOT READY-1"
            case "MODE?":
                return self.mode
            case "ALARM?":
                return "1,7" if self.alarm else "0"
            case "ROM?":
                return "P300 SIMULATED 1.00"
        return "NA:CMD_ERR"

    def _set(self, command: str) -> str | None:
        """Carry out a setting, or return why not."""
        name, _, argument = command.partition(",")
        if name not in ("TEMP", "HUMI", "MODE"):
            return "CMD_ERR"
        if self.protected:
            return "PROTECT ON"
        if name == "HUMI" and not self.humid:
            return "CONT NOT READY-1"
        if name == "MODE" and argument in ("OFF", "STANDBY", "CONSTANT"):
            self.mode = argument
        elif name == "TEMP" and re.fullmatch(r"S-?\d+(\.\d)?", argument):
            if not _COLDEST <= float(argument[1:]) <= _HOTTEST:
                return "DATA OUT OF RANGE"
            self.temperature_set_point = float(argument[1:])
        elif name == "HUMI" and argument == "SOFF":
            self.humidity_set_point = None
        elif name == "HUMI" and re.fullmatch(r"S\d+", argument):
            if int(argument[1:]) > 100:
                return "DATA OUT OF RANGE"
            self.humidity_set_point = int(argument[1:])
        else:
            return "PARA ERR"
        return None

    def _temperature(self) -> str:
        return f"{self.chamber.temperature() + self.random.normal(0, 0.04):.1f}"

    def _humidity(self) -> str:
        return str(min(max(round(self.chamber.humidity() + self.random.normal(0, 0.3)), 0), 100))
