"""Alicat mass flow controllers and meters.

Nothing is sent that starts with a digit (it would be a set point), with L (7v firmware would
lock its display) or with T (it would reset the totaliser).
"""

import contextlib
import math
import re
from collections.abc import Mapping
from typing import Any, Literal

import pydantic

import daq
from daq import Channel, Driver, Flag, Identity, LineSettings, ProtocolError, Sample, Setting
from daq_drivers.alicat_frame import Column, Layout, columns_from_options, columns_from_table
from daq_drivers.learnt import parse_learnt

_SET_POINT = "flow_set_point"
_NUMBERS = (
    Channel("flow", "L min-1", "volumetric flow"),
    Channel("mass_flow", "L min-1", "mass flow, as volume at the device's standard conditions"),
    Channel(_SET_POINT, "L min-1", "set point of the controlled flow"),
    Channel("pressure", "kPa", "absolute pressure in the device"),
    Channel("temperature", "degC", "gas temperature"),
)
_TEXTS = (Channel("gas", text=True), Channel("status", long_name="status codes", text=True))
_FLOWS = ("flow", "mass_flow")
_MEASURED = (*_FLOWS, "pressure", "temperature")
# Mass flow is computed from the other three, and volumetric flow from the temperature.
# A pressure or temperature beyond its range is how a failed sensor looks.
_STATUS: dict[str, tuple[Flag, tuple[str, ...]]] = {
    "MOV": (Flag.OUT_OF_RANGE, ("mass_flow",)),
    "VOV": (Flag.OUT_OF_RANGE, _FLOWS),
    "POV": (Flag.INVALID | Flag.OUT_OF_RANGE, ("pressure", "mass_flow")),
    "TOV": (Flag.INVALID | Flag.OUT_OF_RANGE, ("temperature", *_FLOWS)),
    "ADC": (Flag.INVALID | Flag.INSTRUMENT_FAULT, _MEASURED),
    **dict.fromkeys(("HLD", "EXH", "OPL"), (Flag.FLOW_FAULT, _FLOWS)),  # it is not controlling
    **dict.fromkeys(("LCK", "OVR", "TMF"), (Flag.NONE, ())),  # the buttons and the totaliser
}
_OVERRIDES = {"HLD", "EXH"}  # the valve is held or forced open, whatever the set point


class _Learnt(daq.Options):
    model: Literal["Alicat"] = "Alicat"
    unit: str
    columns: list[str]
    decimals: int | None = pydantic.Field(ge=0, le=9)
    """Of the set point."""


class Alicat(Driver):
    """Alicat mass flow controllers and meters, several on one line."""

    class Options(daq.Options):
        unit: str = "A"
        columns: list[str] | None = None
        """The frame's numbers, as in "mass_flow SCCM". If this is left out, the device is asked."""

        @pydantic.field_validator("unit")
        @classmethod
        def _is_letter(cls, unit: str) -> str:
            if not re.fullmatch("[A-Za-z]", unit):
                raise ValueError(f"{unit!r} should be one letter, A to Z")
            return unit.upper()

        @pydantic.field_validator("columns")
        @classmethod
        def _are_columns(cls, entries: list[str]) -> list[str]:
            columns_from_options(entries)
            return entries

    options: Options
    line = LineSettings(baud=19200, addressed=True, shared=True)
    interval = 5.0

    def __init__(self, link: daq.Link, options: Options, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        self._columns = columns_from_options(options.columns) if options.columns else []
        self._decimals: int | None = None
        """Of the set point."""
        self._layout: Layout | None = None
        self._declare()

    def _set_point_column(self) -> Column | None:
        return next((column for column in self._columns if column.channel == _SET_POINT), None)

    def _declare(self) -> None:
        present = {c.channel for c in self._columns} or {c.name for c in _NUMBERS}
        self.channels = [*(c for c in _NUMBERS if c.name in present), *_TEXTS]
        column, last_digit = self._set_point_column(), 0.0
        if column and self._decimals is not None:
            last_digit = column.scale * 10**-self._decimals
        controls = _SET_POINT in present
        self.settings = [Setting("flow_l_min", 0, tolerance=last_digit)] if controls else []

    async def _learn_layout(self, frame: str, *, trust_columns: bool) -> Layout:
        """Other units mostly move the decimal point, so columns are trusted only while it stays."""
        columns = self._columns
        if not self.options.columns and not (trust_columns and self._fits(frame)):
            columns = await self._ask_columns()
        self._layout = layout = Layout(columns, frame)
        self._columns, self._decimals = columns, layout.decimals.get(_SET_POINT)
        self.attributes = {f"{name}_device_unit": c.unit for name, c in layout.columns.items()}
        if column := self._set_point_column():
            self.attributes["controlled"] = "mass_flow" if column.standard else "flow"
        self._declare()
        return layout

    def _fits(self, frame: str) -> bool:
        with contextlib.suppress(ProtocolError):
            decimals = Layout(self._columns, frame).decimals.get(_SET_POINT)
            return decimals is not None and decimals == self._decimals
        return False

    async def identify(self) -> Identity:
        await self._learn_layout(await self._ask(""), trust_columns=False)
        about = "\n".join(await self._rows("M"))

        def field(label: str) -> str:
            return found[1] if (found := re.search(f"{label} ([ -~]+)$", about, re.M)) else ""

        model = f"Alicat {field('Model Number')}".strip()
        return Identity(model, field("Serial Number"), field("Software Revision"))

    def learnt(self) -> dict[str, Any] | None:
        if not self._columns:
            return None
        columns = [f"{c.channel} {c.unit}" if c.channel else "skip" for c in self._columns]
        known = _Learnt(unit=self.options.unit, columns=columns, decimals=self._decimals)
        return known.model_dump()

    def recall(self, learnt: Mapping[str, Any]) -> None:
        known = parse_learnt(_Learnt, learnt)
        if known is None or known.unit != self.options.unit or self._layout is not None:
            return
        with contextlib.suppress(ValueError):
            columns = columns_from_options(known.columns)
            controls = any(column.channel == _SET_POINT for column in columns)
            if controls and (not self.options.columns or columns == self._columns):
                self._columns, self._decimals = columns, known.decimals
                self._declare()

    async def read(self) -> Sample:
        values, gas, codes = await self._frame(await self._ask(""))
        flags: dict[str, int] = {}
        for code in codes:
            flag, channels = _STATUS.get(code, (Flag.VENDOR_STATUS, _MEASURED))
            flags |= {name: flags.get(name, 0) | flag for name in channels if name in values}
        return Sample({**values, "gas": gas, "status": " ".join(codes)}, channel_flags=flags)

    async def _frame(self, frame: str) -> tuple[dict[str, float], str, list[str]]:
        layout = self._layout or await self._learn_layout(frame, trust_columns=True)
        try:
            return layout.read(frame)
        except ProtocolError:
            self._layout = None  # its units may have been changed
            raise

    async def _set_point(self, frame: str) -> tuple[float, list[str]]:
        """The set point in a frame, and the status codes."""
        values, _, codes = await self._frame(frame)
        if _SET_POINT not in values:
            raise daq.RefusedError(f"unit {self.options.unit} does not control a flow")
        return values[_SET_POINT], codes

    async def read_back(self, setting: str) -> float:
        set_point, codes = await self._set_point(await self._ask(""))
        return math.nan if _OVERRIDES & set(codes) else set_point

    async def write(self, setting: str, value: float) -> None:
        before, _ = await self._set_point(await self._ask(""))
        taken, _ = await self._set_point(await self._send(value))
        # It does not refuse what is beyond its range: it opens up to full scale.
        if before < taken < value - self.settings[0].tolerance - 1e-9:
            await self._send(before)
            raise daq.RefusedError(
                f"the controller took {taken:g} for {value:g} L/min, and is back at {before:g}. "
                "Is that beyond its full scale, or is its set point ramp on?"
            )

    async def write_safe(self, setting: str, value: float) -> None:
        if value and not self._columns:  # zero is the same in every unit
            self._columns = await self._ask_columns()
        await self._send(value)

    async def _send(self, value: float) -> str:
        """Send a set point, and return the frame that answers it."""
        column = self._set_point_column()
        if self._columns and column is None:
            raise daq.RefusedError(f"unit {self.options.unit} does not control a flow")
        number = value / column.scale if column else 0.0
        decimals = 4 if self._decimals is None else self._decimals
        if (reply := await self._ask(f"S{number:z.{decimals}f}")) == "?":
            raise daq.RefusedError(f"the controller refuses the set point {value:g} L/min")
        return reply

    async def _ask(self, command: str) -> str:
        return _tidy(await self.link.query(self.options.unit + command, skip=self._not_ours))

    def _not_ours(self, line: str) -> bool:
        text = _tidy(line)
        return not text or bool(re.match(f"(?!{self.options.unit})[A-Z] ", text))

    async def _ask_columns(self) -> list[Column]:
        try:
            return columns_from_table((await self._rows("D"))[1:])
        except ValueError as error:
            raise ProtocolError(
                f"unit {self.options.unit}'s table of columns (??D*) cannot be used: {error}. "
                "The key `columns` can stand in for it."
            ) from None

    async def _rows(self, kind: str) -> list[str]:
        """The rows of a table, without their numbers; none if the device does not have it."""
        unit = self.options.unit
        # Nothing marks the last row: the table ends when the line goes quiet.
        heard = await self.link.collect(self.link.encode(f"{unit}??{kind}*"))
        *whole, rest = heard.decode("latin-1").split("\r")
        lines = [_tidy(line) for line in whole if not self._not_ours(line)]
        if len(lines) == 1 and re.match(rf"\?$|{unit} [+-]", lines[0]):
            return []  # an unknown command draws "?", a data frame, or nothing
        rows = [re.fullmatch(f"{unit} {kind}0?{i}(?: (.*)|$)", row) for i, row in enumerate(lines)]
        if _tidy(rest) or not all(rows):
            raise ProtocolError(f"'{unit}??{kind}*' got a broken table: {heard[:200]!r}")
        return [row[1] or "" for row in rows if row]


def _tidy(line: str) -> str:
    """With single spaces. Some devices pad with NUL, and the oldest with backspace."""
    return re.sub("[ \n\0\b]+", " ", line).strip(" ")
