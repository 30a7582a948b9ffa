"""The files that a run has imported, kept as events."""

import json
from typing import Any

from daq.core.events import EVENTS
from daq.storage.snapshot import Snapshot


def read_imports(snapshot: Snapshot) -> list[dict[str, Any]]:
    """The details of each `import` event."""
    if EVENTS.name not in snapshot.pieces:
        return []
    return [
        json.loads(details)
        for table in snapshot.tables(EVENTS.name)
        for details in table.columns["details"][table.columns["kind"] == "import"]
    ]
