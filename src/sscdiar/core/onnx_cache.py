"""Faster graphs that are derived from a network's file on first use, and kept in the cache."""

import hashlib
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from sscdiar.core.atomic import write_bytes
from sscdiar.core.errors import SscdiarError
from sscdiar.core.onnx_session import gpu_number, open_session, runtime

logger = logging.getLogger(__name__)

PLAIN_VARIABLE = "SSCDIAR_PLAIN_NETWORKS"
_REFUSED = b"This network runs as it is.\n"


def _cached_path(model: bytes, cache_folder: Callable[[], Path], version: str) -> Path | None:
    digest = hashlib.sha256(model)
    digest.update(f"{version} {runtime().__version__}".encode())
    with suppress(SscdiarError):  # There may be no home folder.
        return cache_folder() / "rewritten" / f"{digest.hexdigest()[:32]}.onnx"
    return None


def open_rewritten(
    path: Path,
    device: str,
    cache_folder: Callable[[], Path],
    operator: str,
    version: int,
    module: str,
    optimise: bool = False,
) -> Any | None:
    """A session for `module.rewrite` of the file's contents, or None if the file must run as it is.

    Only a file that names `operator` is tried. The module is imported only if the cache lacks its graph.
    It raises if it does not know the structure, or if its graph disagrees with the file's. `version` must change
    whenever what it writes does.
    """
    if os.environ.get(PLAIN_VARIABLE, "") not in ("", "0") or gpu_number(device) is not None:
        return None
    try:
        model = path.read_bytes()
    except OSError:
        return None
    if operator.encode() not in model:
        return None
    cached = _cached_path(model, cache_folder, f"{module} {version}")
    if cached is not None:
        with suppress(OSError, SscdiarError):
            graph = cached.read_bytes()
            return None if graph == _REFUSED else open_session(graph, optimise=optimise)
    try:
        graph = import_module(module).rewrite(model)
        session = open_session(graph, optimise=optimise)
    except Exception as error:  # A graph of another structure can fail in any way.
        logger.debug("%s: runs as it is (%r)", path, error)
        if isinstance(error, ImportError | MemoryError | OSError):
            return None
        graph, session = _REFUSED, None
    if cached is not None:
        with suppress(SscdiarError):
            write_bytes(cached, graph)
    return session
