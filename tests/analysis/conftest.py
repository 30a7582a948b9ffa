import pytest

from support.ambient import Ambient


@pytest.fixture
def ambient(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Ambient()
