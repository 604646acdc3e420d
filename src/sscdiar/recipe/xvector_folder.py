"""Stage 3's folder. Whichever step wrote it, the later stages get an `Analysis` of each recording from it."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sscdiar.analysis.analysis import Analysis
from sscdiar.core.timeline import Segment
from sscdiar.kaldi.ark import write_ark
from sscdiar.kaldi.tables import write_segments, write_table
from sscdiar.kaldi.xvector_dir import XvectorDir
from sscdiar.recipe.recordings import file_stem


def analysis_file(recording: str) -> str:
    """Where in the folder a recording's analysis is, if the step analyse_recordings made one."""
    return f"analyses/{file_stem(recording)}.npz"


def analysis_windows(analysis: Analysis) -> list[Segment]:
    """The windows of all sides, one side after another, with ids that sort in that order."""
    times = [row for side in analysis.sides for row in side.times.tolist()]
    name = analysis.recording
    return [Segment(f"{name}-{index:07d}", name, start, end) for index, (start, end) in enumerate(times)]


def write_xvectors(
    vectors: Mapping[str, np.ndarray],
    windows: Sequence[Segment],
    result: Path,
    out_dir: Path,
    speakers: Mapping[str, str] | None = None,
) -> None:
    """Write Kaldi's files into `result`, with an index that is valid once they have moved to `out_dir`.

    There is one archive, in the order of the ids, so it does not depend on the jobs. Without `speakers`, each
    window's recording stands for its speaker, as in Kaldi's diarization recipes.
    """
    write_segments(result / "segments", windows)
    write_ark(result / "xvector.ark", sorted(vectors.items()), result / "xvector.scp")
    rows = (line.split(" ", 1) for line in (result / "xvector.scp").read_text("utf-8").split("\n") if line)
    archive = out_dir.absolute() / "xvector.ark"
    write_table(result / "xvector.scp", {key: f"{archive}:{place.rsplit(':', 1)[1]}" for key, place in rows})
    speakers = speakers or {window.id: window.recording for window in windows}
    members: dict[str, list[str]] = {}
    for key in sorted(speakers):
        members.setdefault(speakers[key], []).append(key)
    write_table(result / "utt2spk", speakers)
    write_table(result / "spk2utt", {speaker: " ".join(keys) for speaker, keys in members.items()})


class XvectorFolder(XvectorDir):
    """A folder of x-vectors that may also hold whole analyses."""

    def files_of(self, recording: str) -> list[Path]:
        """The files that the recording's analysis is read from."""
        path = self.folder / analysis_file(recording)
        return [path] if path.exists() else [self.folder / "segments", self.folder / "xvector.ark"]

    def analysis(self, recording: str) -> tuple[Analysis, list[str]]:
        """The recording's analysis, and the ids of its windows, one side after another."""
        path = self.folder / analysis_file(recording)
        if path.exists():
            analysis = Analysis.load(path)
            return analysis, [window.id for window in analysis_windows(analysis)]
        if recording not in self:
            return Analysis.of_embeddings(recording, np.zeros((0, 1), np.float32), np.zeros((0, 2))), []
        windows = self[recording]
        return Analysis.of_embeddings(recording, windows.embeddings, windows.times), windows.ids
