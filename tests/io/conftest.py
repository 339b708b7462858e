import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes bytes or text to a file. The default name has no extension to go by."""

    def save(content, name="ecg"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
