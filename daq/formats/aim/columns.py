"""An AIM table with a column for each scan."""

import numpy as np

from daq.core.errors import InputError
from daq.formats.aim.section import MIDPOINT, SIZE_LABEL, Array, Section, Table, starts_table
from daq.formats.parsing.cells import Row, label_key


class ColumnTable(Table):
    """A column of labels, then one column for each scan, or two if there are raw data."""

    def start(self, row: Row) -> None:
        self.columns = [index for index, cell in enumerate(row.cells) if index and cell]
        self.paired = len(self.columns) > 1 and self.columns[1] - self.columns[0] == 2
        self.section.places = [f"column {index + 1}" for index in self.columns]
        self.by_size: list[Array] = []
        self.ramp: list[Array] | None = None
        self.sizes_ended = False
        self.add_field(row.cells[0], self._cells(row))

    def _cells(self, row: Row) -> list[str]:
        cells = row.cells + [""] * (max(self.columns, default=0) + 2 - len(row.cells))
        if self.paired or len(self.columns) == 1:  # AIM shifts the median into the second cell
            return [cells[index] or cells[index + 1] for index in self.columns]
        return [cells[index] for index in self.columns]

    def take(self, row: Row) -> bool:
        label, key = row.cells[0], label_key(row.cells[0])
        if starts_table(row) or key in ("samplefile", "sampledata", "aimversion"):
            return False
        short = len(row.cells) <= max(self.columns, default=0)
        if not row.ended and key != "comment" and short:
            self.note_cut(row)
        elif key.startswith("rawdata"):
            self.ramp = []
        elif not SIZE_LABEL.fullmatch(label):
            self.sizes_ended = bool(self.by_size)
            if key not in MIDPOINT:
                self.add_field(label or f"line {row.line}", self._cells(row))
        elif self.ramp is not None:
            width = 1 + 2 * len(self.columns)
            self.ramp.append(self.numbers(row, (row.cells + [""] * width)[:width]))
        elif self.sizes_ended or short or any(row.cells[self.columns[-1] + 1 :]):
            raise InputError(
                f"{self.path}, line {row.line}: this row of a size bin is out of place, or does "
                f"not have one value for each of the {len(self.columns)} scans."
            )
        else:
            if "," in "".join(row.cells):
                self.section.decimal = ","
            self.section.midpoints.append(label)
            self.by_size.append(self.numbers(row, self._cells(row)))
        return True

    def finish(self) -> Section:
        if not self.sizes_ended:
            raise InputError(
                f"{self.path}: the table at line {self.section.line} "
                + (
                    "ends among its size bins, so every scan is incomplete. Export it again."
                    if self.by_size
                    else "has no size bins: it is cut off, or not from an SMPS."
                )
            )
        self.section.values.frombytes(np.array(self.by_size).T.tobytes())
        self.section.ramp = np.array(self.ramp) if self.ramp else None
        return self.section
