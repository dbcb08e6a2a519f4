import pytest

from iotplan.runtime.data import open_file


@pytest.fixture
def sheet_of(tmp_path, monkeypatch):
    """Save a text or bytes under a name, and open it."""
    monkeypatch.chdir(tmp_path)

    def save_and_open(content, name="rows.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_file(path)

    return save_and_open
