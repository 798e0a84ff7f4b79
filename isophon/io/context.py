"""What every reader is given, and where it leaves what the user should know."""

from dataclasses import dataclass, field
from pathlib import Path

from isophon.engine.model.grid import Bounds
from isophon.engine.model.scenario import InputRecord
from isophon.errors import warn
from isophon.io.input_files import InputFiles


@dataclass
class ReadContext:
    folder: Path = field(default_factory=Path)
    """Relative paths start here."""
    crs: str | None = None
    """The grid's; None for plain metres."""
    inputs: list[InputRecord] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files: InputFiles = field(default_factory=InputFiles)
    reach: Bounds | None = None
    """Round the map and the sources, once they are known."""

    def assume(self, message: str) -> None:
        """Record a choice made for the user, such as a default or a reprojection."""
        self.assumptions.append(message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        warn(message)
