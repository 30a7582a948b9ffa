"""The files that another program is writing, and the readings in them that are new."""

import dataclasses
import glob
import os
import re
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from daq import InputError
from daq.formats import Imported, Records, Rules, Text, read_content, read_text
from daq.times import SECOND

LARGEST_FILE = 100_000_000
_MOST_BAD_LINES = 10
_REMEMBERED = 2 * 86_400 * SECOND


@dataclass
class File:
    """One file as it was last seen."""

    version: tuple[int, int, int]
    """Its time of change, size and number on the disk."""
    since: int
    read_whole: bool = False
    """False while a last line without a line end is held back."""
    read: bool = False
    problem: str | None = None


@dataclass
class Watch:
    """It outlasts connections. After a restart, `floor` is the newest time that the run has."""

    floor: int | None = None
    started: bool = False
    files: dict[Path, File] = field(default_factory=dict)
    waiting: list[Records] = field(default_factory=list)
    """Readings that are still to be handed over."""
    latest: Records | None = None
    notes: dict[str, str] = field(default_factory=dict)
    """The readers' notes, by their words without numbers."""
    warnings: dict[str, str] = field(default_factory=dict)
    """About readings that are not recorded."""
    _rows: dict[object, int] = field(default_factory=dict)
    """How many readings each file had, by its number on the disk."""
    _taken: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))

    def newest_file(self) -> Path | None:
        """The one that was changed last."""
        return max(self.files, key=lambda path: self.files[path].version, default=None)

    def look(self, pattern: str, rules: Rules, now: int, lag: int) -> None:
        """Read the files that have changed. This blocks."""
        versions = self._versions(pattern)
        self.files = {
            path: old
            if (old := self.files.get(path)) and old.version == version
            else File(version, now)
            for path, version in sorted(versions.items(), key=lambda pair: pair[1])
        }
        newest = self.newest_file()
        present = {file.version[2] or path for path, file in self.files.items()}
        self._rows = {key: count for key, count in self._rows.items() if key in present}
        for path, file in self.files.items():
            finished = path != newest or now - file.since >= lag
            # A file that was last changed long before the run's newest reading has nothing new.
            stale = self.floor is not None and file.version[0] < self.floor - _REMEMBERED
            due = file.problem or not file.read or (finished and not file.read_whole)
            if due and not (stale and path != newest) and not (file.read_whole and file.problem):
                self._read(path, file, rules, finished=finished, latest_possible=now + lag)

    def _versions(self, pattern: str) -> dict[Path, tuple[int, int, int]]:
        # Only * and ? are wildcards: a folder's name may have brackets in it.
        paths = [Path(p) for p in glob.glob(pattern.replace("[", "[[]"))]  # noqa: PTH207
        versions = _stat(paths)
        numbers = {version[2] for version in versions.values()}
        for path, file in self.files.items():
            if file.version[2] not in numbers | {0} and path.parent.is_dir():  # it was renamed
                near = _stat(list(path.parent.iterdir()))
                versions |= {p: v for p, v in near.items() if v[2] == file.version[2]}
        return versions

    def _read(
        self, path: Path, file: File, rules: Rules, *, finished: bool, latest_possible: int
    ) -> None:
        written = datetime.fromtimestamp(file.version[0] / SECOND, rules.zone).date()
        file.read, file.read_whole, file.problem = True, False, None
        try:
            text = read_text(path, LARGEST_FILE)  # if another program has locked it, try again
            file.read_whole = finished or text.content.endswith("\n")
            if not file.read_whole:
                text = Text(path, text.content[: text.content.rfind("\n") + 1])
            imported = self._parse(text, dataclasses.replace(rules, written=written))
        except InputError as error:
            file.problem = re.sub(r"--([a-z]+)-?([a-z]*) (\w+)", _as_key, str(error))
            return
        name = imported.records[0].stream.name
        found = [one for one in imported.records if one.stream.name == name]
        if found[-1].time[-1] > latest_possible:
            file.problem = f"{path} has times in the future. Is timezone or date_order wrong?"
            file.read_whole = False
            return
        for note in imported.notes:
            self.notes.setdefault(re.sub(r"[0-9]", "", note), note)
        times = np.concatenate([one.time for one in found])
        possible = [one.rows(one.time <= latest_possible) for one in found]
        added = sum(self._add(one) for one in possible if len(one.time))
        # What the file has gained, or at first sight what follows the run's newest reading.
        key, older = file.version[2] or path, np.flatnonzero(times == self.floor)
        before = older[-1] + 1 if older.size else int((times <= (self.floor or 0)).sum())
        before, self._rows[key] = self._rows.get(key, before), len(times)
        if (passed := len(times) - before - added) > 0:
            self.warnings.setdefault(
                str(path),
                f"{path}: {passed} readings are not recorded, since the run has their times "
                "already, or is past them. Does the address match the files of two instruments, "
                "or was a clock set?",
            )

    def _parse(self, text: Text, rules: Rules) -> Imported:
        """One torn line must not keep out all that follow it."""
        failures: list[InputError] = []
        while True:
            try:
                imported = read_content(text, rules)
            except InputError as error:
                failures.append(error)
                found = re.match(rf"{re.escape(str(text.path))}, line (\d+): (?!.*--)", str(error))
                if found is None or len(failures) > _MOST_BAD_LINES:
                    raise failures[0] from None
                lines = text.content.split("\n")
                lines[int(found[1]) - 1] = ""
                text = Text(text.path, "\n".join(lines))
            else:
                self.warnings |= {str(e): f"{e} That line is not recorded." for e in failures}
                return imported

    def _add(self, records: Records) -> int:
        order = np.argsort(records.time, kind="stable")
        time = records.time[order]
        if self.latest is None or time[-1] >= self.latest.time[-1]:
            self.latest = records.rows(order[-20:])
        # AIM can give two samples the same second, so each time is counted.
        taken = self._taken.searchsorted(time, "right") - self._taken.searchsorted(time, "left")
        new = np.arange(len(time)) - time.searchsorted(time) >= taken
        new &= True if self.floor is None else time > self.floor
        if new.any():
            self.waiting.append(records.rows(order[new]))
            self.waiting.sort(key=lambda one: int(one.time[0]))
            self._taken = np.sort(np.append(self._taken, time[new]))
        return int(new.sum())

    def forget(self) -> None:
        """Bound the memory: what is two days older than the newest reading counts as taken."""
        if self._taken.size and (floor := int(self._taken.max()) - _REMEMBERED) > (self.floor or 0):
            self.floor, self._taken = floor, self._taken[self._taken > floor]


def _stat(paths: list[Path]) -> dict[Path, tuple[int, int, int]]:
    versions = {}
    for path in paths:
        try:
            # Windows brings a folder's entry up to date only when the file is opened.
            with path.open("rb") as handle:
                status = os.fstat(handle.fileno())
        except FileNotFoundError:
            continue
        except OSError:
            if not path.is_file():
                continue
            status = path.stat()
        versions[path] = (status.st_mtime_ns // 1000, status.st_size, status.st_ino)
    return versions


def _as_key(option: re.Match[str]) -> str:
    """An option of `daq import` as the driver's key."""
    return f'{"_".join(filter(None, option.group(1, 2)))} = "{option[3]}"'
