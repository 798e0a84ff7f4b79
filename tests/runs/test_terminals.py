"""Windows as far as Linux can simulate it: a code page for redirected output, and quoting."""

import io
import sys

import pytest

from isophon.cli import main
from isophon.cli.terminal import command_line


@pytest.fixture
def redirected(monkeypatch):
    """The command's status and all it prints, with the streams as Windows sets them up."""

    def run(*arguments):
        streams = [
            io.TextIOWrapper(io.BytesIO(), "cp1252", errors, write_through=True)
            for errors in ("surrogateescape", "backslashreplace")
        ]
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setattr(sys, "argv", ["isophon", *map(str, arguments)])
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            main()
        return stop.value.code or 0, b"".join(s.buffer.getvalue() for s in streams).decode("cp1252")

    return run


def test_no_letter_stops_a_command(redirected, tmp_path):
    site = tmp_path / "Łódź"
    assert redirected("init", site)[0] == 0
    scenario, out = site / "scenario.toml", site / "out"
    scenario.write_text(
        '[grid]\ncrs = "local"\nresolution = 500\n[[sources]]\npath = "sources.csv"\n'
    )
    (site / "sources.csv").write_text("id,x,y,Höhe,lwa,σR\nΩ1,0,0,5,100,0.5\n", "utf-8")
    (site / "receivers.csv").write_text("id,x,y\n家,300,0\n", "utf-8")
    status, said = redirected("check", scenario)
    assert (status, "sigmaR" in said, "Höhe" in said) == (0, True, True)
    status, said = redirected("points", scenario, site / "receivers.csv", "--out", out)
    assert (status, "\\u5bb6" in said) == (0, True)
    assert redirected("run", scenario, "--out", out, "--shard", "0/1")[0] == 0
    assert redirected("c0", site / "rose.csv", "--worksheet", 90)[0] == 0


@pytest.mark.parametrize(
    ("platform", "folder", "expected"),
    [
        ("win32", r"C:\Karten\Süd-1", r"C:\Karten\Süd-1"),
        ("win32", r"C:\Meine Karten\out", r'"C:\Meine Karten\out"'),
        ("win32", "R&D", '"R&D"'),
        ("win32", "Tom's", '"Tom\'s"'),
        ("linux", "my maps/$out", "'my maps/$out'"),
    ],
)
def test_suggested_commands_suit_the_shell(monkeypatch, platform, folder, expected):
    monkeypatch.setattr(sys, "platform", platform)
    assert command_line("view", folder) == f"isophon view {expected}"
