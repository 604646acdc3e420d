"""Reading the references and outputs that a user gives for scoring, and checking that they belong together."""

import logging
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from sscdiar.annotations.rttm import read_key, read_uem, rttm_files
from sscdiar.annotations.unscored import Unscored
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ownership import is_own_output
from sscdiar.core.timeline import Span, Turn

logger = logging.getLogger(__name__)


class References(NamedTuple):
    """Each recording's true turns, its regions to score, and the time that its RTTM takes out of scoring."""

    turns: dict[str, list[Turn]]
    uem: dict[str, list[Span]]
    unscored: dict[str, Unscored]


def _reference_files(paths: Sequence[Path]) -> list[Path]:
    """The RTTMs in `paths`, less our own unedited results, against which we would seem perfect.

    Such a result is kept if the user names the file itself, which is how two runs are compared.
    """
    files = []
    for path in paths:
        found = rttm_files(path)
        ours = set(filter(is_own_output, found)) if path.is_dir() else set()
        if len(ours) == len(found):
            raise SscdiarError(
                f"{path}: holds only sscdiar's own unedited results, which are not references; "
                f"to compare with them all the same, name the files, as in {min(ours)}"
            )
        if ours:
            names = some(file.name for file in ours)
            logger.warning("%s: passing over sscdiar's own unedited results: %s", path, names)
        files += [file for file in found if file not in ours]
    if named := [str(path) for path in paths if not path.is_dir() and is_own_output(path)]:
        logger.warning("%s: sscdiar's own unedited output, so the score is agreement, not error", some(named))
    return files


def read_references(paths: Sequence[Path], uem_path: Path | None = None) -> References:
    """Read reference RTTMs, or folders of them, with their UEM."""
    turns, unscored = read_key(_reference_files(paths))
    if not turns:
        raise SscdiarError(f"{some(map(str, paths))}: has no SPEAKER lines; give the reference RTTM")
    if uem_path is None:
        return References(turns, {}, unscored)
    uem = read_uem(uem_path)
    unlisted = turns.keys() - uem.keys()
    if len(unlisted) == len(turns):
        raise SscdiarError(f"{uem_path}: lists none of {some(turns)}; use the references' recording ids")
    if unlisted:
        logger.warning(
            "%s omits %s: scored over the reference's span, as md-eval does", uem_path, some(unlisted)
        )
    return References(turns, uem, unscored)


def split_named(words: Iterable[str]) -> dict[str, Path]:
    """The RTTM or folder of each outside system, from words of the form NAME=RTTM."""
    systems: dict[str, Path] = {}
    for word in words:
        name, _, place = word.partition("=")
        if not (name and place):
            raise SscdiarError(f"{word}: give a system as NAME=RTTM, such as pyannote=out/pyannote.rttm")
        if name in systems:
            raise SscdiarError(f"{word}: another system is called {name} too; give each its own name")
        # A shell does not always expand the tilde in NAME=~/out.
        systems[name] = Path(place).expanduser() if place.startswith("~/") else Path(place)
        if not systems[name].exists():
            raise SscdiarError(f"{place}: no such file or folder; check the path of {name}")
    return systems


def _look_alike(first: str, second: str) -> bool:
    """Whether two ids may be one recording's, with another case, a suffix or a folder."""
    return first.casefold() in second.casefold() or second.casefold() in first.casefold()


def check_ids(
    references: Collection[str],
    outputs: Collection[str],
    uem: Collection[str] | None,
    system: str = "the system",
) -> list[str]:
    """Refuse recording ids that seem to differ between the two sides, and warn of those that one side lacks.

    A recording in which nobody speaks has no line in an RTTM, so only a UEM can show that it exists. The
    warnings are returned too, as sentences for a report.
    """
    listed = set(uem or ())
    unanswered = set(references) - set(outputs)
    silent = (set(outputs) - set(references)) & listed
    unknown = set(outputs) - set(references) - listed
    if unanswered and unknown:
        is_explained = unanswered <= listed and len(unanswered) < len(references)
        if not is_explained or any(_look_alike(first, second) for first in unanswered for second in unknown):
            raise SscdiarError(
                f"the reference has {some(unanswered)} where {system} has {some(unknown)}; use the same "
                "recording ids in both, or give a UEM that lists them all if they are different recordings"
            )
    gaps = [
        (unanswered, "no output for {}: counted as missed"),
        (silent, "no reference speech in {}: left out of the overall rates, as md-eval does"),
        (unknown, "no reference for {}: not scored"),
    ]
    sentences = [f"For {system}, there is {text.format(some(ids))}." for ids, text in gaps if ids]
    for sentence in sentences:
        logger.warning("%s", sentence)
    return sentences
