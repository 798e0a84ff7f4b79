"""Every warning and assumption has a key, and every key a text in each language."""

import ast
import string
import tomllib

from isophon.remarks import TEXTS
from tests.core.imports import MODULES

ENTRIES = {
    f"{file.stem}.{name}": texts
    for file in TEXTS.glob("*.toml")
    for name, texts in tomllib.loads(file.read_text(encoding="utf-8")).items()
}
CALLS = [
    (module, node)
    for module, file in MODULES.items()
    for node in ast.walk(ast.parse(file.read_bytes()))
    if isinstance(node, ast.Call)
]


def called(call):
    return getattr(call.func, "id", None) or getattr(call.func, "attr", None)


def placeholders(text):
    return {name for _, name, _, _ in string.Formatter().parse(text) if name is not None}


def keys_in(node):
    """A key is written out, or chosen among some that are."""
    if isinstance(node, ast.IfExp):
        return keys_in(node.body) + keys_in(node.orelse)
    return [node.value if isinstance(node, ast.Constant) else ast.unparse(node)]


REMADE = ("stored['key']", "value.key")
"""The keys of Remarks that are made again from others."""
USES = [
    (key, {keyword.arg for keyword in call.keywords})
    for module, call in CALLS
    if called(call) == "Remark" and ast.unparse(call.args[0]) not in REMADE
    for key in keys_in(call.args[0])
]


def test_every_key_has_both_texts_with_the_same_placeholders():
    assert ENTRIES
    assert not [key for key, texts in ENTRIES.items() if set(texts) != {"en", "de"}]
    assert not [key for key, texts in ENTRIES.items() if not all(texts.values())]
    assert not [key for key, t in ENTRIES.items() if placeholders(t["en"]) != placeholders(t["de"])]


def test_the_code_uses_every_key_and_no_other():
    assert {key for key, _ in USES} == set(ENTRIES)


def test_the_code_gives_each_text_its_values():
    assert not [
        (key, names)
        for key, names in USES
        if key in ENTRIES and None not in names and not placeholders(ENTRIES[key]["en"]) <= names
    ]
