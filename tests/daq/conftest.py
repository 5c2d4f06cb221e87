import pytest

from ratchetlab.daq import open_recording


@pytest.fixture
def write(tmp_path):
    """Save text or bytes exactly as given, under a name that says nothing of the format."""

    def write(content, encoding="utf-8"):
        path = tmp_path / "capture.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def opened(write):
    return lambda content, **options: open_recording(write(content), **options)


@pytest.fixture
def small_chunks(monkeypatch):
    """Make small files cross many chunk boundaries."""
    monkeypatch.setattr("ratchetlab.daq.text.CHUNK_BYTES", 37)
