"""What the rig's file says of a setting: its limits, its safe value and its first value."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import pydantic

from daq.core.driver import Setting
from daq.core.errors import InputError, suggest
from daq.core.options import Duration, Options


def _value(value: object) -> object:
    return float(value) if isinstance(value, bool) else value


def _safe_value(value: object) -> object:
    if value != "leave" and not isinstance(value, int | float):
        raise ValueError(f'should be a number, true, false or "leave", not {value!r}')
    return _value(value)


Value = Annotated[float, pydantic.BeforeValidator(_value)]
"""A number, or true or false for a switch."""


def _flattened(table: object) -> object:
    if not isinstance(table, dict):
        return table
    return {
        path: value
        for key, inner in table.items()
        for path, value in (
            {f"{key}.{name}": v for name, v in inner.items()}
            if isinstance(inner, dict)
            else {key: inner}
        ).items()
    }


Assignments = Annotated[dict[str, Value], pydantic.BeforeValidator(_flattened)]
"""Values by "instrument.setting", whether or not that is written in quotes."""


class Limits(Options):
    """`[instruments.NAME.settings.SETTING]`. A setting without this table is never written."""

    minimum: float | None = None
    maximum: float | None = None
    safe: Annotated[float | Literal["leave"], pydantic.BeforeValidator(_safe_value)]
    """Set when the run ends. "leave" must be said: it is never assumed."""
    initial: Value | None = None
    """Set when the run starts."""
    safe_delay: Duration = 0.0
    """How long the setting keeps its value after the safe state is called for."""

    @property
    def safe_value(self) -> float | None:
        """The safe value, or None if the setting is left as it is."""
        return None if self.safe == "leave" else self.safe

    def allows(self, value: float) -> bool:
        """Whether a value is within the limits; without limits it is a switch."""
        if self.minimum is None or self.maximum is None:
            return value in (0, 1)
        return self.minimum <= value <= self.maximum

    def nearest(self, value: float) -> float:
        """The value, or the limit that it is beyond."""
        if self.minimum is None or self.maximum is None:
            return value
        return min(self.maximum, max(self.minimum, value))

    def describe(self) -> str:
        """What it allows, for a message."""
        if self.minimum is None or self.maximum is None:
            return "a switch's true or false"
        return f"its limits, {self.minimum:g} to {self.maximum:g}"


def check_limits(limits: Mapping[str, Limits], settings: Sequence[Setting], where: str) -> None:
    """Make sure that the rig's limits fit what the driver can set."""
    known = {setting.name: setting for setting in settings}
    for name, one in limits.items():
        if name not in known:
            raise InputError(f"{where}.{name}: the driver cannot set this. {suggest(name, known)}")
        setting, ends = known[name], (one.minimum, one.maximum)
        if setting.switch:
            if ends != (None, None):
                raise InputError(f"{where}.{name}: a switch has no minimum or maximum.")
        elif one.minimum is None or one.maximum is None:
            raise InputError(f"{where}.{name}: give its minimum and maximum.")
        elif not setting.lowest <= one.minimum <= one.maximum <= setting.highest:
            raise InputError(
                f"{where}.{name}: minimum and maximum must be in this order, and within the "
                f"instrument's {setting.lowest:g} to {setting.highest:g}."
            )
        if one.safe_delay and one.safe_value is None:
            raise InputError(f"{where}.{name}.safe_delay: this needs a safe value to go to.")
        for key, value in (("safe", one.safe), ("initial", one.initial)):
            if isinstance(value, float) and not one.allows(value):
                allowed = "true or false" if setting.switch else "within minimum and maximum"
                raise InputError(f"{where}.{name}.{key}: {value:g} should be {allowed}.")
