"""Kernels compile once per machine and never go stale. Each run is a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import isophon

CALLEE = """
from isophon.kernels.support.jit import formula

@formula
def constant():
    return {}
"""
CALLER = """
{}
from isophon.kernels.support.jit import kernel

@kernel
def answer():
    return {}()
"""
IMPORTS = {
    "from isophon.kernels.deep.callee import (\n    constant,\n)": "constant",
    "from isophon.kernels.deep import callee": "callee.constant",
    "import isophon.kernels.deep.callee as callee": "callee.constant",
    "from .deep.callee import constant": "constant",
}
PROGRAM = """
import logging
logging.basicConfig(level=logging.INFO)
from isophon.kernels.caller import answer
print(answer())
"""


@pytest.fixture
def kernels(tmp_path):
    """A package with the real `jit` and two tiny kernel files."""
    folder = tmp_path / "isophon" / "kernels"
    for package in (folder.parent, folder, folder / "support", folder / "deep"):
        package.mkdir()
        (package / "__init__.py").touch()
    shutil.copy(Path(isophon.__file__).parent / "kernels/support/jit.py", folder / "support")
    (folder / "caller.py").write_text(CALLER.format(*next(iter(IMPORTS.items()))))
    (folder / "deep/callee.py").write_text(CALLEE.format(1))
    return folder


def run(kernels, cache):
    """What the kernel returns, and whether it was compiled."""
    done = subprocess.run(
        [sys.executable, "-B", "-c", PROGRAM],
        cwd=kernels.parents[1],
        env={**os.environ, "ISOPHON_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout), "Compiling" in done.stderr


@pytest.mark.parametrize("form", IMPORTS.items(), ids=["name", "module", "alias", "relative"])
def test_compiles_once_and_again_after_an_edit_to_a_callee_in_a_subfolder(kernels, tmp_path, form):
    (kernels / "caller.py").write_text(CALLER.format(*form))
    assert run(kernels, tmp_path / "cache") == (1, True)
    assert run(kernels, tmp_path / "cache") == (1, False)
    (kernels / "deep/callee.py").write_text(CALLEE.format(2))
    assert run(kernels, tmp_path / "cache") == (2, True)


def test_runs_without_a_writable_cache(kernels, tmp_path):
    (tmp_path / "a file").touch()
    assert run(kernels, tmp_path / "a file" / "cache") == (1, True)


def test_a_damaged_cache_is_compiled_again(kernels, tmp_path):
    run(kernels, tmp_path / "cache")
    stored = list((tmp_path / "cache").rglob("*.nb[ci]"))
    assert stored
    for file in stored:
        file.write_bytes(file.read_bytes()[:40])
    assert run(kernels, tmp_path / "cache") == (1, True)
    assert run(kernels, tmp_path / "cache") == (1, False)
