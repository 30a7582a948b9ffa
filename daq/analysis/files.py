"""What the methods share that read a file in place of a run."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from daq.core.arguments import within
from daq.core.errors import InputError
from daq.core.zones import local_zone_name, parse_zone
from daq.formats.parsing.text import read_text
from daq.formats.parsing.toml_text import LARGEST_TOML, parse_toml
from daq.formats.rules import Rules

DateOrder = Literal["dmy", "mdy", "ymd"]
Stamps = Literal["start", "end"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about the data. Without `zone`: the data's own, or this computer's."""

    zone: str | None = None
    date_order: DateOrder | None = None
    stamps: Stamps | None = None
    decimal: DecimalMark | None = None
    year: int | None = None

    def __post_init__(self) -> None:
        within(self.year, "--year", 1970, 2199)
        if self.zone:
            try:
                parse_zone(self.zone)
            except InputError as error:
                raise InputError(f"--tz: {error}") from None

    @property
    def zone_name(self) -> str:
        """The time zone of times that state none."""
        return self.zone or local_zone_name()

    def rules(self) -> Rules:
        """Give these options in the form that the file readers take."""
        zone = parse_zone(self.zone_name)
        return Rules(zone, self.date_order, self.stamps, self.year, self.decimal)

    def only_for_files(self) -> list[str]:
        """List the options that were given, and that mean nothing for a run."""
        given = [key for key, value in dataclasses.asdict(self).items() if value and key != "zone"]
        return [f"--{key.replace('_', '-')}" for key in given]


def is_run(path: Path) -> bool:
    """Tell whether a path is a run folder or one of a run's files."""
    return path.is_dir() or path.suffix.lower() == ".h5"


def read_toml(path: Path) -> dict[str, Any]:
    """Read a site's file, or a file of scenarios."""
    return parse_toml(read_text(path, LARGEST_TOML).content, path)
