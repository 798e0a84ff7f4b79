"""Which sections the page has, and in which order."""

from datetime import datetime

import jinja2
import pyproj

from isophon.io.report import method_section, receiver_sections, record_sections, site_sections
from isophon.io.report.layout import ReportSection
from isophon.io.report.modes_section import operating_modes
from isophon.io.report.results import Results
from isophon.io.report.words import Words


def render_page(results: Results, words: Words, title: str) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    is_rated = "assessment" in results.tables or "rating" in results.map_layers
    return environment.get_template("page.html").render(
        words=words,
        title=title,
        subtitle=words["subtitle" + "_rough" * results.is_rough + "_rated" * is_rated],
        facts=_facts(results, words),
        warning_count=len(results.notes("warnings")),
        sections=[section for section in _sections(results, words) if section.blocks],
    )


def _sections(results: Results, words: Words) -> list[ReportSection]:
    has_points, is_assessed = "receivers" in results.tables, "assessment" in results.tables
    makers = [
        (receiver_sections.summary, is_assessed),
        (site_sections.level_map, bool(results.map_layers)),
        (site_sections.site_plan, not results.map_layers),
        (site_sections.layer_ranges, bool(results.map_layers)),
        (receiver_sections.receiver_levels, True),
        (receiver_sections.assessment, is_assessed),
        (operating_modes, True),
        (site_sections.emissions, True),
        (site_sections.weather, True),
        (site_sections.forest, True),
        (receiver_sections.details, has_points),
        (method_section.method, True),
        (record_sections.warnings, True),
        (record_sections.assumptions, True),
        (record_sections.settings, True),
        (record_sections.inputs, True),
    ]
    return [make(results, words) for make, applies in makers if applies]


def _facts(results: Results, words: Words) -> list[tuple[str, str]]:
    record = results.record
    crs = record["grid"]["crs"]
    finished = max(datetime.fromisoformat(one["finished"]) for one in results.records)
    facts = {
        "calculated": finished.strftime(words["date_format"]),
        "software": ", ".join({f"isophon {one['version']}": 0 for one in results.records}),
        "crs": _crs_name(crs) if crs else words["local"],
    }
    if results.map_record:
        grid = results.map_record["grid"]
        facts["grid"] = words["grid_size"].format(
            cols=grid["cols"],
            rows=grid["rows"],
            resolution=words.number(grid["resolution"]),
            height=words.number(record["settings"]["grid"]["receiver_height"]),
        )
    if departure := method_section.departure_note(results, words):
        facts["departure"] = departure
    facts["fingerprint"] = record["fingerprint"]
    return [(words[key], value) for key, value in facts.items()]


def _crs_name(crs: str) -> str:
    name = pyproj.CRS(crs).name
    return f"{name} ({crs})" if crs.startswith("EPSG:") else name
