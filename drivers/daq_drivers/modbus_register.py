"""One entry of the `modbus` driver's `registers`: what it holds, and when that is void."""

import math
from typing import Annotated, Literal, Self

import pydantic

import daq
from daq import Setting
from daq.modbus import Number, NumberType, Table, WordOrder
from daq_drivers.degrees import plausible

Address = Annotated[int, pydantic.Field(ge=0, le=65535)]
_Word = Annotated[int, pydantic.Field(ge=0, le=0xFFFF)]
_ENDS = {"int16": (-0x8000, 0x7FFF), "uint16": (0xFFFF,)}


class Status(daq.Options):
    """A word or bit that says whether a value is good: its `mask` must be one of `healthy`."""

    address: Address
    table: Table | None = None
    """That of the value, unless it is given."""
    mask: int = pydantic.Field(0xFFFF, ge=1, le=0xFFFF)
    healthy: list[_Word] = pydantic.Field([0], min_length=1)

    @pydantic.field_validator("healthy", mode="before")
    @classmethod
    def _one_or_several(cls, healthy: object) -> object:
        return healthy if isinstance(healthy, list) else [healthy]

    @pydantic.model_validator(mode="after")
    def _can_be_both(self) -> Self:
        bits = self.mask & (1 if self.table in ("coil", "discrete") else 0xFFFF)
        if never := [word for word in self.healthy if word & ~bits]:
            raise ValueError(f"it can never be {never[0]}: healthy must lie within the mask")
        if len(set(self.healthy)) == 2 ** bits.bit_count():
            raise ValueError("it would always be healthy. Check mask and healthy")
        return self

    def is_healthy(self, word: int) -> bool:
        """Whether this content of the register, coil or input means a good value."""
        return word & self.mask in self.healthy


class Register(daq.Options):
    """One entry of `registers`. Its value is the raw number × `scale` + `offset`."""

    address: Address
    table: Literal["holding", "input"] = "holding"
    type: NumberType
    word_order: WordOrder | None = None
    scale: float = 1.0
    offset: float = 0.0
    units: str
    long_name: str = ""
    minimum: float | None = None
    maximum: float | None = None
    """A value beyond these two is invalid: many devices report a fault as an impossible number."""
    status: Status | None = None
    writable: bool = False
    tolerance: float | None = pydantic.Field(None, ge=0)
    """For reading back from a device that rounds what is written."""

    @pydantic.model_validator(mode="after")
    def _fits(self) -> Self:
        if self.number.count > 1 and self.word_order is None:
            raise ValueError(f'a {self.type} needs word_order = "high-first" or "low-first"')
        if self.address + self.number.count > 65536:
            raise ValueError(f"a {self.type} does not fit at address {self.address}")
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        if self.writable and self.table == "input":
            raise ValueError("an input register cannot be writable")
        if self.valid[0] > self.valid[1]:
            raise ValueError("minimum is above maximum")
        return self

    @property
    def number(self) -> Number:
        """How the device holds it."""
        return Number(self.type, self.word_order or "high-first")

    @property
    def valid(self) -> tuple[float, float]:
        """The lowest and the highest valid value."""
        return (
            -math.inf if self.minimum is None else self.minimum,
            math.inf if self.maximum is None else self.maximum,
        )

    def value(self, words: list[int]) -> float:
        """What the registers mean."""
        return self.number.decode(words) * self.scale + self.offset

    def is_plausible(self, words: list[int]) -> bool:
        """Whether the value is in its range. A thermometer's register must not be at its end."""
        if self.writable:
            return plausible(self.value(words), "", self.minimum, self.maximum)
        raw = self.number.decode(words)
        if self.units in ("degC", "K") and raw in _ENDS.get(self.type, ()):
            return False
        return plausible(self.value(words), self.units, self.minimum, self.maximum)

    def setting(self, name: str) -> Setting:
        """What can be written: whatever is valid and fits the type."""
        (lowest, highest), tolerance = self.valid, 0.0
        if self.type != "float32":
            size = 1 << 16 * self.number.count
            first = 0 if self.type.startswith("u") else -size // 2
            ends = sorted(raw * self.scale + self.offset for raw in (first, first + size - 1))
            lowest, highest = max(lowest, ends[0]), min(highest, ends[1])
            tolerance = abs(self.scale) / 2
        return Setting(name, lowest, highest, max(tolerance, self.tolerance or 0))
