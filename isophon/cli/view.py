"""`isophon view`."""

import contextlib
import os
import sys
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(view)


def view(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The --out folder of `isophon run`.")
    ],
    port: Annotated[
        int,
        typer.Option(
            min=0, max=65535, metavar="N", show_default=False, help="Default: any free port."
        ),
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Show a finished map in the web browser, offline and on this machine only."""
    from isophon.io.viewer.server import Viewer

    with Viewer(folder, port) as viewer, contextlib.suppress(KeyboardInterrupt):
        print(viewer.url, flush=True)
        print(f"Showing {folder}. Stop with Ctrl-C.", file=sys.stderr)
        if not no_browser and _has_desktop():
            typer.launch(viewer.url)
        viewer.serve_forever()


def _has_desktop() -> bool:
    """Without one, a text browser would take over the terminal."""
    has_display = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    return sys.stdout.isatty() and (has_display or sys.platform in ("darwin", "win32"))
