"""A DataFrame as a CSV file, so that it passes the same reader and checks as a command's input.

What pandas has made of a user's table must not change its meaning on the way.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from daq.core.errors import InputError
from daq.core.flags import Flag
from daq.storage.table import flags_name


def write_frame(frame: Any, path: Path, keyword: str, decimal: object) -> None:
    """Write a DataFrame or a Series. `decimal` is what the user has said of its text cells."""
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame.copy()
    if frame.columns.nlevels > 1:
        raise InputError(
            f"{keyword}: its columns have several levels, so their names and units are unclear. "
            'Give each column one name, as in "NO2 (ppb)".'
        )
    for label in frame.columns.unique():  # as in the datasets of a run
        flags = frame.get(flags_name(str(label)))
        if isinstance(flags, pd.Series) and pd.api.types.is_numeric_dtype(flags):
            invalid = flags.fillna(0).astype("int64").to_numpy() & int(Flag.INVALID) != 0
            frame[label] = frame[label].where(~invalid)
    if isinstance(frame.index, pd.PeriodIndex):
        frame.index = frame.index.to_timestamp()
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame.index = frame.index.rename("time")
    only_counts_rows = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    if not only_counts_rows:
        frame = frame.reset_index(allow_duplicates=True)
    mark = "," if decimal == "comma" else "."
    frame.astype(object).map(lambda cell: _cell(cell, mark)).to_csv(path, index=False)


def _cell(cell: object, mark: str) -> object:
    if not isinstance(cell, float | np.floating):
        return cell if cell is None or cell is pd.NA or cell is pd.NaT else str(cell)
    if np.isnan(cell):
        return None
    # One empty cell makes floats of whole numbers, which may be codes or names.
    text = str(cell).removesuffix(".0")
    # A fourth decimal shows that the mark is no separator of thousands.
    return re.sub(r"(\.\d{3})$", r"\g<1>0", text).replace(".", mark)
