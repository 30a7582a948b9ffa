"""Moves what the journal holds into the HDF5 files."""

from collections import defaultdict

from daq.core.events import EVENTS
from daq.core.reading import Batch, Tick
from daq.core.times import DAY
from daq.storage import hdf5
from daq.storage.durable import sync_folder
from daq.storage.folder import RunFolder
from daq.storage.hdf5 import FileIndex
from daq.storage.journal import Entry, Journal, Segment
from daq.storage.repair import report_damage, set_aside
from daq.storage.table import Table

FILE_VALUES = 8_000_000
"""A file is full at this many values (64 MB before compression), which bounds a checkpoint."""


def checkpoint(folder: RunFolder, journal: Journal) -> None:
    """Rewrite the newest file with the journal's entries, starting further files as needed.

    The caller holds `folder.recording()`. The journal is pruned only after a file is in place,
    and each file says how far it reaches, so this can be killed at any point and run again.
    """
    draft = _current_draft(folder, journal)
    for entry in journal.entries(draft.index.reach):
        if draft.is_complete_before(entry):
            draft.publish(journal)
            reach, known = draft.index.reach, draft.index.acknowledged
            draft = _Draft(folder, draft.number + 1, FileIndex(reach, reach, acknowledged=known))
        draft.add(entry)
    draft.publish(journal)


def _current_draft(folder: RunFolder, journal: Journal) -> "_Draft":
    filed_number, filed_position = journal.filed()
    number = max(folder.data_files(), default=0)
    if number:
        path = folder.data_file(number)
        try:
            index = hdf5.read_index(path)
            if index.reach >= filed_position:
                return _Draft(folder, number, index)
        except hdf5.DamagedFileError as error:
            kept = f"It is kept as damaged/{set_aside(folder, path).name}"
            report_damage(journal, f"{str(error).replace(str(path), path.name)} {kept}.")
    # The first file; or the newest is gone or damaged, and its name must not be used again.
    return _Draft(folder, max(number, filed_number) + 1, FileIndex(filed_position, filed_position))


class _Draft:
    """A file as it will be after this checkpoint."""

    def __init__(self, folder: RunFolder, number: int, index: FileIndex) -> None:
        self.number = number
        self.index = index
        self._info = folder.info()
        self._daily = self._info.kind != "imported"  # an import's files are written once
        self._folder = folder
        self._path = folder.data_file(number)
        self._published = index.reach
        self._tables = {g: [hdf5.read_checked(self._path, g, e)] for g, e in index.groups.items()}
        self._values = sum(c.size for (t,) in self._tables.values() for c in t.columns.values())
        self._batches: dict[str, list[Batch]] = defaultdict(list)
        self._segments: dict[str, Segment] = {}

    def is_complete_before(self, entry: Entry) -> bool:
        if not isinstance(entry.item, Batch) or not _is_measured(entry):
            return False  # results and events stay with the readings that they follow
        start = self.index.start
        return self._values >= FILE_VALUES or (
            self._daily and start is not None and entry.item.time[0] >= start + DAY
        )

    def add(self, entry: Entry) -> None:
        item, segment = entry.item, entry.segment
        self.index.reach = entry.position
        if entry.outbox:
            self.index.acknowledged[entry.outbox] = entry.n
        if isinstance(item, Tick):
            self.index.until.update(item.until)
            return
        assert segment is not None
        if self.index.start is None and _is_measured(entry):
            self.index.start = item.time[0]
        self._segments[segment.group] = segment
        self._batches[segment.group].append(item)
        stream = segment.stream
        width = 2 + sum(1 + (stream.width(channel) or 1) for channel in stream.channels)
        self._values += len(item.time) * width
        if len(self._batches[segment.group]) >= 50:  # arrays are far smaller than lists
            self._convert(segment.group)

    def _convert(self, group: str) -> None:
        table = Table.from_batches(self._segments[group], self._batches.pop(group))
        self._tables.setdefault(group, []).append(table)

    def publish(self, journal: Journal) -> None:
        if self.index.reach > self._published:
            for group in list(self._batches):
                self._convert(group)
            tables = (Table.join(parts) for _, parts in sorted(self._tables.items()))
            hdf5.write_file(self._path, self._info, self.index, tables)
        elif journal.filed() != (self.number, self.index.reach):
            sync_folder(self._folder.path)  # the last writer may have died just after its rename
        if self._path.exists():
            journal.prune(self.number, self.index.reach)


def _is_measured(entry: Entry) -> bool:
    stream = entry.segment.stream if entry.segment else EVENTS
    return not stream.inputs and stream.name != EVENTS.name
