"""An Alicat flow controller that ventilates the simulated chamber."""

import re

from daq_simulators.device import Device

_FULL_SCALES = (0.5, 1, 2, 5, 10, 20, 50, 100, 250, 500, 1000, 2000, 5000)
_USUAL = ("pressure PSIA", "temperature C", "flow LPM", "mass_flow SLPM", "flow_set_point LPM")
_TITLES = {
    "pressure": "002 Abs Press",
    "temperature": "003 Flow Temp",
    "flow": "004 Volu Flow",
    "mass_flow": "005 Mass Flow",
    "flow_set_point": "036 Volu Flow Setpt",
    "skip": "013 Valve Drive",
}
_PER_L_MIN = {"CCM": 1000.0, "LPM": 1.0, "LPH": 60.0, "CFM": 0.03531467}
_PER_KPA = {"PSIA": 0.14503774, "kPaA": 1.0, "hPaA": 10.0, "mbarA": 10.0, "barA": 0.01}


class Alicat(Device):
    """It controls volumetric flow, unless its table's `columns` give a standard set point.

    Its alarm is a fault of its converter (ADC).
    """

    def power_on(self) -> None:
        self.unit = str(self.table.get("unit", "A")).upper()
        wanted = self.table.get("settings", {}).get("flow_l_min", {}).get("maximum", 10)
        self.full_scale = float(next((s for s in _FULL_SCALES if s >= wanted), wanted))
        self.set_point = 0.0
        self.flow = 0.0
        """The true volumetric flow. All three are in L/min."""
        self._columns = [entry.partition(" ")[::2] for entry in self.table.get("columns", _USUAL)]
        self._set_point_unit = dict(self._columns).get("flow_set_point", "")
        self.chamber.set_flow(self.name, 0.0)

    def respond(self, request: bytes) -> bytes:
        text = request.decode("latin-1").strip().upper()
        if text[:1] != self.unit:
            return b""
        lines = self._execute(text[1:].strip())
        return "".join(f"{line}\r" for line in lines).encode("latin-1")

    def true_setting(self, name: str) -> float:
        return self.set_point

    def _execute(self, command: str) -> list[str]:
        if command == "??D*":
            return self._layout()
        if command == "??M*":
            return self._about()
        if self._set_point_unit and (number := re.fullmatch(r"S *([+-]?\d+\.?\d*)", command)):
            self._aim(float(number[1]) / _PER_L_MIN[self._set_point_unit.removeprefix("S")])
        elif self._set_point_unit and re.fullmatch(r"\d+", command):
            self._aim(int(command) / 64000 * self.full_scale)
        elif command:
            return ["?"]
        return [self._frame()]

    def _aim(self, set_point: float) -> None:
        self.set_point = min(max(set_point, 0.0), self.full_scale)

    def _frame(self) -> str:
        celsius, kpa = self.chamber.options.room_temperature_c, self.chamber.options.pressure_kpa
        standard = kpa / 101.325 * 298.15 / (celsius + 273.15)
        # The valve settles within 0.1 s, which the chamber's steps cannot resolve.
        aim = self.set_point / standard if self._set_point_unit[:1] == "S" else self.set_point
        self.flow = round(aim * (1 + self.random.normal(0, 0.001)), self._decimals(1.0))
        self.chamber.set_flow(self.name, self.flow)
        true = {
            "pressure": kpa + self.random.normal(0, 0.02),
            "temperature": celsius + self.random.normal(0, 0.02),
            "flow": self.flow,
            "mass_flow": self.flow * standard,
            "flow_set_point": self.set_point,
            "skip": 100 * self.flow / self.full_scale,
        }
        numbers = " ".join(self._show(name, unit, true[name]) for name, unit in self._columns)
        return f"{self.unit} {numbers}    Air{' ADC' if self.alarm else ''}"

    def _decimals(self, factor: float) -> int:
        """Five digits span the full scale."""
        return max(0, 5 - len(str(int(self.full_scale * factor))))

    def _show(self, name: str, unit: str, value: float) -> str:
        if "flow" in name:
            factor = _PER_L_MIN[unit.removeprefix("S")]
            return f"{value * factor:+07.{self._decimals(factor)}f}"
        if name == "pressure":
            value *= _PER_KPA[unit]
        elif name == "temperature":
            value = {"C": value, "F": value * 1.8 + 32, "K": value + 273.15}[unit]
        return f"{value:+07.2f}"

    def _layout(self) -> list[str]:
        rows = [
            "ID_ NAME______________________ TYPE_______ WIDTH NOTES___________________",
            f"{'700 Unit ID':30} string          1",
        ]
        for name, unit in self._columns:
            mass = name == "flow_set_point" and unit[0] == "S"
            title = "037 Mass Flow Setpt" if mass else _TITLES[name]
            label = f"`{unit}" if name == "temperature" else unit or "%"
            decimals = len(self._show(name, unit, 0).partition(".")[2])
            rows.append(f"{title:30} s decimal     7/{decimals} 000 02 {label}")
        rows += [f"{'703 Gas':30} string          6", f"{'701 *Error':30} string          3 ADC"]
        return [*(f"{self.unit} D{index:02} {row}" for index, row in enumerate(rows)), ""]

    def _about(self) -> list[str]:
        rows = ["ALICAT SCIENTIFIC", *["SIMULATED"] * 9]
        rows[4] = f"Model Number MC-{self.full_scale:g}SLPM-D"
        rows[5] = f"Serial Number SIMULATED-{self.unit}"
        rows[9] = "Software Revision 10v20.0-R24"
        return [f"{self.unit}  M{index:02} {row}" for index, row in enumerate(rows)]
