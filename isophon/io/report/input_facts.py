"""What was understood of each input, in words. A fact that has none keeps its name."""

from collections.abc import Iterator
from typing import Any

from isophon.io.report.words import Words
from isophon.remarks import said

_WORDED_VALUES = ("format", "raster")


def facts_in_words(facts: dict[str, Any], words: Words) -> str:
    return "; ".join(_phrases(facts, words))


def section_in_words(key: str, words: Words) -> str:
    """For a place in the scenario, such as "sources[0]" or "meteorology.wind"."""
    steps = [step.partition("[")[0].partition(" ")[0] for step in key.split(".")]
    known = [words["section"][step] for step in steps if step in words["section"]]
    return (
        key
        if not known or key.casefold().startswith(known[-1].casefold())
        else f"{known[-1]} ({key})"
    )


def _phrases(facts: dict[str, Any], words: Words) -> Iterator[str]:
    for key, value in facts.items():
        if key == "columns" and isinstance(value, dict):
            for ours, theirs in value.items():
                if theirs.casefold() not in (ours, _name(ours, words).casefold()):
                    yield words.note("read_from", name=_name(ours, words), header=theirs)
        elif key == "ranges" and isinstance(value, dict):
            for name, ends in value.items():
                span = " … ".join(dict.fromkeys(_text(end, words) for end in ends))
                yield f"{_name(name, words)}: {span}"
        elif key == "cell_size":
            yield f"{_name(key, words)}: {value.replace('.', words['decimal_mark'])}"
        elif value not in (None, [], {}):
            shown = words["fact_value"].get(value) if key in _WORDED_VALUES else None
            yield f"{_name(key, words)}: {shown or _text(value, words)}"


def _name(key: str, words: Words) -> str:
    if key in words["fact"]:
        return words["fact"][key]
    label, detail = words.header(key)
    return (
        f"{label} {detail}"
        if detail.isdigit() or detail in words["period"].values()
        else key
        if detail
        else label
    )


def _text(value: Any, words: Words) -> str:
    if isinstance(value, list):
        return " / ".join(_text(item, words) for item in value)
    if isinstance(value, bool):
        return words["yes" if value else "no"]
    if isinstance(value, int | float):
        return words.number(value)
    text = said(value, words.language) if isinstance(value, str) else str(value)
    return text if any(letter.isalnum() for letter in text) else repr(text)
