"""The steps of a procedure. They are data: nothing in them is ever evaluated."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import pydantic

from daq.control.limits import Assignments
from daq.core.errors import InputError, suggest
from daq.core.options import ChannelPath, Duration, Name, Options, PositiveDuration, parse_options
from daq.core.times import format_duration

MOST_STEPS = 10_000
Text = Annotated[str, pydantic.Field(min_length=1, max_length=2000)]


class Step(Options):
    """`label` is shown beside the step."""

    label: str = ""

    def what(self) -> str:
        """What it does, for people."""
        raise NotImplementedError

    def __str__(self) -> str:
        return f"{self.label}: {self.what()}" if self.label else self.what()


class Set(Step):
    """Make settings, in this order."""

    set: Assignments = pydantic.Field(min_length=1)

    def what(self) -> str:
        return "set " + ", ".join(f"{path} = {value:g}" for path, value in self.set.items())


class Ramp(Step):
    """Move a setting evenly, from where it is."""

    ramp: ChannelPath
    to: float
    over: PositiveDuration
    every: Duration = pydantic.Field(30.0, ge=1)

    def what(self) -> str:
        return f"ramp {self.ramp} to {self.to:g} over {format_duration(self.over)}"


class Wait(Step):
    """Let time pass."""

    wait: Duration

    def what(self) -> str:
        return f"wait {format_duration(self.wait)}"


class WaitUntil(Step):
    """Wait until all the given conditions have held for the time `for`."""

    wait_until: ChannelPath
    above: float | None = None
    below: float | None = None
    stable_within: float | None = pydantic.Field(None, gt=0)
    """The most that the highest reading may exceed the lowest, in the channel's units."""
    stable_within_percent: float | None = pydantic.Field(None, gt=0)
    hold: Duration = pydantic.Field(0.0, alias="for")
    timeout: PositiveDuration
    on_timeout: Literal["abort", "continue"] = "abort"
    point: Name = "chamber"

    @pydantic.model_validator(mode="after")
    def _can_come_true(self) -> Self:
        stable = self.stable_within or self.stable_within_percent
        if self.above is None and self.below is None and not stable:
            raise ValueError("give above, below, stable_within or stable_within_percent")
        if stable and not self.hold:
            raise ValueError('say for how long it must be stable, as in for = "10min"')
        if self.hold >= self.timeout:
            raise ValueError("timeout must be longer than `for`")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(f"nothing is both above {self.above:g} and below {self.below:g}")
        return self

    def what(self) -> str:
        parts = {
            "above {:g}": self.above,
            "below {:g}": self.below,
            "stable within {:g}": self.stable_within,
            "stable within {:g} %": self.stable_within_percent,
        }
        text = " and ".join(form.format(v) for form, v in parts.items() if v is not None)
        held = f" for {format_duration(self.hold)}" if self.hold else ""
        return f"wait until {self.wait_until} is {text}{held}"


class Scans(Step):
    """Wait for valid readings that start after this step does."""

    scans: int = pydantic.Field(ge=1)
    of: Name
    timeout: PositiveDuration | None = None
    point: Name = "chamber"

    def what(self) -> str:
        return f"wait for {self.scans} scans of {self.of}"

    def patience(self, period: float) -> float:
        """Its time-out, for a stream with this period."""
        return self.timeout or 3 * (self.scans + 1) * period


class Open(Step):
    """Open a named window."""

    open: Text

    def what(self) -> str:
        return f"open the window {self.open}"


class Close(Step):
    """Close a named window."""

    close: Text

    def what(self) -> str:
        return f"close the window {self.close}"


class Ask(Step):
    """Wait until the operator confirms."""

    ask: Text
    timeout: PositiveDuration | None = None

    def what(self) -> str:
        return f"ask: {self.ask}"


class _Repeat(Step):
    repeat: str = pydantic.Field(pattern="^[a-z][a-z0-9_]*$")
    values: list[bool | int | float | str] = pydantic.Field(min_length=1)
    steps: list[dict[str, Any]] = pydantic.Field(min_length=1)


_KINDS: dict[str, type[Step]] = {
    "set": Set,
    "ramp": Ramp,
    "wait": Wait,
    "wait_until": WaitUntil,
    "scans": Scans,
    "open": Open,
    "close": Close,
    "ask": Ask,
    "repeat": _Repeat,
}


def parse_step(table: Mapping[str, Any], where: str) -> Step:
    """One step. Its kind is the one key that names a kind."""
    kinds = [key for key in table if key in _KINDS]
    if len(kinds) > 1:
        raise InputError(f"{where}: {kinds[0]} and {kinds[1]} must be steps of their own.")
    if not kinds:
        first = next((key for key in table if key != "label"), "")
        raise InputError(f"{where}: this step does not say what to do. {suggest(first, _KINDS)}")
    return parse_options(_KINDS[kinds[0]], table, where)


def parse_steps(tables: Sequence[Mapping[str, Any]]) -> list[tuple[str, Step]]:
    """The `[[procedure]]` tables with their repeats written out, each with its place."""
    steps = []
    for step in _unroll(tables, "procedure"):
        steps.append(step)
        if len(steps) > MOST_STEPS:
            raise InputError(f"procedure: its repeats make more than {MOST_STEPS:,} steps.")
    return steps


def _unroll(tables: Sequence[Mapping[str, Any]], parent: str) -> Iterator[tuple[str, Step]]:
    for number, table in enumerate(tables, 1):
        where = f"{parent}[{number}]"
        step = parse_step(table, where)
        if isinstance(step, _Repeat):
            for value in step.values:
                yield from _unroll(_substitute(step.steps, step.repeat, value), f"{where}.steps")
        else:
            yield where, step


def _substitute(item: Any, name: str, value: bool | float | str) -> Any:
    """ "$name" alone becomes the value; inside other text, it becomes its text."""
    if isinstance(item, dict):
        return {key: _substitute(inner, name, value) for key, inner in item.items()}
    if isinstance(item, list):
        return [_substitute(inner, name, value) for inner in item]
    if not isinstance(item, str):
        return item
    return value if item == f"${name}" else re.sub(rf"\${name}\b", lambda _: str(value), item)


def assignments(step: Step) -> list[tuple[str, float]]:
    """The settings that a step makes, each with the value that it ends at."""
    if isinstance(step, Ramp):
        return [(step.ramp, step.to)]
    return list(step.set.items()) if isinstance(step, Set) else []


def time_needed(step: Step, period: float) -> tuple[float, float]:
    """The least and the most seconds that a step takes. `period` is that of its stream.

    A question without a time-out counts as none.
    """
    match step:
        case Wait(wait=seconds) | Ramp(over=seconds):
            return seconds, seconds
        case WaitUntil():
            return step.hold, step.timeout
        case Scans():
            return (step.scans - 1) * period, step.patience(period)
        case Ask():
            return 0.0, step.timeout or 0.0
    return 0.0, 0.0
