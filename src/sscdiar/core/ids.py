"""Recording ids made from the names and paths of files."""

import hashlib
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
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
    """The id of a file on its own: its name without the suffix, in letters, digits and `._-+`.

    None stands for audio that has no name.
    """
    return _valid(path.stem if path else "")


def _absolute(path: Path) -> Path:
    """The path from the root, without any `..`. Links stay, since their names are the ones that the user chose."""
    return Path(os.path.normpath(path.absolute()))


def _short_checksum(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:8]


def _candidates(path: Path, has_namesake_beside: bool) -> Iterator[str]:
    """The ids that a file may have, the shortest first. `path` is absolute."""
    name = id_for_file(path)
    yield name
    ending = [path.suffix.removeprefix(".")] if has_namesake_beside else []
    if has_namesake_beside:
        yield _valid("-".join([name, *ending]))
    folders = path.parent.parts[1:]
    for depth in range(1, len(folders) + 1):
        yield _valid("-".join([name, *folders[-depth:], *ending]))
    # What is left differs only in case, or in characters that an id cannot have.
    yield f"{name}-{_short_checksum(path.name)}"
    yield f"{name}-{_short_checksum(str(path))}"


def ids_from_path(path: Path) -> list[str]:
    """The ids that a file may have got among others of its name, in other folders."""
    return list(_candidates(_absolute(path), False))[1:]


def ids_for_files(paths: Iterable[Path], settled: Mapping[Path, str] | None = None) -> dict[str, Path]:
    """An id for each file, in the order given. A file that is given twice counts once.

    Files that would share an id are told apart by as few of their folders as it takes, or within one folder by
    their suffixes: `mon/call.wav` is `call-mon`, and `call.mp3` beside `call.wav` is `call-mp3`. Ids that differ
    only in case count as shared, since they name the same output file on macOS. The files in `settled` keep the
    ids that it gives them.
    """
    files = {_absolute(path): path for path in paths}
    ids = {file: settled[path] for file, path in files.items() if settled and path in settled}
    # A file shares its plain id with a settled one just as it would with any other.
    taken = {name.casefold() for name in [*ids.values(), *map(id_for_file, ids)]}

    places = {file: (file.parent, id_for_file(file).casefold()) for file in files}
    namesakes = Counter(places.values())
    waiting = {file: _candidates(file, namesakes[places[file]] > 1) for file in files if file not in ids}
    while waiting:
        wishes = {file: next(candidates) for file, candidates in waiting.items()}
        wished = Counter(name.casefold() for name in wishes.values())
        for file, name in wishes.items():
            key = name.casefold()
            # An id that several files have wished for goes to none of them, in this round or a later one.
            if wished[key] == 1 and key not in taken:
                ids[file] = name
                del waiting[file]
        taken.update(wished)
    return {ids[file]: path for file, path in files.items()}
