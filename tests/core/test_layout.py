"""What may import what."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import isophon

PACKAGE = Path(isophon.__file__).parent


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_kernels_know_only_numbers_and_arrays():
    allowed = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}
    strangers = {
        (file.name, name)
        for file in (PACKAGE / "kernels").rglob("*.py")
        for name in imports(file)
        if name.split(".")[0] not in allowed and not name.startswith("isophon.kernels")
    }
    assert {file for file, _ in strangers} == {"jit.py"}, strangers


def test_the_engine_reads_no_files():
    readers = ("isophon.io", "isophon.cli", "pyogrio", "openpyxl", "rasterio")
    found = [
        (file.name, name)
        for file in (PACKAGE / "engine").rglob("*.py")
        for name in imports(file)
        if name.startswith(readers)
    ]
    assert not found


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "isophon", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "isophon.cli" in imported
    assert not imported & {"numpy", "numba", "pandas", "xarray", "rasterio", "matplotlib"}
