"""The base of every table in the configuration file, and its error messages."""

import typing
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import pydantic
from pydantic_core import ErrorDetails

from daq.core.errors import InputError, suggest
from daq.core.stream import check_channel_name, check_name
from daq.core.times import parse_duration

Duration = Annotated[float, pydantic.BeforeValidator(parse_duration)]
"""Written "90min" in the file; seconds in Python."""
PositiveDuration = Annotated[Duration, pydantic.Field(gt=0)]
Positive = Annotated[float, pydantic.Field(gt=0)]
Name = Annotated[str, pydantic.AfterValidator(check_name)]
ChannelName = Annotated[str, pydantic.AfterValidator(check_channel_name)]


def _channel_path(text: str) -> str:
    stream, dot, channel = text.partition(".")
    if not dot:
        raise ValueError(f'{text!r} should be a stream and its channel, as in "oven.temperature"')
    return f"{check_name(stream)}.{check_name(channel)}"


ChannelPath = Annotated[str, pydantic.AfterValidator(_channel_path)]
"""Written "stream.channel"."""


class Options(pydantic.BaseModel):
    """A table of the configuration. Unknown keys are errors, and `true` is not a number."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False
    )


OptionsT = TypeVar("OptionsT", bound=Options)


def parse_options(
    model: type[OptionsT], table: Mapping[str, Any], where: str, also: tuple[str, ...] = ()
) -> OptionsT:
    """Validate `table`, found at the dotted path `where`. `also` are keys that the caller took."""
    try:
        return model.model_validate(dict(table))
    except pydantic.ValidationError as error:
        problems = error.errors()
        # A misspelt key also makes its right spelling "missing": report the cause only.
        problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
        path = ".".join(str(part) for part in (where, *problem["loc"]) if part not in ("", "[key]"))
        raise InputError(f"{path}: {_explain(model, problem, also)}".removeprefix(": ")) from None


def _explain(model: type[Options], problem: ErrorDetails, also: tuple[str, ...]) -> str:
    if problem["type"] == "extra_forbidden":
        *parents, key = problem["loc"]
        keys = _keys_at(model, parents) + ([] if parents else list(also))
        return f"unknown key. {suggest(str(key), keys)}"
    if problem["type"] == "missing":
        return "this key is required."
    if problem["type"] == "value_error":
        text = problem["msg"].removeprefix("Value error, ").rstrip(".")
        return text if text.endswith("?") else f"{text}."
    if problem["type"] in ("too_short", "too_long"):  # the message ends with the length
        return problem["msg"].replace(" after validation", "") + "."
    if problem["type"] in ("model_type", "dict_type"):
        return f"should be a table, not {problem['input']!r}."
    return f"{problem['msg'].removeprefix('Input ')}, not {problem['input']!r}."


def _keys_at(model: type[pydantic.BaseModel], path: list[str | int]) -> list[str]:
    for part in path:
        field = model.model_fields.get(str(part))
        model = (field and _model_in(field.annotation)) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[pydantic.BaseModel] | None:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        return annotation if issubclass(annotation, pydantic.BaseModel) else None
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)
