"""The table of the `text` driver. Whatever can be checked without the device is checked here."""

import re
from typing import Annotated, Self

import pydantic

import daq

PLACEHOLDER = re.compile(r"\{value(?::(\+?(?:0[0-9]{1,2})?\.([0-9])f))?\}")
"""Where a command takes its value: {value}, or with a fixed format, as in {value:+06.1f}."""
_KEYS_OF_TEXT = {"text", "healthy", "fault", "long_name"}


def _sendable(text: str) -> str:
    if any(ord(character) > 255 for character in text):
        raise ValueError(f"{text!r} cannot be sent or received: each character must be one byte")
    return text


def _one_line(text: str) -> str:
    if "\r" in text or "\n" in text:
        raise ValueError(f"{text!r} should be one line, without its terminator")
    return _sendable(text)


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except (re.error, OverflowError) as error:
        raise ValueError(f"this is not a regular expression: {error}") from None
    return pattern


def _not_zero(scale: float) -> float:
    if scale == 0:
        raise ValueError("a scale cannot be 0")
    return scale


Line = Annotated[str, pydantic.AfterValidator(_one_line)]
Pattern = Annotated[str, pydantic.Field(min_length=1), pydantic.AfterValidator(_compiles)]
Scale = Annotated[float, pydantic.AfterValidator(_not_zero)]
Terminator = Annotated[str, pydantic.Field(min_length=1), pydantic.AfterValidator(_sendable)]


def _example(pattern: str | None, example: str | None) -> dict[str, str | None]:
    """The groups of an example reply, which must match."""
    if example is None:
        return {}
    if pattern is None:
        raise ValueError("an example needs a pattern. Without one, no reply is expected")
    if (found := re.fullmatch(pattern, example.strip(" \t"))) is None:
        raise ValueError(f"the example {example!r} does not match the whole pattern")
    return found.groupdict()


def _require_number(group: str, text: str | None) -> None:
    try:
        if text is not None:
            daq.parse_number(text)
    except daq.ProtocolError:
        raise ValueError(f"in the example, {group} is {text!r}, which is not a number") from None


class Query(daq.Options):
    """A question, and the `pattern` of its whole reply. The simulator answers with `example`."""

    query: Line
    pattern: Pattern
    example: Line | None = None

    @pydantic.model_validator(mode="after")
    def _example_matches(self) -> Self:
        _example(self.pattern, self.example)
        return self


class Command(daq.Options):
    """A command, and the `pattern` of its reply if it has one."""

    command: Line
    pattern: Pattern | None = None
    example: Line | None = None

    @pydantic.model_validator(mode="after")
    def _example_matches(self) -> Self:
        _example(self.pattern, self.example)
        return self


class SetupStep(Command):
    """One entry of `setup`."""

    before_safe: bool = False
    """Send it before every safe value too: it gives remote control, say, or chooses the unit."""


class Output(Command):
    """A setting. As with a channel, our value is the device's × `scale` + `offset`."""

    read_back: Query
    scale: Scale = 1.0
    offset: float = 0.0
    tolerance: float | None = pydantic.Field(None, ge=0)
    switch: list[Line] | None = pydantic.Field(None, min_length=2, max_length=2)
    """Makes it a switch: the device's words for off and on."""

    @pydantic.model_validator(mode="after")
    def _carries_a_value(self) -> Self:
        places = PLACEHOLDER.findall(self.command)
        if len(places) != 1 or self.command.count("{value") != 1:
            raise ValueError("the command needs one {value}, or one with decimals: {value:.1f}")
        if "value" not in re.compile(self.read_back.pattern).groupindex:
            raise ValueError("the pattern of read_back needs a group (?P<value>...)")
        shown = _example(self.read_back.pattern, self.read_back.example).get("value")
        if self.switch is None:
            _require_number("value", shown)
        elif places[0][0] or self.model_fields_set & {"scale", "offset", "tolerance"}:
            raise ValueError("a switch has a plain {value}, and no scale, offset or tolerance")
        elif self.switch[0] == self.switch[1] or shown not in (None, *self.switch):
            raise ValueError("switch needs two different words, one of them in the example")
        return self


class Field(daq.Options):
    """One entry of `channels`: a number with `units`, or `text`."""

    units: str | None = pydantic.Field(None, min_length=1)
    long_name: str = ""
    scale: Scale = 1.0
    offset: float = 0.0
    minimum: float | None = None
    maximum: float | None = None
    """Beyond these two, after scaling, a value is invalid. Many devices report a fault as -999."""
    text: bool = False
    healthy: Pattern | None = None
    """For text. While it does not match, every number carries a warning."""
    fault: Pattern | None = None
    """What a failed sensor shows. It voids this number, or for text, every number."""

    @pydantic.model_validator(mode="after")
    def _number_or_text(self) -> Self:
        if self.text:
            if misplaced := sorted(self.model_fields_set - _KEYS_OF_TEXT):
                raise ValueError(f"text has no {misplaced[0]}")
        elif self.healthy is not None:
            raise ValueError("healthy needs text = true")
        elif self.units is None:
            raise ValueError('give its units ("1" for none), or text = true')
        elif self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise ValueError("minimum is above maximum")
        return self


class TextOptions(Query):
    """Each named group of `pattern` is one of `channels`."""

    channels: dict[daq.ChannelName, Field] = pydantic.Field(min_length=1)
    terminator: Terminator = "\r\n"
    reply_terminator: Terminator | None = None
    identity: Query | None = None
    setup: list[SetupStep] = pydantic.Field(default_factory=list)
    outputs: dict[daq.ChannelName, Output] = pydantic.Field(default_factory=dict)
    refusal: Pattern | None = None
    """The device's reply to a command that it does not carry out."""

    @pydantic.model_validator(mode="after")
    def _groups_are_channels(self) -> Self:
        groups = re.compile(self.pattern).groupindex
        if name := next((name for name in self.channels if name not in groups), None):
            raise ValueError(f"the pattern has no group (?P<{name}>...) for the channel {name}")
        if name := next((name for name in groups if name not in self.channels), None):
            raise ValueError(f"the pattern's group {name} is not among the channels")
        for name, text in _example(self.pattern, self.example).items():
            if not self.channels[name].text:
                _require_number(name, text)
        return self
