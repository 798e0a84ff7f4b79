"""Compiled kernels on disk, safe to share between jobs and nodes with or without locks.

Numba's own cache numbers its files in an index. Two nodes that write at once can pair one's index
with the other's machine code, and damaged code is run unchecked. Here there is no index: a file
is named by all that its code depends on, appears whole, and carries a checksum.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import event, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock

from isophon.kernels.support.source_digest import source_digest
from isophon.locks import locked

_log = logging.getLogger("isophon")
_config: Any = numba.config  # its names are made at import
_CHECKSUM_BYTES = 32
_PATIENCE_S = 300.0
"""Longer than any kernel takes to compile. A job that holds on to its lock is suspended."""


def keep_compiled(dispatcher: Any) -> None:
    """Jobs that start together on a cold cache wait for the first, then load its work."""
    try:
        cache = _KernelCache(dispatcher.py_func)
    except OSError:  # no source file
        return
    compile_now = dispatcher.compile

    def load_or_compile(signature: Any) -> Any:
        with global_compiler_lock, contextlib.ExitStack() as stack:
            file = cache.file(signature, dispatcher.targetctx.codegen())
            with contextlib.suppress(OSError):
                if not file.exists():
                    file.parent.mkdir(parents=True, exist_ok=True)
                    lock = file.with_suffix(".lock")
                    stack.enter_context(locked(lock, _announce_wait, _PATIENCE_S))
            return compile_now(signature)

    dispatcher._cache, dispatcher.compile = cache, load_or_compile


class _KernelCache(NullCache):
    def __init__(self, function: Any) -> None:
        self._function = function
        module = Path(function.__code__.co_filename)
        self._folder = _root() / f"{module.stem}-{source_digest(module)[:16]}"

    def file(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        origin = (
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno),
            [serialize.dumps(cell.cell_contents) for cell in function.__closure__ or ()],
            signature,
            codegen.magic_tuple(),  # the processor and its features
            (sys.implementation.cache_tag, getattr(sys, "abiflags", "")),
            (numba.__version__, llvmlite.__version__, np.__version__),
            (_config.BOUNDSCHECK, _config.OPT),
        )
        digest = hashlib.sha256(repr(origin).encode()).hexdigest()
        return self._folder / f"{function.__name__}-{digest[:20]}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        target_context.refresh()
        file = self.file(sig, target_context.codegen())
        try:
            content = file.read_bytes()
        except OSError:
            return None
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != _checksum(file, pickled):
            _log.info("%s in the compile cache is damaged, and is made again.", file)
            with contextlib.suppress(OSError):
                file.unlink()
            return None
        try:
            signature, parts = pickle.loads(pickled)
        except (ImportError, AttributeError):  # an argument's class has moved
            return None
        # Two classes of arguments may have one name, and so one file.
        return CompileResult._rebuild(target_context, *parts) if signature == sig else None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        file = self.file(sig, cres.codegen)
        pickled = serialize.dumps((sig, cres._reduce()))
        partial = file.with_name(f".partial-{uuid.uuid4().hex}")
        with contextlib.suppress(OSError):  # on a full disk, the code is still in memory
            try:
                partial.write_bytes(_checksum(file, pickled) + pickled)
                partial.replace(file)
            finally:
                partial.unlink(missing_ok=True)


def _root() -> Path:
    chosen = os.environ.get("ISOPHON_CACHE_DIR") or _config.CACHE_DIR
    return Path(chosen or platformdirs.user_cache_dir("isophon")).absolute()


def _checksum(file: Path, pickled: bytes) -> bytes:
    """With the name, so that sound code in the wrong file is not run either."""
    return hashlib.sha256(file.name.encode() + pickled).digest()


@functools.cache  # once is enough
def _announce_wait() -> None:
    _log.warning("Waiting for another job that is compiling the kernels into %s ...", _root())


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
