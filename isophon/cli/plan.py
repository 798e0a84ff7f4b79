"""`isophon plan`."""

from pathlib import Path
from typing import Annotated

import typer

from isophon.cli.points import BaseMapCredit, BaseMapCrs, BaseMapFiles, Language, output_option


def register(app: typer.Typer) -> None:
    app.command()(plan)


def plan(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="The --out folder of `run`, `points`, both, or `diff`."),
    ],
    scale: Annotated[
        str | None,
        typer.Option(metavar="N", help="1:N. Default: the largest round scale at which all fits."),
    ] = None,
    paper: Annotated[str, typer.Option(metavar="A4|A3", help="In landscape.")] = "A4",
    layer: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the level that is judged.")
    ] = None,
    period: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as night. Default: each.")
    ] = None,
    centre: Annotated[
        tuple[float, float] | None,
        typer.Option("--centre", "--center", metavar="X Y", help="Default: that of the site."),
    ] = None,
    base_map: BaseMapFiles = None,
    base_map_crs: BaseMapCrs = None,
    base_map_credit: BaseMapCredit = None,
    language: Annotated[
        Language | None,
        typer.Option("--language", "--lang", help="Default: the scenario's output.language."),
    ] = None,
    title: Annotated[str | None, output_option("title")] = None,
    client: Annotated[str | None, output_option("client")] = None,
    author: Annotated[str | None, output_option("author")] = None,
    project_number: Annotated[str | None, output_option("project_number")] = None,
) -> None:
    """Write a plan to scale for each period, as plan_<layer>_<period>.pdf."""
    from isophon.io.plan.pdf import write_plans

    for path in write_plans(
        folder,
        scale=scale,
        paper=paper,
        layer=layer,
        period=period,
        centre=centre,
        base_map=base_map,
        base_map_crs=base_map_crs,
        base_map_credit=base_map_credit,
        language=language and language.value,
        title=title,
        client=client,
        author=author,
        project_number=project_number,
    ):
        print(path)
