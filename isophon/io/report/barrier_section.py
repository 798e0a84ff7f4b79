"""The report's list of barriers."""

import pandas as pd

from isophon.io.report.layout import Block, Note, ReportSection, table_of
from isophon.io.report.results import Results
from isophon.io.report.words import Words


def barriers(results: Results, words: Words) -> ReportSection:
    if not results.settings["barriers"] or results.is_rough:
        return ReportSection("barriers", [])
    if (found := results.record.get("barriers")) is None:
        why = "barriers_too_many" if "barriers" in results.record else "barriers_not_stored"
        return ReportSection("barriers", [Note(words.note(why), "")])
    if not found["count"]:
        return ReportSection("barriers", [Note(words["none"], "")])
    listed = barrier_frame(results)
    for name in ("top", "absorption"):
        ends = zip(listed.pop(f"{name}_least"), listed.pop(f"{name}_most"), strict=True)
        listed[name] = [_span(least, most, words) for least, most in ends]
    shown = listed.dropna(axis="columns", how="all")
    blocks: list[Block] = [table_of(shown, shown.columns, words, decimals=1)]
    blocks.append(Note(words.note("barriers")))
    if len(listed) < found["count"]:
        blocks.append(Note(words.note("longest_barriers", shown=len(listed), total=found["count"])))
    return ReportSection("barriers", blocks)


def barrier_frame(results: Results) -> pd.DataFrame:
    """Barriers without a name are numbered."""
    listed = pd.DataFrame((results.record.get("barriers") or {}).get("listed", []))
    if listed.empty:
        return listed
    names = [name or str(number) for number, name in enumerate(listed.pop("id"), 1)]
    return pd.concat([pd.Series(names, name="id"), listed.astype(float)], axis="columns")


def _span(least: float, most: float, words: Words) -> str | None:
    if pd.isna(least):
        return None
    return " … ".join(dict.fromkeys(words.number(value, 2) for value in (least, most)))
