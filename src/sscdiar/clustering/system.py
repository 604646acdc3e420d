"""What a system is: a function from one recording's embeddings to labels, with its options and its grid."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.errors import SscdiarError
from sscdiar.core.extras import require
from sscdiar.core.options import flatten

if TYPE_CHECKING:
    from sscdiar.backend.model import Backend
    from sscdiar.clustering.workspace import Workspace

# The values to try for each option, which is named as its flag is, without the leading hyphens.
Grid = Mapping[str, Sequence[Any]]
# From a recording's N windows, the system's options and the limits on the count, to N labels.
Labeller = Callable[["Workspace", Any, SpeakerCount], np.ndarray]


def imported_on_use(target: str) -> Labeller:
    """The function `module:name`. It is imported when it is first called, so that commands start quickly."""

    def label(workspace: "Workspace", options: Any, count: SpeakerCount) -> np.ndarray:
        return resolve_name(target)(workspace, options, count)

    return label


@dataclass(frozen=True, eq=False)
class System:
    """A way from embeddings to speaker labels.

    function: gives each window's label. It may find fewer speakers than the count asks for.
    defaults: a frozen dataclass of `core.options.option` fields. The function is given a copy with the user's values.
    reads: patterns of the options that the function reads, for systems that share one dataclass.
    conditions: for an option that acts only while another has certain values, that other option and the values.
    grids: the values that tuning tries, with the count "known" and with it "unknown".
    version: changes whenever the results may, so that the recipe computes them again.
    needs_plda, needs_modules: what the function cannot run without. The `recipe` extra installs the modules.
    places_changes: whether the system puts each change of speaker where it likes, and not midway between windows.
    from_paper: whether the paper has this system.
    is_plain: whether this is a user's function, whose labels are always taken as they are.
    """

    name: str
    summary: str
    function: Labeller
    defaults: Any
    reads: tuple[str, ...] = ("*",)
    conditions: Mapping[str, tuple[str, tuple[Any, ...]]] = field(default_factory=dict)
    grids: Mapping[str, Grid] = field(default_factory=dict)
    version: str = "1"
    needs_plda: bool = False
    needs_modules: tuple[str, ...] = ()
    places_changes: bool = False
    from_paper: bool = False
    is_plain: bool = False

    def __str__(self) -> str:
        return self.name

    @property
    def keys(self) -> list[str]:
        """The names of the options that this system can read."""
        return [key for key in flatten(self.defaults) if any(fnmatchcase(key, one) for one in self.reads)]

    def settings(self, options: Any) -> dict[str, Any]:
        """The values in `options` that have an effect. They are what a tuned file or a fingerprint holds."""
        values = flatten(options)

        def acts(key: str) -> bool:
            if key not in self.conditions:
                return True
            other, needed = self.conditions[key]
            return values[other] in needed

        return {key: values[key] for key in self.keys if acts(key)}

    def check(self, backend: "Backend") -> None:
        """Refuse now, before any slow work, if something that the system needs is missing."""
        require(f"system {self.name}", *self.needs_modules)
        if self.needs_plda and backend.plda is None:
            raise SscdiarError(
                f"system {self.name} needs a PLDA; give a back end folder that has the file plda, "
                "or use the default system"
            )
