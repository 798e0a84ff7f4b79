"""docs/walkthrough.md, followed as a reader would."""

import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "walkthrough.md"
FILES = "quellen.csv immissionsorte.csv windrose.csv wald.geojson gebiete.geojson kieswerk.toml"


def test_the_walkthrough_runs_and_gives_what_it_shows(cli, tmp_path, monkeypatch):
    text = PAGE.read_text(encoding="utf-8")

    def blocks(kinds):
        return re.findall(rf"^```(?:{kinds})\n(.*?)^```", text, re.DOTALL | re.MULTILINE)

    monkeypatch.chdir(tmp_path)
    for name, content in zip(FILES.split(), blocks("csv|json|toml"), strict=True):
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
    results = re.findall(r"`(?:ergebnis/)?([\w/]+\.\w+)`", text.partition("## 3.")[2])
    assert len(results) > 10
    assert [name for name in results if not Path("ergebnis", name).exists()] == []
