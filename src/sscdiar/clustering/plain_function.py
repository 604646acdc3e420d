"""A user's own system: a plain function `cluster(embeddings, times, num_speakers)` that returns labels.

Each further parameter with a default of type bool, int, float or str is an option. The function's attribute
`grid`, if it has one, maps those parameters to the values that tuning tries.
"""

import dataclasses
import importlib
import inspect
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.fingerprint import code_fingerprint
from sscdiar.clustering.system import Grid, System
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten, option, override

if TYPE_CHECKING:
    from sscdiar.clustering.workspace import Workspace

PlainFunction = Callable[..., Any]

_SIGNATURE = "(embeddings, times, num_speakers)"
_LOADER_FILES = (__file__, importlib.__file__)


def _traceback(error: BaseException) -> str:
    """The traceback from the user's own code onwards."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        frame
        for frame in report.stack
        if frame.filename not in _LOADER_FILES and not frame.filename.startswith("<frozen importlib")
    ]
    return "".join(report.format()).rstrip()


def import_function(name: str) -> PlainFunction:
    """The function that `MODULE:FUNCTION` names. The module is on Python's path, or in the current folder."""
    module_name, _, attribute = name.partition(":")
    if module_name.endswith(".py") or not all(
        word.isidentifier() for word in (*module_name.split("."), *attribute.split("."))
    ):
        raise SscdiarError(
            f"system {name} is not MODULE:FUNCTION; for the function cluster in mine.py, give mine:cluster, "
            "with the file in the current folder or on PYTHONPATH"
        )
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    importlib.invalidate_caches()
    # Python trusts cached bytecode by the second and the size, and so would miss a quick edit of one digit.
    was_off = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise SscdiarError(
                f"system {name}: there is no module {module_name}; put it in the current folder or on PYTHONPATH"
            ) from None
        raise SscdiarError(f"system {name}: importing {module_name} failed:\n{_traceback(error)}") from error
    finally:
        sys.dont_write_bytecode = was_off
    function: Any = module
    for word in attribute.split("."):
        function = getattr(function, word, None)
    if not callable(function):
        where = getattr(module, "__file__", None) or module_name
        raise SscdiarError(f"system {name}: {where} has no function {attribute}; check the name")
    return function


def _declared_options(name: str, function: PlainFunction) -> Any:
    """A frozen dataclass of the parameters that follow the three that every system takes."""
    try:
        signature = inspect.signature(function)
        taken = signature.bind(None, None, None).arguments
    except (TypeError, ValueError):
        raise SscdiarError(
            f"system {name} must take {_SIGNATURE}, and any further parameter needs a default"
        ) from None
    fields = [
        (key, type(parameter.default), option(parameter.default, f"an option of {name}"))
        for key, parameter in signature.parameters.items()
        if key not in taken and type(parameter.default) in (bool, int, float, str)
    ]
    return dataclasses.make_dataclass("PlainOptions", fields, frozen=True)()


def _declared_grid(name: str, function: PlainFunction, defaults: Any) -> Grid:
    """The function's attribute `grid`, with each value checked and under its flag's name."""
    declared = getattr(function, "grid", {})
    try:
        lists = {key.replace("_", "-"): list(values) for key, values in declared.items()}
    except (AttributeError, TypeError):
        raise SscdiarError(f"system {name}: its grid must be like {{'threshold': [0.3, 0.5]}}") from None
    grid = {}
    for key, values in lists.items():
        checked = [flatten(override(defaults, {key: value}, f"the grid of {name}"))[key] for value in values]
        if checked:
            grid[key] = sorted(set(checked))
    return grid


def _checked_labels(name: str, returned: Any, windows: int) -> np.ndarray:
    """Labels from 0 for whatever names the function gave its clusters: whole numbers or strings."""
    try:
        labels = np.asarray(returned)
    except (TypeError, ValueError, RuntimeError):
        labels = np.asarray(None)
    if labels.shape != (windows,):
        found = f"the shape {labels.shape}" if labels.ndim else f"a {type(returned).__name__}"
        raise SscdiarError(
            f"system {name} returned {found}; it must return one label for each of {windows} windows"
        )
    is_whole = labels.dtype.kind == "f" and np.isfinite(labels).all() and (labels == labels.round()).all()
    if labels.dtype.kind not in "biuUS" and not is_whole:
        raise SscdiarError(f"system {name} returned labels that are neither whole numbers nor strings")
    return np.unique(labels, return_inverse=True)[1]


def plain_system(function: PlainFunction, name: str | None = None) -> System:
    """The system that runs `function`. Without a `name`, it is named MODULE:FUNCTION."""
    named = getattr(function, "func", function)
    shown = name or f"{named.__module__}:{getattr(named, '__name__', type(named).__name__)}"
    defaults = _declared_options(shown, function)
    grid = _declared_grid(shown, function, defaults)

    def call(workspace: "Workspace", options: Any, num_speakers: int | None) -> np.ndarray:
        # The function gets copies, since the systems that run after it share the workspace.
        vectors = workspace.prepared if workspace.backend.whitening else workspace.embeddings
        try:
            returned = function(np.array(vectors), np.array(workspace.times), num_speakers, **vars(options))
        except (Exception, SystemExit) as error:
            raise SscdiarError(f"system {shown} failed:\n{_traceback(error)}") from error
        return _checked_labels(shown, returned, len(workspace))

    def label(workspace: "Workspace", options: Any, count: SpeakerCount) -> np.ndarray:
        """The function knows nothing of a minimum or maximum. If it misses one, it is asked for that number."""
        labels = call(workspace, options, count.exact)
        found = int(labels.max()) + 1
        if count.exact is None and count.clamp(found) != found:
            return call(workspace, options, count.clamp(found))
        return labels

    return System(
        shown,
        (inspect.getdoc(function) or "a function of your own").splitlines()[0],
        label,
        defaults,
        grids={"known": grid, "unknown": grid},
        version=code_fingerprint(named, shown),
        is_plain=True,
    )
