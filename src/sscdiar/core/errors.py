"""The one exception for problems that the user can fix, and helpers for its messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class SscdiarError(ValueError):
    """Bad input or a missing resource. The message names the file, the line or id, and the remedy."""


def suggest(name: str, valid: Iterable[str], prefix: str = "") -> str:
    """The end of an error message that offers the valid name nearest to `name`."""
    nearest = get_close_matches(name, list(valid), n=1, cutoff=0.0)
    return f"did you mean {prefix}{nearest[0]}?" if nearest else "there are none to choose from"


def some(names: Iterable[str], limit: int = 3) -> str:
    """The first few names and a count of the rest, to keep a message short."""
    ordered = sorted(names)
    rest = len(ordered) - limit
    return ", ".join(ordered[:limit]) + (f" and {rest} more" if rest > 0 else "")
