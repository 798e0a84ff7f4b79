"""Roses, C0 and sigma as text: CSV, tables for the eye, and the C0 worksheets."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from isophon.engine.catalog.periods import REGIMES
from isophon.engine.meteo import c0 as conventions
from isophon.engine.meteo.boundary_layer import CATEGORIES
from isophon.engine.meteo.rose import Rose, share_within
from isophon.engine.meteo.turbulence import Turbulence
from isophon.engine.meteo.weather import C0_LIMIT_DB
from isophon.engine.model.decibels import to_energy

Rows = list[list[str]]


def period_rows(first_column: str, angles_deg: np.ndarray, values_db: np.ndarray) -> Rows:
    """A header, then a row per angle with the values (period, angle) to three decimals."""
    rows = zip(angles_deg, *values_db, strict=True)
    body = [[f"{angle:.10g}", f"{day:.3f}", f"{night:.3f}"] for angle, day, night in rows]
    return [[first_column, *REGIMES], *body]


def rose_rows(rose: Rose) -> Rows:
    """A rose as rows in percent, in the form that `meteorology.wind` reads."""
    rest = {"calm": rose.calm, "variable": rose.variable}
    return period_rows("direction", rose.centres_deg, 100 * rose.shares) + [
        [name, *(f"{100 * share:.3f}" for share in shares)] for name, shares in rest.items()
    ]


def as_csv(rows: Rows) -> str:
    return "\n".join(",".join(row) for row in rows)


def as_table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)


def worksheet(rose: Rose, method: str, bearing_deg: float) -> str:
    """Every step from the rose to one bearing's C0, for a check by hand."""
    sheet = _smooth_sheet if method == "smooth" else _three_sector_sheet
    title = (
        f"C0 by the {method} convention for the bearing b = {bearing_deg:g}° "
        "from the receiver to the source"
    )
    return "\n\n".join([title, *(sheet(rose, period, bearing_deg) for period in (0, 1))])


def _smooth_sheet(rose: Rose, period: int, bearing_deg: float) -> str:
    """The columns a to g of the site-factor paper's section 4.6."""
    curve = conventions.SmoothC0(rose)
    count = len(rose.centres_deg)
    used = 100 * np.array([curve.share(i, np.array(bearing_deg))[period] for i in range(count)])
    off_wind_deg = rose.centres_deg - bearing_deg
    loss_db = conventions.direction_loss_db(off_wind_deg, period)
    terms = used * to_energy(-loss_db)
    given = 100 * rose.shares[period]
    rows = [["i", "centre °", "p_i %", "p used %", "e_i °", "dL_i dB", "p 10^(-0.1 dL_i)"]]
    rows += [
        [
            f"{i + 1}",
            f"{rose.centres_deg[i]:g}",
            f"{given[i]:.2f}",
            f"{used[i]:.2f}",
            f"{off_wind_deg[i]:g}",
            f"{loss_db[i]:.2f}",
            f"{terms[i]:.2f}",
        ]
        for i in range(count)
    ]
    rows.append(
        ["sum", "", f"{given.sum():.2f}", f"{used.sum():.2f}", "", "", f"{terms.sum():.2f}"]
    )
    downwind = curve.downwind_sector(np.array(bearing_deg)) + 1
    goes = f"go to sector {downwind}, which holds b" if period else "are spread over all sectors"
    k_db, gamma_deg = conventions.SMOOTH_K_DB[period], conventions.SMOOTH_GAMMA_DEG[period]
    return "\n".join(
        [
            f"{REGIMES[period].capitalize()}: dL_i = {k_db:g} (1 - cos(e_i - {gamma_deg:g}° "
            "sin e_i)), with e_i = centre - b",
            f"{_undirected(rose, period)} {goes}.",
            as_table(rows),
            _result(f"{terms.sum():.2f}", curve.unlimited_db(np.array(bearing_deg))[period]),
        ]
    )


def _three_sector_sheet(rose: Rose, period: int, bearing_deg: float) -> str:
    curve = conventions.three_sector_c0(rose)
    row = curve.row_of(np.array(bearing_deg))
    axis_deg = rose.centres_deg[row]
    given = 100 * rose.shares[period]
    down, up = (
        given * share_within(rose.centres_deg, rose.width_deg, axis_deg + turn_deg, 90)
        for turn_deg in (0, 180)
    )
    parts = np.column_stack([given, down, np.maximum(given - down - up, 0), up])
    rest = f"{100 * rose.undirected[period]:.2f}"
    totals = 100 * conventions.three_sector_shares(rose, np.array([axis_deg]))[period, 0]
    terms = totals * to_energy(-conventions.THREE_SECTOR_LOSS_DB)
    rows = [
        ["centre °", "p_i %", "Tm %", "Tq %", "Tg %"],
        *(
            [f"{centre:g}", *(f"{share:.2f}" for share in shares)]
            for centre, shares in zip(rose.centres_deg, parts, strict=True)
        ),
        ["calm, variable", rest, rest, "", ""],
        ["sum", "100.00", *(f"{total:.2f}" for total in totals)],
        ["K dB", "", *(f"{loss:g}" for loss in conventions.THREE_SECTOR_LOSS_DB)],
        ["T 10^(-0.1 K)", "", *(f"{term:.2f}" for term in terms)],
    ]
    return "\n".join(
        [
            f"{REGIMES[period].capitalize()}: b lies in the sector of {axis_deg:g}°. Tm is within "
            "45° of that, Tg within 45° of the opposite, Tq the rest.",
            f"{_undirected(rose, period)} count as downwind.",
            as_table(rows),
            _result(f"{terms.sum():.2f}", curve.values_db[period, row]),
        ]
    )


def _undirected(rose: Rose, period: int) -> str:
    calm, variable = 100 * rose.calm[period], 100 * rose.variable[period]
    return f"Calm ({calm:.2f} %) and variable wind ({variable:.2f} %)"


def _result(total_percent: str, c0_db: float) -> str:
    limited = f", limited to {C0_LIMIT_DB:g} dB" if c0_db > C0_LIMIT_DB else ""
    return f"C0 = -10 lg({total_percent} / 100) = {c0_db:.3f} dB{limited}"


def course_rows(turbulence: Turbulence, shares: np.ndarray | None) -> Rows:
    """The daily course of stability: by hour with a series' shares, else by spell."""
    begin, end = turbulence.day_hours

    def state(hour: int) -> tuple[str, int, int]:
        period = "day" if begin <= hour < end else "night"
        return period, turbulence.course[hour], 0 if shares is None else hour

    rows = [["hours", "period", "stability"]]
    if shares is not None:
        rows[0] += [f"{name} %" for name in CATEGORIES]
    for (period, category, _), run in groupby(range(24), state):
        hours = list(run)
        rows.append([f"{hours[0]:02}-{hours[-1] + 1:02}", period, CATEGORIES[category]])
        if shares is not None:
            rows[-1] += [f"{100 * share:.0f}" for share in shares[hours[0]]]
    return rows
