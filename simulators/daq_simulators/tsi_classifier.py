"""TSI classifiers with their neutraliser and DMA."""

import math
import re
from collections import deque
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from daq.physics import dma
from daq.physics.air import Air, Array
from daq.physics.charging import charge_fraction
from daq_simulators.aerosol import BOUNDS
from daq_simulators.chamber import approach
from daq_simulators.device import Device

PLUMBING_DELAY = 1.5
"""Seconds from the DMA's exit to the counter."""
_BLOWER_LAG = 3.0
_FINE = np.geomspace(BOUNDS[:, 0], BOUNDS[:, 1], 33, axis=1)[:, 1::2]  # 16 sizes in each bin


@lru_cache(maxsize=2000)
def _passing(voltage: float, column: dma.Dma, sheath: float, aerosol: float, air: Air) -> Array:
    """The share of each true size bin that leaves the DMA, over all numbers of positive charges."""
    sheath, aerosol = sheath / 6e4, aerosol / 6e4
    selected = dma.selected_mobility(voltage, column, sheath)
    width = dma.diffusion_width(dma.diameter_of(selected, air), column, sheath, aerosol, air)
    share = np.zeros(_FINE.shape)
    for charges in range(1, 13):
        ratio = dma.mobility(_FINE, air, charges) / selected
        near = np.abs(ratio - 1) < 0.9
        through = dma.diffusing_transfer(ratio[near], aerosol / sheath, width / math.sqrt(charges))
        share[near] += through * charge_fraction(_FINE[near], charges, air.temperature)
    return np.asarray(share.mean(axis=1))


class Classifier(Device):
    """Stands in the room. Its alarm is an unsteady sheath flow."""

    column = dma.DMAS["3081"]
    aerosol_flow = 0.3

    def power_on(self) -> None:
        self.set_voltage = 10.0
        self.set_sheath = 0.0
        self.follows_us = True
        self._blower = (self.seconds(), 0.0)
        self._history = deque([(-math.inf, 0.0)], maxlen=20)

    def join(self, parts: Sequence[Device], table: Mapping[str, Any]) -> None:
        own = (table[f"dma_{key}_m"] for key in ("inner_radius", "outer_radius", "length"))
        self.column = dma.DMAS[table["dma"]] if "dma" in table else dma.Dma(*own)
        self.aerosol_flow = table["aerosol_flow_l_min"]

    def air(self) -> Air:
        """The sheath air."""
        options = self.chamber.options
        return Air(options.room_temperature_c + 273.15, options.pressure_kpa * 1e3)

    def voltage(self) -> float:
        """On the rod."""
        return self._history[-1][1]

    def true_setting(self, name: str) -> float:
        if name == "sheath_flow_l_min":
            return self.set_sheath
        return self.set_voltage if self.follows_us else math.nan

    def refusal_of(self, request: bytes) -> bytes:
        return b"ERROR\r"

    def sheath(self) -> float:
        """The true flow, in L/min."""
        since, flow = self._blower
        return approach(flow, self.set_sheath, (self.seconds() - since) / _BLOWER_LAG)

    def change(self, voltage: float | None = None, sheath: float | None = None) -> bool:
        """Take a set point, if it is in range."""
        if voltage is not None and 10 <= voltage <= 10_000:
            self.set_voltage = voltage
            self._history.append((self.seconds(), voltage if self.follows_us else 0.0))
        elif sheath is not None and 0 <= sheath <= 30:
            self._blower, self.set_sheath = (self.seconds(), self.sheath()), sheath
        else:
            return False
        return True

    def output(self, start: float, end: float) -> Array:
        """The particles that reach the counter, in cm⁻³, as a mean over a time.

        They show the voltage of one transit and one plumbing delay earlier.
        """
        sheath = round(self.sheath(), 2)
        if sheath <= self.aerosol_flow:
            return np.zeros(len(BOUNDS))
        lag = dma.transit_time(self.column, sheath / 6e4, self.aerosol_flow / 6e4) + PLUMBING_DELAY
        share, until = np.zeros(len(BOUNDS)), end
        for since, voltage in reversed(self._history):
            begins = max(since + lag, start)
            if begins < until:
                if voltage:
                    passing = _passing(voltage, self.column, sheath, self.aerosol_flow, self.air())
                    share += passing * (until - begins) / (end - start)
                until = begins
        return share * self.inlet.particles()

    def measured(self) -> tuple[str, str, str]:
        """Voltage, sheath flow and temperature, as its sensors give them."""
        noise = self.random.normal(size=3)
        return (
            f"{self.voltage() * (1 + 1e-3 * noise[0]):.1f}",
            f"{self.sheath() * (1 + 2e-3 * noise[1]):.2f}",
            f"{self.air().temperature - 273.15 + 0.05 * noise[2]:.1f}",
        )


class Tsi3080(Classifier):
    """Starts under the control of its analogue input, as TSI's software leaves it."""

    def power_on(self) -> None:
        super().power_on()
        self.follows_us = False

    def respond(self, request: bytes) -> bytes:
        return self._reply(request.decode("latin-1").strip("\n")).encode() + b"\r"

    def _reply(self, command: str) -> str:
        if setting := re.fullmatch(r"(SHV|SQS)([0-9]+\.?[0-9]*)", command):
            key = "voltage" if setting[1] == "SHV" else "sheath"
            return "OK" if self.change(**{key: float(setting[2])}) else "ERROR"
        if command in ("SVMP", "SVMA"):
            self.follows_us = command == "SVMP"
            self.change(voltage=self.set_voltage)
            return "OK"
        if command == "RMV":
            voltage, sheath, temperature = self.measured()
            millibar = f"{self.air().pressure / 100:.1f}"
            return f"100.0,{voltage},{sheath},0.0,{millibar},{temperature},27.0" + ",0" * 14
        steady = abs(self.sheath() - self.set_sheath) <= 0.01 * self.set_sheath and not self.alarm
        return {
            "RMN": "Electrostatic Classifier 3080",
            "SHV": f"{self.set_voltage:.1f}",
            "SQS": f"{self.set_sheath:.1f}",
            "SVM": "P" if self.follows_us else "A",
            "RFL": f"{steady:d},0,1",
        }.get(command, "ERROR")


class Tsi3082(Classifier):
    """Frames its replies as the OPS 3330 does, which the real one may or may not."""

    def respond(self, request: bytes) -> bytes:
        command = request.decode("latin-1").strip("\n").upper()
        return b"\r\n" + self._reply(command).encode() + b"\r\n"

    def _reply(self, command: str) -> str:
        if setting := re.fullmatch(r"(WSHV|WSSHFLOW) ([0-9]+\.?[0-9]*)", command):
            key = "voltage" if setting[1] == "WSHV" else "sheath"
            return "OK" if self.change(**{key: float(setting[2])}) else "ERROR"
        if command in (measured := ("RMHV", "RMSHFLOW", "RMSHTEMP")):
            return self.measured()[measured.index(command)]
        return {
            "RDMN": "3082",
            "RDSN": "SIMULATED",
            "RDBS": "1.4",
            "RSHVPOL": "0",
            "RSCONTROL": "OPEN",
            "RSHV": f"{self.set_voltage:.1f}",
            "RSSHFLOW": f"{self.set_sheath:.2f}",
            "RMSHAP": f"{self.air().pressure / 1e3:.1f}",
            "RMERRORS": "1" if self.alarm else "0",
        }.get(command, "ERROR")
