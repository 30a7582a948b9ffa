"""A TSI 3330 optical particle sizer."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.physics.air import Array
from daq_simulators.aerosol import BOUNDS
from daq_simulators.chamber import Chamber
from daq_simulators.device import Device

_FLOW = 1000 / 60  # cm³/s
_DEAD_TIME = 6.5e-6  # s for each particle counted
_CUT_POINTS = (
    "0.300,0.374,0.465,0.579,0.721,0.897,1.117,1.391,1.732,2.156,2.685,3.343,4.162,5.182,6.451,"
    "8.032,10.000"
)
_SCHEDULE = re.compile(
    r"\d+:\d+,\d+/\d+/\d+,(\d{1,5}):(\d{1,5}):(\d{1,5}),(\d{1,4}),\d+,\d+:\d+:\d+(?:,[01]){6}"
)
_LOG_EDGES = np.log(np.append(BOUNDS[:, 0], BOUNDS[-1, 1]) * 1e6)


@dataclass
class Dialect:
    """The points on which descriptions of the protocol differ, or are silent."""

    oversize_column: bool = True
    totals: str = "first"
    """The three totals come "first" or "last" of the final two lines, or both are "joined"."""
    trailing_comma: bool = True
    comma_after_status: bool = False
    refusal: str = "ERROR"
    needs_update: bool = True
    """A new schedule waits for MUPDATE. Otherwise that command is refused."""
    before_first: str = "zeros"
    """RMLOGGEDMEAS before a run's first sample: "zeros", "refusal", or the "old" sample."""
    scale: float = 1.0
    """Multiplies dN/dD and dN/dlogD."""


class Tsi3330(Device):
    """Its alarm is a flow error. A particle's optical diameter is its true one."""

    def __init__(self, name: str, chamber: Chamber, table: Mapping[str, Any]) -> None:
        self.dialect = Dialect()
        self.cut_points_um = [float(edge) for edge in _CUT_POINTS.split(",")]
        self.clock_rate = 1.0
        self.start_delay_s = 1.0
        self.starts = 0
        """How often a measurement was started."""
        super().__init__(name, chamber, table)

    def power_on(self) -> None:
        self.schedule = self._pending = "0:0,0/0/0,0:1:0,1,1,0:0:1,0,0,0,0,0,1"
        self.started: float | None = None
        """When the present run began to count; None while idle."""
        self.completed = 0
        """The samples of the present run, or of the last."""
        self._length, self._samples = 60, 1
        self._logged: list[str] | None = None

    def concentrations(self) -> Array:
        """The true number in each bin and above the last, in cm⁻³."""
        below = np.append(0.0, np.cumsum(self.inlet.particles()))
        at_cuts = np.interp(np.log(self.cut_points_um), _LOG_EDGES, below)
        return np.maximum(np.diff(np.append(at_cuts, below[-1])), 0.0)

    def respond(self, request: bytes) -> bytes:
        command, _, arguments = request.decode("latin-1").strip().partition(" ")
        self._catch_up()
        lines = self._execute(command, arguments.removesuffix(",")) or [self.dialect.refusal]
        return "\r\n".join(["", *lines, ""]).encode()

    def _elapsed(self) -> float:
        return 0.0 if self.started is None else (self.seconds() - self.started) * self.clock_rate

    def _catch_up(self) -> None:
        """The chamber has no past, so a sample is of the air when it is first asked about."""
        done = min(int(self._elapsed() // self._length), self._samples)
        if done > self.completed:
            self.completed = done
            self._logged = self._measure(done * self._length, self._length, self._length)
            if done == self._samples:
                self.started = None

    def _status(self) -> str:
        return "Idle" if self.started is None else "Starting" if self._elapsed() < 0 else "Running"

    def _execute(self, command: str, arguments: str) -> list[str] | None:
        dialect, idle = self.dialect, self.started is None
        match command:
            case "MSTATUS":
                return [self._status()]
            case "RMMEAS":
                elapsed = max(int(self._elapsed()), 0)
                return self._measure(elapsed, elapsed % self._length, min(elapsed, 1))
            case "RMLOGGEDMEAS":
                if self._logged and (self.completed or dialect.before_first == "old"):
                    return self._logged
                return None if dialect.before_first == "refusal" else self._measure(0, 0, 0)
            case "RMUNITMEAS":
                return [self._housekeeping()]
            case "RMMESSAGES":
                states = [0, 0, 0, 0, int(self.alarm), 0, 0, 0, 0, 1, 0, 100, 0, 1, 98, 0]
                return [
                    self._status() + ("," if dialect.comma_after_status else ""),
                    "",
                    self._row(states),
                ]
            case "RMODECHSETUP":
                return [f"{len(self.cut_points_um) - 1},{self._row(self.cut_points_um, '.3f')}"]
            case "RMODELOG":
                return [self.schedule + ("," if dialect.trailing_comma else "")]
            case "WMODELOG" if idle and all(_programme(arguments)):
                self._pending = arguments
                self.schedule = self.schedule if dialect.needs_update else arguments
            case "MUPDATE" if idle and dialect.needs_update:
                self.schedule = self._pending
            case "MSTART" if idle:
                self._length, self._samples = _programme(self.schedule)
                self.started, self.completed = self.seconds() + self.start_delay_s, 0
                self.starts += 1
            case "MSTOP":
                self.started = None
            case _:
                known = {
                    "RDMN": "3330",
                    "RDSN": "SIMULATED",
                    "RDBS": "1.4",
                    "RMODEUSERCAL": "0,1,1.000,1.500,0.000,1.000",
                }
                return [known[command]] if command in known else None
        return ["OK"]

    def _housekeeping(self) -> str:
        room, pressure = self.chamber.options.room_temperature_c, self.chamber.options.pressure_kpa
        usual = [0.6 if self.alarm else 1.0, 1.0, 58.0, 0.45, room + 4, room + 7, 0.0, pressure]
        spread = [0.003, 0.003, 0.1, 0.002, 0.05, 0.05, 0.0, 0.01]
        return ",".join(f"{value:.3f}" for value in self.random.normal(usual, spread))

    def _row(self, values: Iterable[float], form: str = "d") -> str:
        return ",".join(format(value, form) for value in values) + (
            "," if self.dialect.trailing_comma else ""
        )

    def _measure(self, elapsed: int, second: int, seconds: int) -> list[str]:
        """The reply for `seconds` of counting."""
        dialect, rates = self.dialect, self.concentrations() * _FLOW
        counts = self.random.poisson(rates * seconds / (1 + rates.sum() * _DEAD_TIME))
        number = counts / (_FLOW * max(seconds - counts.sum() * _DEAD_TIME, 1e-3))
        edges = np.append(self.cut_points_um, 20.0)
        mass = number * math.pi / 6 * (edges[:-1] * edges[1:]) ** 1.5
        linear, logarithmic = np.diff(edges), np.diff(np.log10(edges))
        scaled = number * dialect.scale
        lists = (
            number,
            scaled / linear,
            scaled / logarithmic,
            mass,
            mass / linear,
            mass / logarithmic,
        )
        shown = slice(None if dialect.oversize_column else -1)
        totals = f"{counts[:-1].sum()},{number[:-1].sum():.6g},{mass[:-1].sum():.6g}"
        ending = {
            "first": [totals, f"{counts[-1]}"],
            "last": [f"{counts[-1]}", totals],
            "joined": [f"{totals},{counts[-1]}"],
        }
        return [
            f"{elapsed},{second},{int(seconds > 0)}",
            self._row(counts[shown].tolist()),
            *(self._row(values[shown].tolist(), ".6g") for values in lists),
            *ending[dialect.totals],
        ]


def _programme(schedule: str) -> tuple[int, int]:
    """The length of a sample in seconds, and how many there are; zeros if it is malformed."""
    if not (match := _SCHEDULE.fullmatch(schedule)):
        return 0, 0
    hours, minutes, seconds, samples = map(int, match.groups())
    return (hours * 60 + minutes) * 60 + seconds, samples
