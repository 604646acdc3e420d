"""Resegmentation: the frame-level VB-HMM goes back to the audio, and moves the changes of speaker in a result.

Clustering gives a whole window to one speaker, so it places a change only roughly. The VB-HMM (variational Bayes
hidden Markov model) starts from those turns and decides again in short steps. The model itself is in `hmm.frames`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sscdiar.annotations.diarization import talk_seconds
from sscdiar.audio.recording import Recording
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Turn, keeping_overlap, one_at_a_time
from sscdiar.core.warnings import warn
from sscdiar.embedding.mfcc import MfccOptions, compute_mfcc
from sscdiar.hmm.ivector import SpeakerModel
from sscdiar.hmm.options import FrameHmmOptions
from sscdiar.kaldi.gmm import read_speaker_model
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.kaldi.model_dir import ModelDir

FILES = ("final.dubm", "final.ie")


def own_speaker_model(model: ModelDir | None) -> Path | None:
    """The folder beside a Kaldi model's network that has a UBM and an i-vector extractor, if there is one."""
    extractors = sorted(model.folder.parent.glob(f"*/{FILES[1]}")) if model else []
    return next((path.parent for path in extractors if (path.parent / FILES[0]).exists()), None)


@dataclass(frozen=True)
class FrameModel:
    """A speaker model over frames, with the features that it was trained on."""

    speakers: SpeakerModel
    mfcc: MfccOptions
    options: FrameHmmOptions

    @classmethod
    def read(cls, folder: Path, mfcc_conf: Path | None, options: FrameHmmOptions) -> "FrameModel":
        """An `mfcc.conf` in the folder, or above it as the recipe writes it, comes before `mfcc_conf`."""
        speakers = read_speaker_model(folder / FILES[0], folder / FILES[1])
        places = (folder / "mfcc.conf", folder.resolve().parent / "mfcc.conf", mfcc_conf)
        found = next((path for path in places if path and path.exists()), None)
        if found is None or (mfcc := read_mfcc_conf(found)).num_ceps != speakers.dimension:
            raise SscdiarError(
                f"{folder}: is for {speakers.dimension} MFCCs; put the mfcc.conf of its training there"
            )
        return cls(speakers, mfcc, options)

    def refine(
        self, recording: Recording, starts: Sequence[tuple[Sequence[Turn], SpeakerCount]]
    ) -> list[list[Turn]]:
        """Each of a recording's results, resegmented within the count that it was made for. Overlap stays as it is."""
        from sscdiar.hmm.frames import Resegmenter  # Loads numba.

        blocks = recording.blocks(round(self.mfcc.sample_frequency), "resegmenting")
        frame_rate = 1000 / self.mfcc.frame_shift
        hmm = Resegmenter(compute_mfcc(blocks, self.mfcc), self.speakers, self.options, frame_rate)
        results = []
        for before, count in starts:
            start = one_at_a_time(before)
            keep_count = self.options.keep_count and count.exact is not None
            turns = hmm.run(start, keep_count)
            if self.options.keep_count and not keep_count and not _fits(turns, count):
                keep_count = True
                turns = hmm.run(start, keep_count)
            if keep_count and _has_token_speaker(turns, self.options.downsample / frame_rate):
                warn(
                    recording.id,
                    "the VB-HMM finds fewer voices than the given count, and keeps a speaker with one step only",
                )
            results.append(keeping_overlap(turns, before))
        return results


def _has_token_speaker(turns: Sequence[Turn], step_seconds: float) -> bool:
    """Whether one of several speakers has only the single step that keeping the count leaves them."""
    seconds = talk_seconds(turns)
    return len(seconds) > 1 and min(seconds.values()) < 1.5 * step_seconds


def _fits(turns: Sequence[Turn], count: SpeakerCount) -> bool:
    """Whether the number of speakers in `turns` is within the limits."""
    speakers = len({turn.speaker for turn in turns})
    return not turns or count.clamp(speakers) == speakers
