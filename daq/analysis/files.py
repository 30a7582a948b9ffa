"""What the methods share that read a file in place of a run."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from daq.core.zones import local_zone_name, parse_zone
from daq.formats.parsing.text import read_text
from daq.formats.parsing.toml_text import LARGEST_TOML, parse_toml
from daq.formats.rules import Rules


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about the data. Without `zone`: the data's own, or this computer's."""

    zone: str | None = None
    date_order: str | None = None
    stamps: Literal["start", "end"] | None = None
    decimal: Literal["point", "comma"] | None = None
    year: int | None = None

    @property
    def zone_name(self) -> str:
        """That of times that name none."""
        return self.zone or local_zone_name()

    def rules(self) -> Rules:
        """For the readers."""
        zone = parse_zone(self.zone_name)
        return Rules(zone, self.date_order, self.stamps, self.year, self.decimal)

    def only_for_files(self) -> list[str]:
        """The options that were given, and mean nothing for a run."""
        given = [key for key, value in dataclasses.asdict(self).items() if value and key != "zone"]
        return [f"--{key.replace('_', '-')}" for key in given]


def is_run(path: Path) -> bool:
    """Whether it is a run folder or one of a run's files."""
    return path.is_dir() or path.suffix.lower() == ".h5"


def read_toml(path: Path) -> dict[str, Any]:
    """A site's file, or one of scenarios."""
    return parse_toml(read_text(path, LARGEST_TOML).content, path)
