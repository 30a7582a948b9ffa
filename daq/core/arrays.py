"""A batch from whole columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from daq.core.flags import ABSENT, Flag
from daq.core.reading import Batch, storable_text
from daq.core.stream import Stream


def batch_of(
    stream: Stream, time: list[int], values: Mapping[str, Any], flags: Mapping[str, Any]
) -> Batch:
    """Every channel needs its values, and every numeric one its flags. NaN is flagged invalid."""
    columns, masks = {}, {}
    for channel in stream.channels:
        name, column = channel.name, values[channel.name]
        if channel.text:
            storable = {text: storable_text(text) for text in set(column)}
            columns[name] = [storable[text] for text in column]
            continue
        mask = flags[name]
        absent = ~np.isfinite(column).reshape(len(time), -1).any(axis=1)
        mask = np.where(absent & (mask & int(Flag.INVALID) == 0), mask | ABSENT, mask)
        columns[name], masks[name] = column.tolist(), mask.tolist()
    return Batch(stream.name, stream.fingerprint(), 0, time, columns, masks)
