"""What each module of the package imports, at its top, in a function or for type checking."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import isophon

PACKAGE = Path(isophon.__file__).parent
MODULES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in PACKAGE.rglob("*.py")
}


def imported_modules(code, package):
    """By their full names. `package` is where relative imports start."""
    found = set()
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{base}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else base for name in names}
    return found


ALL_IMPORTS = {
    module: imported_modules(
        file.read_bytes(), module if file.name == "__init__.py" else module.rpartition(".")[0]
    )
    for module, file in MODULES.items()
}
IMPORTS = {module: names & MODULES.keys() for module, names in ALL_IMPORTS.items()}
"""Those within the package."""
