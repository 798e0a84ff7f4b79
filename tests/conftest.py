import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("ISOPHON_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real input files, whose licences keep them out of the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip(f"the real input files are not in {SHARED / 'data'}")
    return SHARED / "data"


@pytest.fixture(autouse=True)
def remarks_have_keys(monkeypatch):
    """Whatever any test makes isophon warn of or assume must be fit for a German report."""
    from isophon.errors import IsophonWarning
    from isophon.io.context import ReadContext
    from isophon.remarks import Remark

    told, assume = [], ReadContext.assume
    monkeypatch.setattr(IsophonWarning, "__init__", lambda _, message: told.append(message))
    monkeypatch.setattr(
        ReadContext, "assume", lambda context, text: (told.append(text), assume(context, text))[1]
    )
    yield
    assert not [text for text in told if not isinstance(text, Remark)]


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command in this process: `cli("c0", path).status`, `.out` and `.err`."""
    from isophon.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["isophon", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=out, err=err)

    return run
