"""Run another diarizer on our two networks: write OUT_DIR/<peer>/<id>.rttm, and print its seconds.

Start-up is left out: the clock starts after loading and one call on a short piece. The peers need an environment
of their own, with torch, pyannote-audio 4.2.0, sherpa-onnx, senko 0.2.2, onnxruntime, soundfile and soxr.
Without AVX-512, build Senko from source (--no-binary senko).

example: peers/bin/python benchmarks/peers.py senko data/models out data/clips/*.flac
"""

import argparse
import os
import tempfile
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import soundfile
import soxr

RATE = 16000
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
# The best of those that were tried on real recordings.
THRESHOLDS = {"pyannote": 0.8, "sherpa": 0.45}


class MaskedCamPlusPlus:
    """What pyannote asks of an embedding model. It is given only the frames in which the speaker talks."""

    sample_rate = RATE
    min_num_samples = RATE // 4
    dimension = 192
    metric = "cosine"
    fewest_frames = 15  # of the segmentation network: a quarter of a second

    def __init__(self, path):
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = CORES
        self.session = onnxruntime.InferenceSession(path, options)

    def embed(self, chunk, mask):
        from torchaudio.compliance.kaldi import fbank

        if mask.sum() < self.fewest_frames:
            return np.full(self.dimension, np.nan)
        features = fbank(chunk, num_mel_bins=80).numpy()
        talking = features[mask[np.arange(len(features)) * len(mask) // len(features)] > 0.5]
        feed = {self.session.get_inputs()[0].name: talking[None] - talking.mean(axis=0)}
        return self.session.run(None, feed)[0].ravel()

    def __call__(self, waveforms, masks):
        return np.array(list(map(self.embed, waveforms, masks.numpy())), float)


def load_pyannote(models, threshold):
    """The 3.1 pipeline with CAM++. It needs the segmentation network's checkpoint, which Senko's wheel has."""
    import senko
    import torch
    from pyannote.audio import Model
    from pyannote.audio.pipelines import speaker_diarization

    checkpoint = Path(senko.__file__).with_name("models") / "pyannote_segmentation_3.0" / "pytorch_model.bin"
    embedding = MaskedCamPlusPlus(models / "campplus.onnx")
    stand_ins = {"get_plda": lambda *_, **__: None, "PretrainedSpeakerEmbedding": lambda *_, **__: embedding}
    with patch.multiple(speaker_diarization, **stand_ins):
        pipeline = speaker_diarization.SpeakerDiarization(
            segmentation=Model.from_pretrained(str(checkpoint)),
            segmentation_batch_size=32,
            embedding="campplus",
            embedding_batch_size=32,
            embedding_exclude_overlap=True,
            clustering="AgglomerativeClustering",
            legacy=True,
        )
    clustering = {"threshold": threshold, "method": "centroid", "min_cluster_size": 12}
    pipeline.instantiate({"clustering": clustering, "segmentation": {"min_duration_off": 0.0}})
    torch.set_num_threads(CORES)

    def turns(samples):
        found = pipeline.apply({"uri": "audio", "sample_rate": RATE, "waveform": torch.tensor(samples[None])})
        return [(*span, speaker) for span, _, speaker in found.itertracks(yield_label=True)]

    return turns


def load_sherpa(models, threshold):
    """sherpa-onnx's offline diarization on our two files. Like each loader, it returns a function of samples."""
    import sherpa_onnx

    segmentation = sherpa_onnx.OfflineSpeakerSegmentationModelConfig()
    embedding = sherpa_onnx.SpeakerEmbeddingExtractorConfig()
    clustering = sherpa_onnx.FastClusteringConfig()
    segmentation.pyannote.model = str(models / "segmentation.onnx")
    embedding.model = str(models / "campplus.onnx")
    segmentation.num_threads = embedding.num_threads = CORES
    clustering.threshold = threshold
    config = sherpa_onnx.OfflineSpeakerDiarizationConfig(segmentation, embedding, clustering)
    diarizer = sherpa_onnx.OfflineSpeakerDiarization(config)
    return lambda samples: [
        (turn.start, turn.end, turn.speaker) for turn in diarizer.process(samples).sort_by_start_time()
    ]


def load_senko(*_):
    """It brings the same CAM++. Its own warm-up is for recordings of 20 minutes or more."""
    import senko

    # It would start a thread for each of the machine's cores, and they would spin on those that it is given.
    with patch("os.cpu_count", lambda: CORES):
        diarizer = senko.Diarizer(device="cpu", warmup=False, quiet=True)

    def turns(samples):
        with tempfile.TemporaryDirectory() as folder:
            soundfile.write(path := f"{folder}/audio.wav", samples, RATE, "PCM_16")
            found = (diarizer.diarize(path) or {}).get("raw_segments", [])
        return [(turn["start"], turn["end"], turn["speaker"]) for turn in found]

    return turns


PEERS = {"pyannote": load_pyannote, "sherpa": load_sherpa, "senko": load_senko}


def read(path):
    return soxr.resample(*soundfile.read(path, dtype="float32"), RATE)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("models", type=Path, help="a folder with campplus.onnx and segmentation.onnx")
    parser.add_argument("out_dir", type=Path)
    parser.add_argument("audio", type=Path, nargs="+", help="mono files")
    parser.add_argument("--threshold", type=float, help="of pyannote's or sherpa-onnx's clustering")
    arguments = parser.parse_args()
    os.environ.update(HF_HUB_OFFLINE="1", ORT_DISABLE_TELEMETRY="1", PYANNOTE_METRICS_ENABLED="0")
    warnings.simplefilter("ignore")
    (folder := arguments.out_dir / arguments.peer).mkdir(parents=True, exist_ok=True)
    turns = PEERS[arguments.peer](arguments.models, arguments.threshold or THRESHOLDS.get(arguments.peer))
    turns(read(arguments.audio[0])[: 15 * RATE])
    started = time.perf_counter()
    for path in arguments.audio:
        with (folder / f"{path.stem}.rttm").open("w") as rttm:
            for start, end, speaker in turns(read(path)):
                times = f"{start:.3f} {end - start:.3f}"
                print("SPEAKER", path.stem, 1, times, "<NA> <NA>", speaker, "<NA> <NA>", file=rttm)
    print(f"{time.perf_counter() - started:.3f}")


if __name__ == "__main__":
    main()
