"""Faster graphs that are derived from a network's file on first use, and kept in the cache.

A rewrite builds a graph that computes the same as the file's, for example in 8-bit integers. That takes longer than
diarizing a short clip, so it is done once. A network that no rewrite recognises simply runs as it is.
"""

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
from sscdiar.core.onnx_session import open_session, runtime

logger = logging.getLogger(__name__)

PLAIN_VARIABLE = "SSCDIAR_PLAIN_NETWORKS"
# The cache holds this in place of a graph if the network cannot be rewritten, so that it is not tried again.
_REFUSED = b"This network runs as it is.\n"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _checksum(graph: bytes, path: Path) -> bytes:
    """It covers the file's name, so that one network's graph cannot pass for another's."""
    digest = hashlib.sha256(graph)
    digest.update(path.name.encode())
    return digest.digest()


def cached_graph(
    source: bytes, version: str, cache_folder: Callable[[], Path], build: Callable[[bytes], bytes]
) -> bytes:
    """The result of `build(source)`, from the cache if it is there and undamaged.

    `version` names the builder, and must change whenever what it writes does.
    """
    key = hashlib.sha256(source)
    key.update(f"{version}, onnxruntime {runtime().__version__}".encode())
    try:
        path = cache_folder() / "rewritten" / f"{key.hexdigest()[:32]}.onnx"
    except SscdiarError:  # There may be no home folder.
        return build(source)
    # A damaged weight still loads and runs, so each file ends with a checksum of the graph before it.
    with suppress(OSError):
        stored = path.read_bytes()
        graph = stored[:-_CHECKSUM_BYTES]
        if stored[-_CHECKSUM_BYTES:] == _checksum(graph, path):
            return graph
        logger.info("%s: does not match its checksum; building it again", path)
    graph = build(source)
    with suppress(SscdiarError):  # Where the cache cannot be written, each run builds its own.
        write_bytes(path, graph + _checksum(graph, path))
    return graph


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

    Only a file that names `operator` is tried, and the module is imported only if the cache lacks its graph.
    `rewrite` raises if it does not know the structure, or if its graph disagrees with the file's. `version` must
    change whenever what it writes does.
    """
    if os.environ.get(PLAIN_VARIABLE, "") not in ("", "0"):
        return None
    try:
        model = path.read_bytes()
    except OSError:  # The caller reports it, when it opens the file as it is.
        return None
    if operator.encode() not in model:
        return None

    def rewrite(model: bytes) -> bytes:
        rewriter = import_module(module)
        try:
            return rewriter.rewrite(model)
        except (MemoryError, OSError):  # These say nothing about the network, and must not be remembered.
            raise
        except Exception as error:  # A graph of another structure can fail in any way.
            logger.debug("%s: runs as it is (%r)", path, error)
            return _REFUSED

    graph = cached_graph(model, f"{module} {version}", cache_folder, rewrite)
    return None if graph == _REFUSED else open_session(graph, device, optimise)
