"""The measuring part of a chemiluminescence NOx analyser."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from daq.physics.air import Array
from daq_simulators.chamber import Chamber
from daq_simulators.device import Device

_MOLAR_VOLUME = 24.055  # L/mol at 20 °C, the temperature for which it shows mass units
_MOLAR_MASSES = {"no": 30.006, "no2": 46.005, "nox": 46.005}


class NoxAnalyser(Device):
    """Shows (true × (1 + `span_error`) + `zero_offset_ppb`) for NO and NOx, with lag and noise."""

    def __init__(self, name: str, chamber: Chamber, table: Mapping[str, Any]) -> None:
        self.zero_offset_ppb = 0.4
        self.span_error = 0.02
        self.noise_ppb = 0.1
        self.time_constant_s = 12.0
        self.span_gas_ppb = 400.0
        self.converter_efficiency = 1.0
        self.gas_unit = "ppb"
        """One of ppb, ppm, ug/m3 and mg/m3."""
        super().__init__(name, chamber, table)

    def power_on(self) -> None:
        self.mode = "sample"
        """Where the valves are: "sample", "zero" or "span". A test may move them."""
        self.cell = self.admitted()
        """The NO and NO2 in the reaction cell, in ppb."""
        self.cell_time = self.seconds()

    def true_setting(self, name: str) -> float:
        return float(self.mode == name)

    def admitted(self) -> Array:
        """The true NO and NO2 that the valves let in, in ppb."""
        if self.mode == "sample":
            return np.array(self.inlet.gases()[:2])
        return np.array([self.span_gas_ppb if self.mode == "span" else 0.0, 0.0])

    def flush(self, until: float, gas: Array) -> Array:
        """Let `gas` flow through the cell until a time. Returns the cell's content × seconds."""
        seconds = max(until - self.cell_time, 0.0)
        excess, left = self.cell - gas, math.exp(-seconds / self.time_constant_s)
        self.cell, self.cell_time = gas + excess * left, until
        return gas * seconds + excess * self.time_constant_s * (1 - left)

    def indicated(self, cell: Array) -> dict[str, float]:
        """What it makes of a cell's content, in ppb. NO2 is a difference, and so has no offset."""
        no, nox = (
            float(true * (1 + self.span_error) + self.zero_offset_ppb) + self.jitter(self.noise_ppb)
            for true in (cell[0], cell[0] + cell[1] * self.converted())
        )
        return {"no": no, "no2": nox - no, "nox": nox}

    def converted(self) -> float:
        """The share of NO2 that the converter turns into NO."""
        return self.converter_efficiency

    def displayed(self, gas: str) -> float:
        """The present reading, in `gas_unit`."""
        value = self.indicated(self.cell)[gas]
        if "g" in self.gas_unit:
            value *= _MOLAR_MASSES[gas] / _MOLAR_VOLUME
        return value / 1e3 if self.gas_unit in ("ppm", "mg/m3") else value

    def jitter(self, spread: float) -> float:
        """Gaussian noise."""
        return float(self.random.normal(0, spread))
