import numpy as np
import pytest

import isophon


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and return its path."""

    def save(content, name="list.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def load(write):
    """The scenario for one source list, given as its text, its bytes or its path."""

    def build(content, grid="local", **keys):
        path = write(content) if isinstance(content, str | bytes) else content
        return isophon.build_scenario(
            grid={"crs": grid, "resolution": 100}, sources={"path": path, **keys}
        )

    return build


@pytest.fixture
def refusal(load):
    """The message with which a source list is refused."""

    def message(content, **keys):
        with pytest.raises(isophon.InputError) as caught:
            load(content, **keys)
        return str(caught.value)

    return message


@pytest.fixture
def total_db():
    """Each source's A-weighted power."""
    return lambda scenario: 10 * np.log10((10 ** (0.1 * scenario.sources.lwa_db)).sum(axis=1))
