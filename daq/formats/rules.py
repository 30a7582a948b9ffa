"""What the user says about files that do not show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, tzinfo
from typing import Literal


@dataclass(frozen=True)
class Rules:
    """`zone` is that of times that name none."""

    zone: tzinfo
    date_order: str | None = None
    stamps: Literal["start", "end"] | None = None
    """Which end of its period a time stands for."""
    year: int | None = None
    """Of the first record, where dates have none."""
    decimal: Literal["point", "comma"] | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    """For channels that have none, by name; under "" for all of them."""
    written: date | None = None
    """When the file was last written, if that is evidence for the order of its dates."""
