"""A snapshot of a run that is brought up to date by reading only what is new."""

import contextlib
import sqlite3
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from daq.core.errors import InputError
from daq.core.events import EVENTS
from daq.core.reading import Batch
from daq.storage import hdf5
from daq.storage.folder import RunFolder
from daq.storage.hdf5 import Extent
from daq.storage.journal import Journal, Segment
from daq.storage.snapshot import Piece, Snapshot
from daq.storage.table import Table
from daq.storage.windows import window_rows

MOST_EVENTS = 200
_POSITION = "_position"  # no channel's name starts so
_BATCHES_AT_ONCE = 500


@dataclass(frozen=True)
class _File:
    stamp: tuple[int, int, int]
    index: hdf5.FileIndex
    pieces: list[Piece]


class SnapshotCache(Snapshot):
    """Blocking, and for one thread. Of a file's events it keeps the windows and the newest."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.pieces, self.problems, self.files, self.until, self.next_seq = {}, [], [], {}, {}
        self._folder = None if path.is_file() else RunFolder(path)
        self.info = self._folder.info() if self._folder else hdf5.read_info(path)
        self._files: dict[Path, _File] = {}
        self._tail: dict[str, Table] = {}
        self._position = 0
        self._described = {}

    def refresh(self) -> None:
        """Take in new journal entries, and the files that have changed."""
        self.problems = []
        if not self._files:
            self._read_files()  # so that what they hold is not taken from the journal as well
            self.problems = []
        # The journal first: whatever is pruned from it afterwards is then already in a file.
        filed = self._follow_journal()
        reach = self._read_files()
        if reach < filed and not self.problems:
            self.problems.append("The newest data file is missing.")
        pieces = [piece for file in self._files.values() for piece in file.pieces]
        for group, table in list(self._tail.items()):
            if table.columns[_POSITION].min() <= reach:
                table = self._tail[group] = table.rows(table.columns[_POSITION] > reach)
            if len(table):
                pieces.append(Piece(group, Extent.of(table), table, self._position))
            else:
                del self._tail[group]
        self.files, self.pieces = list(self._files), {}
        for piece in pieces:
            self.pieces.setdefault(piece.extent.stream, []).append(piece)

    def _read_files(self) -> int:
        paths = self._folder.data_files().values() if self._folder else [self.path]
        known, self._files = self._files, {}
        reach, explained = 0, self._folder is None
        for path in paths:
            try:
                file = self._files[path] = _read_file(path, known.get(path), self._described)
            except (InputError, OSError):
                self.problems.append(f"{path.name} is damaged, or cannot be read.")
                explained = True
                continue
            if file.index.after != reach and not explained:
                self.problems.append(f"A data file before {path.name} is missing.")
            reach, explained = file.index.reach, False
        if known.keys() - self._files.keys():  # a lost file's groups may be numbered anew
            self._described.clear()
        self._position = max(self._position, reach)
        return reach

    def _follow_journal(self) -> int:
        if self._folder is None or not self._folder.journal.exists():
            return 0
        try:
            journal = Journal(self._folder.journal, write=False)
            with contextlib.closing(journal), journal.transaction():
                self._take(journal)
                return journal.filed()[1]
        except (sqlite3.Error, msgspec.MsgspecError) as error:
            self.problems.append(f"The journal cannot be read ({error}): readings may be missing.")
            return 0

    def _take(self, journal: Journal) -> None:
        waiting: dict[str, list[tuple[int, Batch]]] = defaultdict(list)
        tables: dict[str, list[Table]] = defaultdict(list)
        segments: dict[str, Segment] = {}

        def convert(group: str) -> None:
            positions, batches = zip(*waiting.pop(group), strict=True)
            table = Table.from_batches(segments[group], batches)
            table.columns[_POSITION] = np.repeat(positions, [len(b.time) for b in batches])
            tables[group].append(table)

        position = self._position
        for entry in journal.entries(position):
            position = entry.position
            if isinstance(entry.item, Batch) and entry.segment is not None and entry.item.time:
                group = entry.segment.group
                segments[group] = entry.segment
                waiting[group].append((position, entry.item))
                if len(waiting[group]) >= _BATCHES_AT_ONCE:  # arrays are far smaller than lists
                    convert(group)
        for group in list(waiting):
            convert(group)
        for group, new in tables.items():
            self._tail[group] = Table.join(
                [self._tail[group], *new] if group in self._tail else new
            )
        self._position = position


def _read_file(path: Path, known: _File | None, described: dict[str, Segment]) -> _File:
    status = path.stat()
    stamp = (status.st_ino, status.st_mtime_ns, status.st_size)
    if known is not None and known.stamp == stamp:
        return known
    index = hdf5.read_index(path)
    pieces = [
        Piece(group, extent, path, index.reach, described) for group, extent in index.groups.items()
    ]
    return _File(
        stamp, index, [_events(p) if p.extent.stream == EVENTS.name else p for p in pieces]
    )


def _events(piece: Piece) -> Piece:
    table = piece.read()
    kind = table.columns["kind"]
    keep = window_rows(table)
    keep[np.flatnonzero(kind == "note")[-MOST_EVENTS:]] = True
    keep[-MOST_EVENTS:] = True
    return Piece(piece.group, piece.extent, table.rows(keep), piece.order)
