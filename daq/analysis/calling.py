"""Lets a notebook call a public function with its own objects, and answers in its own words."""

import dataclasses
import datetime
import functools
import inspect
import numbers
import os
import sys
import tempfile
import types
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

from daq.analysis.findings import Findings
from daq.analysis.keywords import with_keywords
from daq.core.errors import DaqError, InputError, suggest
from daq.presentation.content import Block, Table

T = TypeVar("T")


def kind_of(annotation: Any) -> Any:
    """Give the type of a parameter, without its `| None`."""
    if typing.get_origin(annotation) in (types.UnionType, typing.Union):
        (annotation,) = (one for one in typing.get_args(annotation) if one is not type(None))
    return annotation


def for_python(function: Callable[..., T]) -> Callable[..., T]:
    """Wrap a function whose parameters are paths, text, numbers, choices or sequences of them.

    A path may then also be text, an open run or a DataFrame, and a time a datetime. Messages name
    the keyword, and not the command's flag.
    """
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*arguments: object, **keywords: object) -> T:
        for name in keywords.keys() - signature.parameters.keys():
            hint = suggest(name, signature.parameters)
            raise TypeError(f"{function.__name__}() has no keyword {name!r}. {hint}")
        if "tz" in signature.parameters and keywords.get("tz") is None:
            keywords["tz"] = _zone_of_index([*arguments, *keywords.values()])
        bound = signature.bind(*arguments, **keywords)
        with tempfile.TemporaryDirectory() as folder:

            def reworded(message: str) -> str:
                return with_keywords(message.replace(folder + os.sep, ""), function)

            for name, given in bound.arguments.items():
                parameter = signature.parameters[name]
                if parameter.kind is parameter.VAR_POSITIONAL:
                    nested = (one if isinstance(one, list | tuple) else [one] for one in given)
                    flat = [x for some in nested for x in some]
                    kind, given = Sequence[parameter.annotation], flat  # type: ignore[name-defined]
                elif given is None and parameter.default is None:
                    continue
                else:
                    kind = kind_of(parameter.annotation)
                bound.arguments[name] = _converted(
                    given, kind, name, Path(folder), keywords.get("decimal")
                )
            try:
                result = function(*bound.args, **bound.kwargs)
            except DaqError as error:
                raise type(error)(reworded(str(error))) from None
            if isinstance(result, Findings):
                _forget_folder(result.data, folder + os.sep)
                result.warnings = [reworded(warning) for warning in result.warnings]
                result.blocks = [_with_texts(block, reworded) for block in result.blocks]
            return result

    return call


def _zone_of_index(values: Sequence[object]) -> str | None:
    """Give the time zone of a DataFrame's index. Written to a file, it would keep only offsets."""
    for value in values:
        zone = getattr(getattr(value, "index", None), "tz", None)
        if isinstance(zone, datetime.timezone):
            return str(datetime.timezone(zone.utcoffset(None)))
        if name := getattr(zone, "key", None) or getattr(zone, "zone", None):  # zoneinfo, or pytz
            return str(name)
    return None


def _forget_folder(data: object, folder: str) -> None:
    """Name a DataFrame in a result without the temporary folder that its file was in."""
    for key in ("inputs", "notes", "warnings"):
        if isinstance(texts := getattr(data, key, None), list):
            texts[:] = [text.replace(folder, "") for text in texts]


def _with_texts(block: Block, change: Callable[[str], str]) -> Block:
    """Apply `change` to a paragraph, or to the text cells of a table."""
    if isinstance(block, Table):
        rows = [[change(c) if isinstance(c, str) else c for c in row] for row in block.rows]
        return dataclasses.replace(block, rows=rows)
    return change(block) if isinstance(block, str) else block


def _converted(value: Any, kind: Any, name: str, folder: Path, decimal: object) -> Any:
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if origin is Literal:
        if not isinstance(value, str) or value not in inner:
            raise InputError(f"{name}: {value!r} should be one of {', '.join(map(repr, inner))}.")
        return value
    if origin is Sequence:
        if isinstance(value, dict):  # {"no2": "0.06ppm"} for NAME=VALUE
            value = [f"{key}={item}" for key, item in value.items()]
        if isinstance(value, str) and inner[0] is float:
            raise InputError(f"{name}: give a list of numbers, as in [50, 100], and not text.")
        several = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1
        return [
            _converted(one, inner[0], name, folder, decimal)
            for one in (value if several else [value])
        ]
    if kind is Path:
        return _path(value, name, folder, decimal)
    if kind is str and isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if kind is str and type(value).__name__ == "datetime64":  # as in a run's datasets, in UTC
        return f"{value.astype('datetime64[us]')}+00:00"
    if kind is str and isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():f}s"
    if kind is str and isinstance(value, datetime.tzinfo | numbers.Real):
        return str(value)
    wanted = {float: numbers.Real, int: numbers.Integral}.get(kind, kind)
    if not isinstance(value, wanted) or (isinstance(value, bool) and kind is not bool):
        what = {float: "a number", int: "a whole number", bool: "True or False", str: "text"}[kind]
        raise InputError(f"{name}: {value!r} should be {what}.")
    return kind(value)


def _path(value: Any, name: str, folder: Path, decimal: object) -> Path:
    pandas, runs = sys.modules.get("pandas"), sys.modules.get("daq.storage.run")
    if runs is not None and isinstance(value, runs.Run):
        return Path(value.path)
    if pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series):
        from daq.analysis.frames import write_frame

        count = len(list(folder.glob(f"{name} (*")))
        path = folder / (
            f"{name} (DataFrame {count + 1}).csv" if count else f"{name} (DataFrame).csv"
        )
        write_frame(value, path, name, decimal)
        return path
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name}: give a path, a run or a DataFrame, not {type(value).__name__}.")
    return Path(value).expanduser()
