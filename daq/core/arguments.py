"""Checks of the values that a command or a public function is given."""

import math
from pathlib import Path
from typing import TextIO

from daq.core.errors import InputError
from daq.core.times import parse_duration


def new_file(path: Path, option: str) -> TextIO:
    """Open a file that must not exist yet. Its line ends are written as they are given."""
    try:
        return path.open("x", encoding="utf-8", newline="")
    except FileExistsError:
        raise InputError(f"{path} exists already. Choose another name with {option}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def within(value: float | None, option: str, lowest: float, highest: float) -> None:
    """Refuse an option's value outside its range, or NaN."""
    if value is not None and not lowest <= value <= highest:
        raise InputError(f"{option}: {value:g} should be from {lowest:g} to {highest:g}.")


def speed_of(text: str) -> float | None:
    """The value of --speed; None for "max"."""
    if text == "max":
        return None
    try:
        speed = float(text)
    except ValueError:
        speed = math.nan
    if not 0 < speed < math.inf:
        raise InputError(f"--speed: {text!r} should be a positive number, or max.")
    return speed


def duration_of(text: str, option: str) -> float:
    """The value of an option that is a duration."""
    try:
        seconds = parse_duration(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}.") from None
    if seconds <= 0:
        raise InputError(f"{option}: it must be longer than zero.")
    return seconds
