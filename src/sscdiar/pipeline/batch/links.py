"""`--link` over several runs into one folder: a number stands for one person in all of the folder's results.

Voiceprints are biometric data, so none is stored for this. A later run hears a little of each earlier person
again, unless `--voiceprints` has kept theirs in the JSON. Someone whose files are not given again cannot be
recognised, and gets a new number; the old one is not used for anybody else.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sscdiar.analysis.channels import channel_number
from sscdiar.annotations.diarization import Diarization, Voice
from sscdiar.annotations.reading import load
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import Audio
from sscdiar.audio.recording import Recording
from sscdiar.core.errors import SscdiarError
from sscdiar.core.ownership import RECORDS, is_own_output
from sscdiar.core.timeline import Turn

if TYPE_CHECKING:
    from sscdiar.pipeline.diarizer import Diarizer

logger = logging.getLogger(__name__)

# This much of an earlier person's speech is enough to know them again.
_RECALLED_SECONDS = 30.0


def _turns_in(rttm: Path) -> list[Turn]:
    """The turns as the file has them now, corrections included. One that cannot be read has none."""
    with suppress(SscdiarError):
        return [turn for turns in read_rttm(rttm).values() for turn in turns]
    return []


def _numbers_in(turns: Sequence[Turn]) -> set[str]:
    return {turn.speaker for turn in turns if turn.speaker.isdecimal()}


def _stored_voices(rttm: Path, model: str) -> Mapping[str, Voice]:
    """The voiceprints in the JSON beside an RTTM, unless either was edited or another model made them."""
    json_file = rttm.with_suffix(".json")
    if not (is_own_output(rttm) and is_own_output(json_file)):
        return {}
    result = load(json_file)
    if Path(result.model).name != Path(model).name:
        return {}
    return {speaker: voice for speaker, voice in result.voices.items() if voice.embedding}


class FolderLinks:
    """The people who have a number in the folder already, and the numbering of new results beside them."""

    def __init__(self, folder: Path, threshold: float | None) -> None:
        self._folder = folder
        self._threshold = threshold
        self._earlier: dict[str, list[Voice]] = {}

    def recall(
        self, files: Mapping[str, Path], diarizer: "Diarizer", call: Mapping[str, Any], voiceprints: bool
    ) -> None:
        """Learn the numbered people of `files`, whose results are up to date. `call` is how they were diarized."""
        from sscdiar.names.labelled_voices import labelled_voices

        learn = partial(labelled_voices, diarizer.analyser.extractor, diarizer.decider.backend)
        seconds: dict[str, float] = defaultdict(float)
        channel = channel_number(call.get("channel"))
        for recording, audio in files.items():
            rttm = self._folder / f"{recording}.rttm"
            turns = _turns_in(rttm)
            wanted = {number for number in _numbers_in(turns) if seconds[number] < _RECALLED_SECONDS}
            if not wanted:
                continue
            voices = _stored_voices(rttm, diarizer.analyser.extractor.name) if voiceprints else {}
            if not voices:
                sound = Recording(Audio(audio, call.get("track"), quiet=True), recording, channel)
                try:
                    voices = learn(sound, turns, wanted, _RECALLED_SECONDS)
                except SscdiarError as error:
                    logger.warning("%s; nobody is linked to %s", error, rttm)
            for number in wanted.intersection(voices):
                self._earlier.setdefault(number, []).append(voices[number])
                seconds[number] += voices[number].clean_seconds

    @contextmanager
    def numbering(self, results: Sequence[Diarization]) -> Iterator[list[Diarization]]:
        """The linked results, to be written inside the block, while other runs into the folder wait."""
        from filelock import FileLock

        from sscdiar.names.linking import link_after

        (self._folder / RECORDS).mkdir(exist_ok=True)
        with FileLock(self._folder / RECORDS / "link.lock"):
            renewed = {result.recording for result in results}
            others = (path for path in self._folder.glob("*.rttm") if path.stem not in renewed)
            taken = {number for path in others for number in _numbers_in(_turns_in(path))}
            if unheard := taken - set(self._earlier):
                logger.info(
                    "%s: keeping %d numbers of other results apart; give their audio too, to link with them",
                    self._folder,
                    len(unheard),
                )
            yield link_after(results, self._earlier, taken, self._threshold)
