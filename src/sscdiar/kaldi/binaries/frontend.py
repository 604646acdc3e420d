"""MFCCs, mean normalisation and x-vectors through Kaldi's binaries.

This is the front end of `--engine kaldi`. Each function does one job of a step, and writes into that job's folder
`part` the archive that our own code would have written, so the later steps do not care which engine ran.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from sscdiar.audio.reading import audio_info, check_overshoot, write_wav
from sscdiar.core.atomic import write_text
from sscdiar.core.options import flatten, show
from sscdiar.core.timeline import Segment
from sscdiar.embedding.extractor import frame_ranges
from sscdiar.embedding.mfcc import CMN_FRAMES, MfccOptions
from sscdiar.kaldi.ark import ScpReader, read_ark, write_ark
from sscdiar.kaldi.binaries.running import run_kaldi, scratch
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.kaldi.model_dir import ModelDir, extraction_nodes, read_tdnn
from sscdiar.kaldi.tables import write_segments
from sscdiar.speech.windows import WindowOptions, cut_windows, split_segment


def mfcc_flags(options: MfccOptions) -> str:
    """An mfcc.conf that Kaldi reads, whatever the encoding of the user's file."""
    return "".join(f"--{name}={show(value)}\n" for name, value in flatten(options).items())


def compute_features(
    data: DataDir, segments: Sequence[Segment], options: MfccOptions, channel: int | None, part: Path
) -> None:
    """Write `feats.ark` and `feats.scp`. We decode the audio, so Kaldi needs no sph2pipe."""

    def features() -> Iterator[tuple[str, np.ndarray]]:
        # One process for each recording, so that Kaldi's dither does not depend on the jobs.
        for (recording, own), rows in data.by_source(segments, channel).items():
            with scratch(part) as folder:
                with (folder / "audio.wav").open("wb") as file:
                    write_wav(file, data.sound(recording), round(options.sample_frequency), own)
                duration = audio_info(folder / "audio.wav").duration
                for row in rows:
                    check_overshoot(data.audio[recording], (row.start, row.end), duration)
                clipped = (row._replace(end=min(row.end, duration)) for row in rows)
                write_segments(folder / "segments", clipped)
                write_text(folder / "wav.scp", f"{recording} audio.wav\n")
                write_text(folder / "mfcc.conf", mfcc_flags(options))
                run_kaldi(
                    folder,
                    "extract-segments --min-segment-length=0.01 scp:wav.scp segments ark:- |"
                    " compute-mfcc-feats --config=mfcc.conf ark:- ark:feats.ark",
                )
                yield from ((key, frames) for key, frames in read_ark(folder / "feats.ark") if frames.size)

    write_ark(part / "feats.ark", features(), part / "feats.scp")


def extract_xvectors(
    model: ModelDir, feature_dir: Path, segments: Sequence[Segment], options: WindowOptions, part: Path
) -> None:
    """Write `xvector.ark`, with an x-vector for each window of the segments.

    As in Kaldi's recipe, a whole segment is mean-normalised before it is cut into windows. We do the cutting, so
    both engines embed exactly the same frames.
    """
    read_tdnn(model)  # Kaldi would extract from any node, also from one that is no embedding.
    features = ScpReader(feature_dir / "feats.scp")
    shift = read_mfcc_conf(feature_dir / "mfcc.conf").frame_shift
    rows = {row.id: row for row in segments if row.id in features}
    with scratch(part, network=model.network) as folder:
        write_text(folder / "extract.config", "".join(f"{node}\n" for node in extraction_nodes(model)))
        write_ark(folder / "raw.ark", ((key, features[key]) for key in rows))
        run_kaldi(
            folder,
            f"apply-cmvn-sliding --norm-vars=false --center=true --cmn-window={CMN_FRAMES} ark:raw.ark ark:cmn.ark",
        )

        def windows() -> Iterator[tuple[str, np.ndarray]]:
            for key, frames in read_ark(folder / "cmn.ark"):
                times = cut_windows(rows[key].end - rows[key].start, options)
                ranges = frame_ranges(times, shift / 1000, len(frames))
                for window, (first, end) in zip(split_segment(rows[key], options), ranges, strict=True):
                    yield window.id, frames[first:end]

        write_ark(folder / "windows.ark", windows())
        run_kaldi(
            folder,
            "nnet3-copy --nnet-config=extract.config network embedding.raw\n"
            f"nnet3-xvector-compute --use-gpu=no --min-chunk-size={model.min_chunk} --chunk-size={model.max_chunk}"
            " embedding.raw ark:windows.ark ark:../xvector.ark",
        )
