import pytest

from ppg_cli.images import workspace
from ppg_cli.runtime import memory


@pytest.fixture
def on_disk(monkeypatch):
    """No result is small enough to be kept in memory."""
    monkeypatch.setattr(workspace, "MOST_IN_MEMORY", 0)
    monkeypatch.setattr(memory, "NEGLIGIBLE", 0)
