"""The physics hash changes when results can, and only then."""

import ast
import shutil

import pytest

from isophon.engine.model import code_version
from isophon.engine.model.code_version import physics_hash, spelt_out

CODE = '''\
"""A module."""
LIMIT_M = 5.0
def loss_db(distance_m, unit="m"):
    """A function."""
    if distance_m > LIMIT_M:
        distance_m -= 1
        print(f"{distance_m:g} {unit}")
    return 2 * (distance_m + 0)
'''


@pytest.fixture
def hash_with(tmp_path, monkeypatch):
    """The hash of a package that holds one file."""
    monkeypatch.setenv("ISOPHON_CACHE_DIR", str(tmp_path / "cache"))

    def hashed(text, name="kernels/loss.py"):
        shutil.rmtree(tmp_path / "package", ignore_errors=True)
        (tmp_path / "package" / name).parent.mkdir(parents=True)
        (tmp_path / "package" / name).write_bytes(text.encode())
        return physics_hash(tmp_path / "package")

    return hashed


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\n\n"),
        ("    ", "\t"),
        ("5.0", "5.00  # für Wälder"),
        ("5.0", '5.0\n"""A constant."""'),
        ("A function.", "The loss.\n\n    In dB."),
        ('"""A module."""', ""),
        ('unit="m")', "\n    unit = 'm',\n)"),
        ("2 * (distance_m + 0)", "(\n2*(distance_m+0)\n)"),
        (":g} {unit}", ':g}" f" {unit}'),
        ('distance_m, unit="m")', 'distance_m: float, unit: str = "m") -> float'),
    ],
)
def test_comments_docstrings_annotations_and_formatting_do_not_count(hash_with, old, new):
    assert old in CODE
    assert hash_with(CODE.replace(old, new)) == hash_with(CODE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("5.0", "5.1"),
        ("5.0", "5"),
        (" > ", " >= "),
        ('"m"', '"ft"'),
        ("+ 0", "+ 0.0"),
        (":g}", ":.2g}"),
        ("(distance_m + 0)", "distance_m + 0"),
        ("        print", "    print"),
    ],
)
def test_any_change_of_meaning_counts(hash_with, old, new):
    assert hash_with(CODE.replace(old, new)) != hash_with(CODE)


@pytest.mark.parametrize(
    ("folder", "counts"),
    [
        *((name, True) for name in ("kernels/forest", "engine/site", "io/geodata", "io/lists")),
        *((name, True) for name in ("io/weather", "io/spatial", "io/tables", "io/scenario")),
        *((name, False) for name in ("cli", "io/outputs", "io/report", "io/viewer")),
        ("io/a_new_reader", True),
        ("engine/.ipynb_checkpoints", False),
    ],
)
def test_readers_count_and_writers_do_not(hash_with, folder, counts):
    name = f"{folder}/module.py"
    assert (hash_with("x = 1", name) != hash_with("x = 2", name)) == counts


def test_the_type_of_a_field_counts(hash_with):
    assert hash_with("class A:\n    x: int = 1") != hash_with("class A:\n    x: float = 1")


def test_a_table_of_data_counts_but_not_its_line_endings(hash_with):
    one, same, other = (hash_with(text, "engine/table.csv") for text in ("1\n", "1\r\n", "2\n"))
    assert one == same != other


def test_the_spelling_is_the_same_in_every_python_version():
    """Python 3.12 added a field to functions, and changed how f-strings are parsed."""
    tree = ast.parse("def f():\n    return f'{1:{2}}ä'")
    assert spelt_out(tree) == (
        "Module(body=[FunctionDef(args=arguments(),body=[Return(value=f[FormattedValue("
        "conversion=-1,format_spec=f[FormattedValue(conversion=-1,value=2)],value=1),'\\xe4'])],"
        "name='f')])"
    )


def test_only_the_first_start_parses(hash_with, monkeypatch):
    first = hash_with(CODE)
    monkeypatch.delattr(code_version, "spelt_out")
    assert hash_with(CODE) == first


def test_a_damaged_or_unwritable_cache_changes_nothing(hash_with, tmp_path, monkeypatch):
    first = hash_with(CODE)
    (memo,) = (tmp_path / "cache").glob("*/*")
    for damage in (first[:5].encode(), b"\xff" * 12):
        memo.write_bytes(damage)
        assert hash_with(CODE) == first
    monkeypatch.setenv("ISOPHON_CACHE_DIR", str(memo))
    assert hash_with(CODE) == first
