"""A hash of a kernel's source and of all that it imports.

Numba's own check misses an edit to a callee in another file.
"""

import ast
import functools
import hashlib
import re
from pathlib import Path

_ABOVE_PACKAGE = Path(__file__).parents[3]
_COMMENTS = re.compile(r"#.*")
_IMPORT_LINES = re.compile(r"^ *(from \S+ import (?:\([^)]*\)|.*)|import .*)", re.MULTILINE)
# It stores compiled code, and has no part in it.
_CACHE_MODULE = Path(__file__).with_name("compile_cache.py")


@functools.cache
def source_digest(module: Path) -> str:
    found, waiting = {module}, [module]
    while waiting:
        waiting += (new := _imported_files(waiting.pop()) - found - {_CACHE_MODULE})
        found |= new
    digest = hashlib.sha256()
    for source in sorted(found):
        digest.update(source.read_bytes())
    return digest.hexdigest()


@functools.cache
def _imported_files(module: Path) -> frozenset[Path]:
    """The package's files that a module imports. Parsing it whole would slow every start."""
    names = []
    # A bracket in a comment would end an import early, and a backslash continues one.
    code = _COMMENTS.sub("", module.read_text(encoding="utf-8")).replace("\\\n", " ")
    for line in _IMPORT_LINES.findall(code):
        try:
            statement = ast.parse(line).body[0]
        except SyntaxError:  # prose in a docstring
            continue
        if isinstance(statement, ast.Import):
            names += [_ABOVE_PACKAGE / alias.name.replace(".", "/") for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            base = module.parents[statement.level - 1] if statement.level else _ABOVE_PACKAGE
            base /= (statement.module or "").replace(".", "/")
            names += [base, *(base / alias.name for alias in statement.names)]
    own = [name for name in names if name.is_relative_to(_ABOVE_PACKAGE / "isophon")]
    files = (file for name in own for file in (name.with_suffix(".py"), name / "__init__.py"))
    return frozenset(file for file in files if file.is_file())
