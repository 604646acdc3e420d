"""A checksum of a user's code, by which the recipe sees that their system was edited.

Our own systems state a version, which we raise when their results change. A user's function has none, so this
checksum takes its place.
"""

import ast
import hashlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path

_INSTALLED = {"site-packages", "dist-packages"}


def _imported_files(source: Path, folders: list[Path]) -> Iterator[Path]:
    """The files in `folders` that `source` imports, also inside its functions. Nothing is run to find them."""
    try:
        tree = ast.parse(source.read_bytes())
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        roots = folders
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
            if node.level:
                roots = list(source.parents[node.level - 1 : node.level])
        else:
            continue
        for words in (name.split(".") for name in names if name.split(".")[0] != "sscdiar"):
            for stem in (root.joinpath(*words[: depth + 1]) for root in roots for depth in range(len(words))):
                yield from filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py"))


def code_fingerprint(function: object, name: str) -> str:
    """The checksum of the module in `name`, of the function's own, and of the user's modules that they import.

    Installed libraries are left out. So is the files' place, so that an experiment can be moved.
    """
    modules = (sys.modules.get(name.partition(":")[0]), inspect.getmodule(function))
    pending = [Path(file) for module in modules if (file := getattr(module, "__file__", None))]
    library = Path(ast.__file__).parent
    folders = [
        folder
        for folder in map(Path, sys.path)
        if not _INSTALLED & set(folder.parts) and not folder.is_relative_to(library)
    ]
    checksums: dict[Path, bytes] = {}
    while pending:
        source = pending.pop().resolve()
        if source not in checksums and source.is_file():
            checksums[source] = hashlib.sha256(source.read_bytes()).digest()
            pending += _imported_files(source, folders)
    return hashlib.sha256(b"".join(sorted(checksums.values()))).hexdigest()[:16]
