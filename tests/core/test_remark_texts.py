"""Every warning and assumption has a key, and every key a text in each language."""

import ast
import re
import string
import tomllib

import pytest

from isophon.remarks import TEXTS
from tests.core.imports import MODULES

ENTRIES = {
    f"{file.stem}.{name}": texts
    for file in TEXTS.glob("*.toml")
    for name, texts in tomllib.loads(file.read_text(encoding="utf-8")).items()
}
TELLERS = ("warn", "assume", "fault", "fault_in", "reject", "note_rows", "Blank", "Remark")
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


def number_formats(text, name):
    fields = string.Formatter().parse(text)
    specs = {spec for _, field, spec, _ in fields if field == name}
    return {spec for spec in specs if spec and "|" not in spec and not spec.startswith("by ")}


def is_wording(node):
    """Whether it is, or is put together from, a text with two words in a row."""
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str) and bool(re.search(r"[a-z]{2} [a-z]{2}", node.value))
    is_put_together = isinstance(node, ast.JoinedStr | ast.BinOp | ast.IfExp | ast.List)
    return is_put_together and any(map(is_wording, ast.iter_child_nodes(node)))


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


def test_both_texts_can_show_numbers_wherever_one_does():
    """A format that only one language has could fail in the report alone."""
    for key, texts in ENTRIES.items():
        for name in placeholders(texts["en"]):
            english, german = (number_formats(texts[language], name) for language in ("en", "de"))
            assert english == german, (key, name)


def test_no_german_text_is_english():
    english = re.compile(r"\b(the|and|of|is|are|not|with|for|from|has|row|rows|give|set)\b", re.I)
    prose = {key: re.sub(r'\{[^{}]*\}|"[^"]*"|`[^`]*`', "", t["de"]) for key, t in ENTRIES.items()}
    assert not [key for key, text in prose.items() if english.search(text)]


def test_no_sentence_goes_without_a_key():
    """Neither to where warnings and faults are told, nor into another's values."""
    bare = [
        f"{module}, line {call.lineno}"
        for module, call in CALLS
        if called(call) in TELLERS
        for value in (*call.args, *(keyword.value for keyword in call.keywords))
        if is_wording(value)
    ]
    assert not bare


@pytest.mark.parametrize(
    ("code", "is_bare"),
    [
        ('f"{name} has no effect"', True),
        ('known if known else "is not known"', True),
        ('Remark("rows.empty") + " at all"', True),
        ('f"{x:.10g}, {y:.10g}"', False),
        ('"height"', False),
    ],
)
def test_wording_is_recognised(code, is_bare):
    assert is_wording(ast.parse(code, mode="eval").body) == is_bare
