"""AMI: the 18 development and 16 evaluation meetings, with BUT's word-only references.

An id such as ES2011a gives the site (E), the series (ES2011) and the meeting. A series keeps its
speakers, and two of Idiap's series share one, so the development folds are split by site.

The corpus is of meetings, recorded with several microphones at once. The paper uses `sdm`, a single distant
microphone on the table. The key is the set of references, UEMs and lists of meetings. Each half of the development
set is tuned on the other half, and the evaluation set on both. The `no_tno` sets leave out the meetings recorded at
TNO, as one of the paper's tables does.
"""

import logging
import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from sscdiar.annotations.rttm import read_rttm, read_uem
from sscdiar.core.errors import SscdiarError, some, suggest
from sscdiar.core.text import read_lines
from sscdiar.corpora.audio_files import audio_by_stem, with_durations, with_reference_speech
from sscdiar.corpora.corpus import Corpus, Fold, Inputs, check_download, count_speakers, cross_folds, is_real
from sscdiar.download.archives import download as download_file
from sscdiar.download.archives import download_archive
from sscdiar.jobs.balance import balance
from sscdiar.kaldi.data_dir import DataDir, check_ids

logger = logging.getLogger(__name__)

T = TypeVar("T")

AUDIO_URL = "https://groups.inf.ed.ac.uk/ami/AMICorpusMirror/amicorpus"
AUDIO_URL_VARIABLE = "SSCDIAR_AMI_AUDIO_URL"
_KEY_COMMIT = "2509d8933721023fab4def2618aabd5c28eb82e9"
KEY_URL = f"https://github.com/BUTSpeechFIT/AMI-diarization-setup/archive/{_KEY_COMMIT}.tar.gz"
# Of the references and UEMs, and of which meetings are for development.
KEY_DIGEST = "bc5f8e12cb943f7b3a66faf4e26c304b2d1cd2f57cead0f51f26529ff85e0a85"
KEY_URL_VARIABLE = "SSCDIAR_AMI_KEY_URL"
MICROPHONES = {"sdm": "Array1-01", "mix-headset": "Mix-Headset"}

# The paper's figures are shown beside ours only when the meetings are those of the real corpus.
_REAL_IDS_DIGEST = "429ed18c6bdfbe74220c40ce0e91565b81b682525fc7b03a7b0ba01bae79272c"
_TNO_PREFIX = "TS"


def _read_meetings(key_dir: Path) -> dict[str, str]:
    """Each meeting's part of the corpus, `dev` or `test`."""
    parts: dict[str, str] = {}
    for part in ("dev", "test"):
        path = key_dir / "lists" / f"{part}.meetings.txt"
        if not path.is_file():
            raise SscdiarError(f"{path}: does not exist; give a copy of AMI-diarization-setup as --key-dir")
        for line in read_lines(path):
            (meeting,) = line.fields(1, 1, "meeting")
            # The id becomes part of a path and of a URL.
            if not (meeting.isascii() and meeting.isalnum()):
                raise line.error(f"{meeting[:40]!r} is not a meeting; give an id such as ES2011a")
            if meeting in parts:
                raise line.error(f"duplicate id {meeting}; list each meeting once, in dev or in test")
            parts[meeting] = part
    return dict(sorted(parts.items()))


def _read_each(
    folder: Path, suffix: str, parts: dict[str, str], read: Callable[[Path], dict[str, T]]
) -> dict[str, T]:
    """What each meeting's own file says of it."""
    rows = {}
    for meeting, part in parts.items():
        path = folder / part / f"{meeting}{suffix}"
        found = read(path)
        check_ids(path, found, [meeting], "the file's name")
        if not found:
            raise SscdiarError(f"{path}: is empty; copy it again")
        rows[meeting] = found[meeting]
    return rows


def _find_audio(audio_dir: Path, meetings: list[str], channel: str, download: bool) -> dict[str, Path]:
    """Each meeting's file of one microphone, which is fetched if it is missing and `download` allows it."""
    stems = [f"{meeting}.{channel}" for meeting in meetings]
    present = {} if download and not audio_dir.exists() else audio_by_stem(audio_dir, ".wav", stems)
    base = os.environ.get(AUDIO_URL_VARIABLE, AUDIO_URL).rstrip("/")
    audio = {}
    for meeting, stem in zip(meetings, stems, strict=True):
        if stem in present:
            audio[meeting] = present[stem]
        elif download:
            name = f"{meeting}/audio/{stem}.wav"
            audio[meeting] = audio_dir.absolute() / name
            remedy = "put the file there yourself, or use --download false to leave out such meetings"
            download_file(f"{base}/{name}", audio[meeting], remedy)
    if not audio:
        raise SscdiarError(
            f"{audio_dir}: has no <meeting>/audio/<meeting>.{channel}.wav for the key's meetings; "
            "give AMI's folder as --audio-dir"
        )
    return audio


def _halves(meetings: list[str]) -> list[list[str]]:
    """Two halves that keep sites together, or series if there is only one site."""
    for width in (1, 6):
        groups = Counter(meeting[:width] for meeting in meetings)
        if len(groups) > 1:
            return [
                [meeting for meeting in meetings if meeting[:width] in half] for half in balance(groups, 2)
            ]
    return [meetings[0::2], meetings[1::2]]


def prepare(
    audio_dir: Path,
    key_dir: Path | None,
    download_dir: Path,
    microphone: str = Inputs.microphone,
    download: bool = Inputs.download,
) -> Corpus:
    """The meetings on the key's lists. Missing audio is fetched into `audio_dir`, or else left out."""
    if microphone not in MICROPHONES:
        raise SscdiarError(f"unknown microphone {microphone}; {suggest(microphone, MICROPHONES)}")
    is_downloaded = key_dir is None
    if key_dir is None:
        url = os.environ.get(KEY_URL_VARIABLE, KEY_URL)
        folder = download_dir / "AMI-diarization-setup"
        key_dir = download_archive(url, folder, "unpack it yourself and give --key-dir")
    parts = _read_meetings(key_dir)
    references = _read_each(key_dir / "only_words" / "rttms", ".rttm", parts, read_rttm)
    uem = _read_each(key_dir / "uems", ".uem", parts, read_uem)
    if is_downloaded:
        for_development = {meeting: () for meeting in parts if parts[meeting] == "dev"}
        check_download(key_dir, [references, uem, for_development], KEY_DIGEST)
    audio = _find_audio(audio_dir, list(parts), MICROPHONES[microphone], download)
    data = DataDir({**audio}, counts=count_speakers(references), references=references, uem=uem).subset(audio)
    data = with_reference_speech(with_durations(data))

    note = f"Microphone: {MICROPHONES[microphone]}."
    if missing := set(parts) - set(audio):
        left_out = f"{len(missing)} of {len(parts)} meetings have no audio and are left out: {some(missing)}."
        logger.warning("%s: %s", audio_dir, left_out)
        note += f" {left_out}"
    dev, test = ([meeting for meeting in audio if parts[meeting] == part] for part in ("dev", "test"))
    folds = cross_folds("ami_dev", *_halves(dev))
    if test:
        folds += (Fold("ami_eval", test, tuple(fold.name for fold in folds)),)
    sets = {"ami_dev": dev, "ami_eval": test}
    for name, meetings in list(sets.items()):
        sets[f"{name}_no_tno"] = [meeting for meeting in meetings if not meeting.startswith(_TNO_PREFIX)]
    published = "ami" if microphone == "sdm" and is_real(data, _REAL_IDS_DIGEST) else ""
    return Corpus("ami", data, folds, {name: sets[name] for name in sets if sets[name]}, published, note)


def load(inputs: Inputs) -> Corpus:
    """The corpus that the user's options describe."""
    return prepare(inputs.audio("ami"), inputs.key_dir, inputs.downloads, inputs.microphone, inputs.download)
