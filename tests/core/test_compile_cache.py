"""Kernels compile once per machine and never go stale. Each run is a process of its own."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import isophon
from isophon import locks
from isophon.kernels.support import compile_cache
from isophon.kernels.support.jit import kernel
from isophon.kernels.support.source_digest import _imported_files
from tests.core import imports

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
    "from isophon.kernels.deep.callee import (\n    constant,  # (eq. 10)\n)": "constant",
    "from isophon.kernels.deep import callee": "callee.constant",
    "import isophon.kernels.deep.callee as callee": "callee.constant",
    "from .deep.callee import constant": "constant",
}
PROGRAM = """
import logging, sys
logging.basicConfig(level=logging.INFO)
from isophon.kernels.caller import answer
print("ready", flush=True)
sys.stdin.read()
print(answer())
"""


@pytest.fixture
def kernels(tmp_path):
    """A package with the real cache and two tiny kernel files."""
    folder = tmp_path / "isophon" / "kernels"
    for package in (folder.parent, folder, folder / "support", folder / "deep"):
        package.mkdir()
        (package / "__init__.py").touch()
    package = Path(isophon.__file__).parent
    shutil.copy(package / "locks.py", folder.parent)
    for name in ("jit.py", "compile_cache.py", "source_digest.py"):
        shutil.copy(package / "kernels/support" / name, folder / "support")
    (folder / "caller.py").write_text(CALLER.format(*next(iter(IMPORTS.items()))))
    (folder / "deep/callee.py").write_text(CALLEE.format(1))
    return folder


def start(kernels, cache):
    """A process that imports the kernel, says so, and calls it once its input is closed."""
    return subprocess.Popen(
        [sys.executable, "-B", "-c", PROGRAM],
        cwd=kernels.parents[1],
        env={**os.environ, "ISOPHON_CACHE_DIR": str(cache)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def run_together(kernels, cache, count):
    """For each process, what the kernel returns and whether it was compiled."""
    with contextlib.ExitStack() as stack:
        jobs = [stack.enter_context(start(kernels, cache)) for _ in range(count)]
        for job in jobs:
            assert job.stdout.readline() == "ready\n", job.stderr.read()
        for job in jobs:
            job.stdin.close()
        said = [(job.stdout.read(), job.stderr.read()) for job in jobs]
        assert not any(job.wait() for job in jobs), said
    return [(int(out), "Compiling" in err) for out, err in said]


def run(kernels, cache):
    return run_together(kernels, cache, 1)[0]


def test_of_shards_that_start_together_on_a_cold_cache_only_one_compiles(kernels, tmp_path):
    assert sorted(run_together(kernels, tmp_path / "cache", 3)) == [(1, False)] * 2 + [(1, True)]


@pytest.mark.parametrize("form", IMPORTS.items(), ids=["name", "module", "alias", "relative"])
def test_compiles_once_and_again_after_an_edit_to_a_callee_in_a_subfolder(kernels, tmp_path, form):
    (kernels / "caller.py").write_text(CALLER.format(*form))
    assert run(kernels, tmp_path / "cache") == (1, True)
    assert run(kernels, tmp_path / "cache") == (1, False)
    (kernels / "deep/callee.py").write_text(CALLEE.format(2))
    assert run(kernels, tmp_path / "cache") == (2, True)


@pytest.mark.parametrize(
    "form",
    [
        "from isophon.kernels.physics.air import (\n    a,  # (eq. 10)\n    b,\n)",
        "from isophon.kernels.physics.air import (  # see f()\n    a,\n)",
        "from isophon.kernels.physics.air import \\\n    a",
        "def later():\n    from isophon.kernels.physics import air  # (late)",
    ],
)
def test_comments_and_line_breaks_hide_no_import(tmp_path, form):
    (tmp_path / "module.py").write_text(form)
    assert imports.MODULES["isophon.kernels.physics.air"] in _imported_files(tmp_path / "module.py")


def test_the_cache_sees_every_import_that_pythons_parser_sees():
    missed = [
        (user, used)
        for user, imported in imports.IMPORTS.items()
        for used in imported
        if user.startswith("isophon.kernels")
        and imports.MODULES[used] not in _imported_files(imports.MODULES[user])
    ]
    assert not missed


def test_runs_without_a_writable_cache(kernels, tmp_path):
    (tmp_path / "a file").touch()
    assert run(kernels, tmp_path / "a file" / "cache") == (1, True)


def zero_a_block(content):
    start = content.index(b"\x7fELF") + 64 if b"\x7fELF" in content else len(content) // 4
    return content[:start] + bytes(512) + content[start + 512 :]


@pytest.mark.parametrize("damage", [lambda content: content[:40], zero_a_block])
def test_a_damaged_cache_is_compiled_again(kernels, tmp_path, damage):
    run(kernels, tmp_path / "cache")
    (stored,) = (tmp_path / "cache").rglob("*.nbc")
    stored.write_bytes(damage(stored.read_bytes()))
    assert run(kernels, tmp_path / "cache") == (1, True)
    assert run(kernels, tmp_path / "cache") == (1, False)


@pytest.fixture
def new_job(tmp_path, monkeypatch):
    """Makes a kernel that knows only what is on disk, as in another process."""
    if numba.config.DISABLE_JIT:
        pytest.skip("nothing is compiled")
    monkeypatch.setenv("ISOPHON_CACHE_DIR", str(tmp_path))
    return lambda: kernel(doubled)


def doubled(value):
    return value + value


def test_nodes_that_save_at_the_same_moment_keep_their_code_apart(new_job, tmp_path, monkeypatch):
    """The second saves while the first is about to, as where locks hold within one node."""
    replace = Path.replace

    def let_the_other_in(partial, target):
        monkeypatch.setattr(Path, "replace", replace)
        assert new_job()(0.25) == 0.5
        return replace(partial, target)

    monkeypatch.setattr(Path, "replace", let_the_other_in)
    assert new_job()(3) == 6
    later = new_job()
    assert (later(3), later(0.25)) == (6, 0.5)
    assert len(later.stats.cache_hits) == 2


def test_sound_code_in_the_wrong_file_is_not_run(new_job, tmp_path):
    first = new_job()
    first(3), first(0.25)
    one, other = tmp_path.rglob("*.nbc")
    contents = one.read_bytes(), other.read_bytes()
    other.write_bytes(contents[0]), one.write_bytes(contents[1])
    later = new_job()
    assert (later(3), later(0.25)) == (6, 0.5)
    assert not later.stats.cache_hits


def test_a_suspended_job_holds_up_neither_a_warm_start_nor_a_cold_one_for_long(
    new_job, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(locks, "_SILENT_WAIT_S", 0.01)
    monkeypatch.setattr(compile_cache, "_PATIENCE_S", 0.01)
    compile_cache._announce_wait.cache_clear()
    new_job()(3)
    (stored,) = tmp_path.rglob("*.nbc")
    with locks.locked(stored.with_suffix(".lock"), pytest.fail):
        assert new_job()(3) == 6
        assert "Waiting" not in caplog.text
        stored.unlink()
        assert new_job()(3) == 6
    assert "Waiting for another job that is compiling" in caplog.text
