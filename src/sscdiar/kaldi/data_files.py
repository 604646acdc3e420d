"""Reading and writing the files of a Kaldi data folder. `data_dir` says what each of them holds."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from sscdiar.annotations.rttm import read_rttm, read_uem, write_rttm, write_uem
from sscdiar.audio.reading import Archived, AudioSource
from sscdiar.core.errors import SscdiarError
from sscdiar.core.listed_paths import find_listed
from sscdiar.core.pipes import Pipe
from sscdiar.kaldi.data_dir import CUSTOM_AUDIO, DEMO_AUDIO, OURS, DataDir, check_ids
from sscdiar.kaldi.tables import (
    read_audio_segments,
    read_counts,
    read_pairs,
    read_rows,
    write_segments,
    write_table,
)

T = TypeVar("T")

_CHECKED = ".checked"
_ARCHIVED = re.compile(r"(.+):([0-9]{1,18})")


def _moved_with(table: Path, written: Path) -> Path | None:
    """Where audio that the recipe wrote is now, if it has moved along with the recipe's data folders."""
    folder = table.absolute().parent
    if written.parent.name not in (DEMO_AUDIO, CUSTOM_AUDIO) or not (folder / OURS).is_file():
        return None
    moved = folder.parent / written.parent.name / written.name
    return moved if moved.is_file() else None


def _read_audio_table(path: Path) -> dict[str, AudioSource]:
    """`wav.scp`: each recording's file, its place in an archive, or its command."""
    audio: dict[str, AudioSource] = {}
    for recording, location, line in read_rows(path):
        if location.endswith("|"):
            audio[recording] = Pipe.listed(location, path, line.number)
            continue
        # A missing file is reported when it is opened: the later stages need no audio.
        found = find_listed(location, path) or _moved_with(path, Path(location))
        if not found and (entry := _ARCHIVED.fullmatch(location)):
            archive = find_listed(entry[1], path) or Path(entry[1])
            audio[recording] = Archived(archive.absolute(), int(entry[2]))
        else:
            audio[recording] = (found or Path(location)).absolute()
    return dict(sorted(audio.items()))


def _read_durations(path: Path) -> dict[str, float]:
    return {recording: line.seconds(value) for recording, value, line in read_rows(path)}


def read_data_dir(folder: Path, with_references: bool = True) -> DataDir:
    """A data folder of ours or of Kaldi's, with its ids checked against each other."""
    wav_scp = folder / "wav.scp"
    segments_path = folder / "segments"
    utt2spk = folder / "utt2spk"
    segments, channels = read_audio_segments(segments_path) if segments_path.exists() else ([], {})
    data = DataDir(
        _read_audio_table(wav_scp) if wav_scp.exists() else {},
        segments,
        read_pairs(utt2spk) if utt2spk.exists() else {},
        channels=channels,
    )
    recordings = set(data.recordings)
    source = "wav.scp" if data.audio else "segments"
    if not recordings:
        raise SscdiarError(f"{folder}: has no wav.scp that lists recordings; give a Kaldi data folder")
    check_ids(segments_path, (row.recording for row in data.segments), recordings, source)
    if data.speakers:
        listing = segments_path if data.segments else wav_scp
        utterances = {row.id for row in data.segments} or recordings
        check_ids(utt2spk, data.speakers, utterances, listing.name)
        check_ids(listing, utterances, data.speakers, "utt2spk")

    def table(read: Callable[[Path], dict[str, T]], *names: str) -> dict[str, T]:
        for path in (folder / name for name in names):
            if path.exists():
                rows = read(path)
                check_ids(path, rows, recordings, source)
                return rows
        return {}

    return replace(
        data,
        durations=table(_read_durations, "reco2dur"),
        counts=table(read_counts, "reco2num_spk"),
        references=table(read_rttm, "ref.rttm", "rttm") if with_references else {},
        uem=table(read_uem, "uem"),
        tracks=table(read_counts, "reco2track"),
        checked=(folder / _CHECKED).exists(),
    ).with_ends()


def _location(source: AudioSource) -> str:
    """What `wav.scp` says for a source, such that it is read back as the same one."""
    if isinstance(source, Archived):
        return f"{_location(source.path)}:{source.offset}"
    if isinstance(source, Pipe):
        return f"{source.command} |"
    text = str(source.absolute())
    unwritable = any(letter in "\r\n\ufeff" or "\ud800" <= letter <= "\udfff" for letter in text)
    # A name that ends with a bar would be read back as a command.
    if unwritable or text.endswith("|") or text != text.strip():
        raise SscdiarError(f"{text!r}: wav.scp cannot hold this path; rename the file or its folder")
    return text


def _write_utterances(path: Path, speakers: Mapping[str, str]) -> None:
    """Write `spk2utt`, the inverse of the table `speakers`."""
    utterances: dict[str, list[str]] = {}
    for utterance in sorted(speakers):
        utterances.setdefault(speakers[utterance], []).append(utterance)
    write_table(path, {speaker: " ".join(names) for speaker, names in utterances.items()})


def write_data_dir(folder: Path, data: DataDir) -> None:
    """Write the tables that have rows, and remove what an earlier run left of the others."""
    speakers = (
        data.speakers
        or {row.id: row.recording for row in data.segments}
        or {recording: recording for recording in data.audio}
    )

    def save(name: str, write: Callable[[Path, T], None], rows: T) -> None:
        if rows:
            write(folder / name, rows)
        else:
            (folder / name).unlink(missing_ok=True)

    save("wav.scp", write_table, {recording: _location(source) for recording, source in data.audio.items()})
    save("segments", lambda path, rows: write_segments(path, rows, data.channels), data.segments)
    save("utt2spk", write_table, speakers)
    save("spk2utt", _write_utterances, speakers)
    save("reco2dur", write_table, data.durations)
    save("reco2num_spk", write_table, data.counts)
    save("ref.rttm", write_rttm, data.references)
    save("uem", write_uem, data.uem)
    save("reco2track", write_table, data.tracks)
    save(_CHECKED, lambda path, _: path.touch(), data.checked)
