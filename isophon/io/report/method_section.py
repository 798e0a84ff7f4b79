"""The report's account of the methods: the rough forecast, and each list's ground and Cmet."""

from isophon.io.report.layout import Block, Note, ReportSection, table_of
from isophon.io.report.results import Results
from isophon.io.report.words import Words


def method(results: Results, words: Words) -> ReportSection:
    if results.is_rough:
        return ReportSection("method", [Note(words.note("method_rough"), "")])
    lists = results.list_methods
    blocks: list[Block] = [Note(words.note("method"), ""), table_of(lists, lists.columns, words)]
    if departure := departure_note(results, words):
        blocks.append(Note(departure, ""))
    return ReportSection("method", blocks)


def departure_note(results: Results, words: Words) -> str | None:
    lists = results.list_methods
    departing = lists[(lists["ground_method"] == "interim") & (lists["cmet_method"] != "none")]
    if departing.empty:
        return None
    return words.note("departure", lists=", ".join(departing["source_list"]))
