"""docs/walkthrough.md, followed as a reader would."""

import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "walkthrough.md"
WORKS, WIND_FARM = PAGE.read_text(encoding="utf-8").split("\n## A wind farm")


def follow(text, files, cli):
    """Saves the files and runs the commands, which must print what the page shows."""

    def blocks(kinds):
        return re.findall(rf"^```(?:{kinds})\n(.*?)^```", text, re.DOTALL | re.MULTILINE)

    for name, content in zip(files.split(), blocks("csv|json|toml"), strict=True):
        assert f"`{name}`" in text
        Path(name).write_text(content, encoding="utf-8")
    printed = ""
    for program, *arguments in map(str.split, "".join(blocks("sh")).splitlines()):
        if program == "python":
            subprocess.run([sys.executable, *arguments], check=True)
        else:
            done = cli(*arguments)
            assert done.status == 0, done.err
            printed += done.out
    assert blocks("text")[0] in printed


def test_the_works_runs_and_gives_what_it_shows(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = "quellen.csv immissionsorte.csv windrose.csv wald.geojson gebiete.geojson kieswerk.toml"
    follow(WORKS, files, cli)
    results = re.findall(r"`(?:ergebnis/)?([\w/]+\.\w+)`", WORKS.partition("## 3.")[2])
    assert len(results) > 10
    assert [name for name in results if not Path("ergebnis", name).exists()] == []


def test_the_wind_farm_runs_and_gives_what_it_shows(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(WIND_FARM, "anlagen.csv betriebsmodi.csv haeuser.csv windpark.toml", cli)
    results = re.findall(r"`((?:antrag|modi)/[\w.]+)`", WIND_FARM)
    assert len(results) > 3
    assert [name for name in results if not Path(name).exists()] == []
    chosen, submitted = (Path(name, "assessment.csv").read_bytes() for name in ("modi", "antrag"))
    assert chosen == submitted
