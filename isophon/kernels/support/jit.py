"""Every Numba option, and a compile cache that cannot go stale.

`formula` marks physics that kernels inline and that Python calls as it is, with no compiling.
`inline` marks a step of a kernel. `kernel` and `vector_kernel` mark what Python calls, or what
is too large to inline; only these are cached.
"""

import ast
import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import filelock
import numba
import platformdirs
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("isophon")
_config: Any = numba.config  # its names are made at import
_ABOVE_PACKAGE = Path(__file__).parents[3]
_COMMENTS = re.compile(r"#.*")
_IMPORT_LINES = re.compile(r"^ *(from \S+ import (?:\([^)]*\)|.*)|import .*)", re.MULTILINE)

# Full fastmath would break isnan and isinf; these flags do not.
_RELAXED = {"nsz", "arcp", "contract", "afn", "reassoc"}


# Without wrappers for C and for Python callers, compiling takes half the time.
_INLINED = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}


def formula(function: Function) -> Function:
    return register_jitable(**_INLINED)(function)


def inline(function: Function) -> Function:
    """Multiply-adds fuse; nothing is reordered. It cannot allocate arrays.

    It counts no references, so only another `inline` may take an array from its result.
    """
    return register_jitable(fastmath={"contract"}, _nrt=False, **_INLINED)(function)


def kernel(function: Function) -> Function:
    """Strict IEEE arithmetic: the same expression gives the same bits wherever it stands."""
    return _cached(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """Relaxed arithmetic, so that sums vectorise. Not for tests that must be exact."""
    return _cached(function, fastmath=_RELAXED)


def _cached(function: Function, fastmath: bool | set[str]) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(fastmath=fastmath, **options)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function
    folder = _cache_folder(Path(function.__code__.co_filename))
    if folder is not None:
        usual_folder = _config.CACHE_DIR
        _config.CACHE_DIR = str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            _config.CACHE_DIR = usual_folder
        dispatcher.compile = _one_process_at_a_time(dispatcher.compile, folder)
    return cast(Function, dispatcher)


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


def _sources_behind(module: Path) -> set[Path]:
    found, waiting = {module}, [module]
    while waiting:
        waiting += (new := _imported_files(waiting.pop()) - found)
        found |= new
    return found


@functools.cache
def _cache_folder(module: Path) -> Path | None:
    """A folder named by the module's source and all it imports, or None if none is writable.

    Numba's own check misses an edit to a callee in another file.
    """
    root = os.environ.get("ISOPHON_CACHE_DIR") or _config.CACHE_DIR
    try:
        digest = hashlib.sha256(numba.__version__.encode())
        for source in sorted(_sources_behind(module)):
            digest.update(source.read_bytes())
        folder = Path(root or platformdirs.user_cache_dir("isophon"))
        folder /= f"{module.stem}-{digest.hexdigest()[:16]}"
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


@functools.cache
def _folder_lock(folder: Path) -> filelock.BaseFileLock:
    return filelock.FileLock(folder / "lock")


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        # Some network file systems have no locks; compiling must go on there.
        with contextlib.suppress(OSError, NotImplementedError):
            stack.enter_context(_folder_lock(folder))
        yield


def _one_process_at_a_time(compile_: Callable[[Any], Any], folder: Path) -> Callable[[Any], Any]:
    """Jobs that start together on a cold cache wait for the first, then load its work."""

    def compile_locked(signature: Any) -> Any:
        with global_compiler_lock, _locked(folder):
            try:
                return compile_(signature)
            except (pickle.UnpicklingError, EOFError):  # a crash left a file cut short
                for stored in folder.rglob("*.nb[ci]"):
                    stored.unlink(missing_ok=True)
            except OSError:  # the disk is full; the compiled code is still in memory
                pass
            return compile_(signature)

    return compile_locked


class _CompileNotice(event.Listener):
    """Tells the user, once, why the first run pauses."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("isophon"):
            self.said = True
            _log.info("Compiling the kernels that this scenario needs (once per machine) ...")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
