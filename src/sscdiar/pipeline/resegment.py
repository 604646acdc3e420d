"""Step 6, if asked for: the frame-level VB-HMM moves the changes of speaker."""

from dataclasses import dataclass
from pathlib import Path

from sscdiar.core.errors import SscdiarError
from sscdiar.embedding.mfcc import MfccOptions, compute_mfcc
from sscdiar.hmm.frames import Resegmenter
from sscdiar.hmm.ivector import SpeakerModel
from sscdiar.hmm.options import FrameHmmOptions
from sscdiar.kaldi.gmm import read_speaker_model
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.kaldi.model_dir import ModelDir
from sscdiar.pipeline.recording import Recording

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

    def resegmenter(self, recording: Recording) -> Resegmenter:
        """The HMM over one recording's frames, which can refine any number of its results."""
        blocks = recording.blocks(round(self.mfcc.sample_frequency), "resegmenting")
        return Resegmenter(
            compute_mfcc(blocks, self.mfcc), self.speakers, self.options, 1000 / self.mfcc.frame_shift
        )
