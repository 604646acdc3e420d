"""Values as the text that a table or a page shows."""

import math
import re
from numbers import Integral, Real

# The folders of an absolute path, at the start of a word or of a value. A shell writes a space as "\ ".
_FOLDERS = re.compile(r"""(?<![^\s=:,"'(\[])/(?:(?:\\.|[^\s/"'\\])+/)*(?=[^\s/])""")
_QUOTED_FOLDERS = re.compile(r"""(?<=["'])/[^"'=\n]*/(?=[^/"'=\n]+/?["'])""")


def cell_text(value: object, absent: str = "-") -> str:
    """A float has two decimals, and None and NaN are shown as `absent`."""
    if isinstance(value, Real) and not isinstance(value, Integral):
        return absent if math.isnan(value) else f"{value:.2f}"
    return absent if value is None else str(value)


def one_line(text: str) -> str:
    """The text with spaces for its tabs, line ends and other control characters."""
    return "".join(character if character.isprintable() else " " for character in text)


def without_folders(text: str) -> str:
    """The text with each absolute path cut to its last name, since a report is meant to be shared."""
    return _FOLDERS.sub("", _QUOTED_FOLDERS.sub("", text))
