"""Recording ids made from file names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from sscdiar.core.text import canonical_id

# An id is also part of file names, which most file systems limit to 255 bytes.
_MAX_ID_BYTES = 200


def _valid(name: str) -> str:
    """`name` as one field of a Kaldi table or an RTTM, which no reader takes for a comment or a flag."""
    kept = (c if unicodedata.category(c)[0] in "LMN" or c in "._-+" else " " for c in canonical_id(name))
    joined = re.sub(r"^[.-]+", "", "_".join("".join(kept).split()))
    return joined.encode()[:_MAX_ID_BYTES].decode(errors="ignore") or "audio"


def id_for_file(path: Path | None) -> str:
    """The id of a file on its own. None stands for audio that has no name."""
    return _valid(path.stem if path else "")


def ids_for_files(paths: Iterable[Path]) -> dict[str, Path]:
    """An id for each file, in the order given: its name without the suffix, in letters, digits and `._-+`.

    Files that would share an id get `-1`, `-2` and so on, in the order of their paths. Ids that differ
    only in case count as shared, since they name the same output file on macOS.
    """
    files = list({path.absolute(): path for path in paths}.values())
    names = {path: _valid(path.stem) for path in files}
    uses = Counter(name.casefold() for name in names.values())
    taken = set(uses)
    for path in sorted(files):
        name = names[path]
        if uses[name.casefold()] > 1:
            number = 1
            while f"{name}-{number}".casefold() in taken:
                number += 1
            names[path] = f"{name}-{number}"
            taken.add(names[path].casefold())
    return {names[path]: path for path in files}
