import pytest


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name that gives no format away."""

    def save(content, encoding="utf-8", name="wind.dat"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
