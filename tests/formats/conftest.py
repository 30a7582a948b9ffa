from datetime import UTC

import pytest

from daq.formats.registry import read_file
from daq.formats.rules import Rules


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "scans.txt"

    def read(content, zone=UTC, **said):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path, Rules(zone, **said))

    return read
