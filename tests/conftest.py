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

PHRASES = ("fault", "finding", "effect", "reason", "remedy", "cause", "why")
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
    from isophon.engine.model.scenario import Scenario
    from isophon.errors import IsophonWarning

    told, make_scenario = [], Scenario.__init__

    def make_and_listen(scenario, *arguments, **keywords):
        make_scenario(scenario, *arguments, **keywords)
        told.extend(scenario.assumptions)

    monkeypatch.setattr(Scenario, "__init__", make_and_listen)
    monkeypatch.setattr(IsophonWarning, "__init__", lambda _, message: told.append(message))
    yield
    assert not list(without_keys(told, is_phrase=True))


def without_keys(value, is_phrase):
    """The sentences, and the phrases among their values, that are plain text."""
    from isophon.remarks import Remark

    if isinstance(value, Remark):
        for name, inner in value.values.items():
            yield from without_keys(inner, name in PHRASES)
    elif isinstance(value, list):
        for item in value:
            yield from without_keys(item, is_phrase)
    elif is_phrase and value:
        yield value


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
