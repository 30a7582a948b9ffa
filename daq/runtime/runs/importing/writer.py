"""Stores what was read from files. It is on disk already, so it goes straight to the journal."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq.core.clock import RealClock
from daq.core.events import EVENTS, event
from daq.core.flags import Flag
from daq.core.reading import Batch, Columns
from daq.formats.imported import Records
from daq.runtime.recording.journal_writer import JournalWriter
from daq.storage.checkpoint import checkpoint
from daq.storage.folder import RunFolder
from daq.storage.imports import read_imports
from daq.storage.journal import append_all
from daq.storage.snapshot import Snapshot

_BATCH_VALUES = 100_000
_JOURNAL_BYTES = 50_000_000


@dataclass
class Outcome:
    """What became of one file."""

    file: str
    format: str
    sha256: str
    timezone: str
    timezone_stated: bool
    """Whether the file itself gave its zone."""
    notes: list[str]
    added: dict[str, int] = field(default_factory=dict)
    """Readings, by stream."""


class Writer:
    """Adds the readings at times that their stream does not have yet."""

    def __init__(
        self, folder: RunFolder, journal_writer: JournalWriter, report: Callable[[int], None]
    ) -> None:
        self._journal_writer = journal_writer
        self._folder = folder
        self._report = report
        self._before = before = Snapshot(folder.path)
        self._times: dict[str, NDArray[np.int64]] = {}
        self._done = 0
        self._imported: set[tuple[str, str]] = {
            (one["sha256"], stream) for one in read_imports(before) for stream in one["added"]
        }

    def write(self, outcome: Outcome, found: list[Records]) -> None:
        """Store a file's records, and complete its outcome."""
        outcome.added = {records.stream.name: 0 for records in found}
        keys = {(outcome.sha256, name) for name in outcome.added}
        if keys <= self._imported:  # even if its times would now be read otherwise
            outcome.notes = [f"{outcome.file}: the run has this file already."]
            self._done += sum(len(records.time) for records in found)
            return
        for records in sorted(found, key=lambda records: int(records.time.min())):
            added = self._store(records)
            outcome.added[records.stream.name] += added
            if repeated := len(records.time) - added:
                outcome.notes.append(
                    f"{outcome.file}: left out {repeated} readings at times that "
                    f"{records.stream.name!r} already has. If they are from another instrument, "
                    "import them with another --name."
                )
        if any(outcome.added.values()):
            self._imported |= keys
            self._record(outcome)

    def _store(self, records: Records) -> int:
        journal, added = self._journal_writer.journal, 0
        for batch in self._batches(records):
            append_all(journal, [records.stream, batch])
            self._journal_writer.process_all()
            if journal.size() > _JOURNAL_BYTES:
                checkpoint(self._folder, journal)
            added += len(batch.time)
            self._report(self._done + added)
        self._done += len(records.time)
        return added

    def _batches(self, records: Records) -> Iterator[Batch]:
        stream, known = records.stream, self._known_times(records.stream.name)
        rows = np.argsort(records.time, kind="stable")
        newest = known[-1] if known.size else records.time.min()
        if known.size:
            nearest = np.minimum(np.searchsorted(known, records.time[rows]), len(known) - 1)
            rows = rows[known[nearest] != records.time[rows]]
        self._times[stream.name] = np.sort(np.append(known, records.time[rows]), kind="stable")
        step = max(1, _BATCH_VALUES // Columns(stream).width)
        for first in range(0, len(rows), step):
            part = records.rows(rows[first : first + step])
            yield part.batch((part.time < newest) * int(Flag.LATE))

    def _known_times(self, stream: str) -> NDArray[np.int64]:
        if stream not in self._times:
            times = [piece.read().columns["time"] for piece in self._before.pieces.get(stream, [])]
            self._times[stream] = np.sort(np.concatenate([np.empty(0, np.int64), *times]))
        return self._times[stream]

    def _record(self, outcome: Outcome) -> None:
        name = Path(outcome.file).name
        notes = [note.replace(outcome.file, name) for note in outcome.notes]
        details = {**vars(outcome), "file": name, "notes": notes}
        columns = Columns(EVENTS)
        columns.add(event(RealClock().now(), "import", "run", f"imported {name}", **details))
        append_all(self._journal_writer.journal, [EVENTS, columns.take(0)])
