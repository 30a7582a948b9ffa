"""What the user says about files that do not show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, tzinfo
from typing import Literal


@dataclass(frozen=True)
class Rules:
    """The options of `daq import` that tell a reader what a file leaves open."""

    zone: tzinfo
    """The time zone of times that name none."""
    date_order: str | None = None
    """One of "dmy", "mdy" and "ymd"."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its period a time stands for."""
    year: int | None = None
    """The year of the first record, where dates have none."""
    decimal: Literal["point", "comma"] | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    """Units for channels that have none, by name. The name "" stands for all of them."""
    written: date | None = None
    """When the file was last written, if that is evidence for the order of its dates."""
