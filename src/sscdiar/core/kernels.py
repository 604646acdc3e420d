"""Compiled inner loops that are cached on disk."""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted


def _cache_candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield Path(__file__).parent / "__pycache__" / "kernels"
    with suppress(RuntimeError):  # A container's user may have no home.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sscdiar" / "kernels"
    if not hasattr(os, "getuid"):  # Windows
        return
    with suppress(OSError):
        private = Path(tempfile.gettempdir()) / f"sscdiar-kernels-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        # The cache is code, so a folder that another user made or can write to will not do.
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


@cache
def _cache_folder() -> Path | None:
    """The first candidate that can be written to."""
    for folder in _cache_candidates():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _callee_digest(function: Callable[..., Any]) -> str:
    """A digest of the other files whose kernels `function` may inline. numba watches only its own file."""
    files, waiting = {inspect.getfile(function)}, [function]
    while waiting:
        for value in filter(is_jitted, waiting.pop().__globals__.values()):
            if (file := inspect.getfile(value.py_func)) not in files:
                files.add(file)
                waiting.append(value.py_func)
    sources = (Path(file).read_bytes() for file in sorted(files - {inspect.getfile(function)}))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


_locked_folders: set[Path] = set()


@contextmanager
def _one_process_at_a_time(folder: Path) -> Iterator[None]:
    """Of many jobs that start at once, one compiles and the rest load its result. Kernels may nest."""
    with global_compiler_lock, ExitStack() as stack:
        if folder not in _locked_folders:
            _locked_folders.add(folder)
            stack.callback(_locked_folders.remove, folder)
            # Without locks, as on Windows and some shared file systems, each job compiles for itself.
            with suppress(ImportError, OSError):
                import fcntl

                fcntl.flock(stack.enter_context((folder / "lock").open("a")), fcntl.LOCK_EX)
        yield


def kernel(function: Callable[..., Any] | None = None, *, allocates: bool = True, **flags: Any) -> Any:
    """`numba.njit` without the GIL, cached wherever there is room: `@kernel` or `@kernel(fastmath=True)`.

    A kernel that makes and returns no array can say so, and is spared all counting of references.
    """
    if function is None:
        return partial(kernel, allocates=allocates, **flags)
    compiled = numba.njit(function, **{"nogil": True, "error_model": "numpy", "_nrt": allocates, **flags})
    folder = _cache_folder()
    if folder is not None and is_jitted(compiled):
        settings: Any = numba.config
        previous, settings.CACHE_DIR = settings.CACHE_DIR, str(folder / _callee_digest(function))
        compiled.enable_caching()
        settings.CACHE_DIR = previous
        dispatcher: Any = compiled
        dispatcher.compile = _one_process_at_a_time(folder)(compiled.compile)
    return compiled
