"""Kaldi's MFCCs and its sliding mean normalisation.

Mel-frequency cepstral coefficients (MFCCs) describe the spectrum of each short frame of audio in a few numbers.
They are the input of Kaldi's x-vector networks and of the frame-level VB-HMM. Subtracting their mean over a few
seconds takes out most of what the microphone or the telephone line adds.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import option

CMN_FRAMES = 300

_BLOCK_SAMPLES = 1 << 16
_FULL_SCALE = 32768  # Kaldi works on the values of 16-bit samples
_WINDOW_TYPES = ("povey", "hamming", "hanning", "sine", "rectangular", "blackman")


@dataclass(frozen=True)
class MfccOptions:
    """The options of Kaldi's `compute-mfcc-feats`, with its names and defaults."""

    sample_frequency: float = option(16000.0, "sampling rate in Hz", low=1000, high=192000)
    frame_length: float = option(25.0, "frame length in ms", low=2, high=1000)
    frame_shift: float = option(10.0, "frame shift in ms", low=1, high=1000)
    dither: float = option(1.0, "deviation of the noise that is added to 16-bit samples", low=0, high=32768)
    preemphasis_coefficient: float = option(0.97, "pre-emphasis", low=0, high=1)
    remove_dc_offset: bool = option(True, "subtract each frame's mean")
    window_type: str = option("povey", "taper of a frame", choices=_WINDOW_TYPES)
    blackman_coeff: float = option(0.42, "constant of the Blackman taper", low=0, high=1)
    round_to_power_of_two: bool = option(True, "pad frames to a power of two for the FFT")
    snip_edges: bool = option(True, "keep only frames that lie wholly within the audio")
    num_mel_bins: int = option(23, "mel filters", low=3, high=1000)
    low_freq: float = option(20.0, "lower edge of the mel filters in Hz", low=0)
    high_freq: float = option(0.0, "upper edge in Hz; if not positive, an offset from half the sampling rate")
    num_ceps: int = option(13, "cepstra, with C0", low=1, high=1000)
    use_energy: bool = option(True, "log energy in place of C0")
    energy_floor: float = option(0.0, "floor on the energy", low=0, high=1e30)
    raw_energy: bool = option(True, "take the energy before pre-emphasis and taper")
    cepstral_lifter: float = option(22.0, "scaling of the cepstra", low=0, high=1e6)
    htk_compat: bool = option(False, "energy or C0 last, as in HTK")
    subtract_mean: bool = option(False, "subtract the mean of the whole utterance")

    def check(self) -> None:
        """Refuse options that contradict each other, on which the library would end the process."""
        nyquist = self.sample_frequency / 2
        high = self.high_freq if self.high_freq > 0 else nyquist + self.high_freq
        if not self.low_freq < high <= nyquist:
            raise SscdiarError(
                f"mel filters from {self.low_freq:g} to {high:g} Hz do not fit audio at "
                f"{self.sample_frequency:g} Hz; correct --low-freq, --high-freq or --sample-frequency"
            )
        if self.num_ceps > self.num_mel_bins:
            raise SscdiarError(f"--num-ceps={self.num_ceps} needs as many filters; raise --num-mel-bins")
        size = int(self.sample_frequency * 0.001 * self.frame_length)
        if self.round_to_power_of_two:
            size = 1 << (size - 1).bit_length()
        if size % 2:
            raise SscdiarError(f"a frame has an odd number of samples ({size}); change --frame-length")
        # The filters are evenly spaced on the mel scale, so the lowest are the narrowest. Each needs a bin of the
        # FFT between its edges.
        mels = np.log1p(np.array([self.low_freq, high]) / 700)
        edges = 700 * np.expm1(np.linspace(mels[0], mels[1], self.num_mel_bins + 2))
        bins = edges * size / self.sample_frequency
        if (np.floor(bins[:-2]) + 1 >= bins[2:]).any():
            raise SscdiarError(f"--num-mel-bins={self.num_mel_bins} leaves a filter empty; lower it")


def _computer(options: MfccOptions) -> Any:
    """A streaming MFCC computer of kaldi-native-fbank with these options."""
    import kaldi_native_fbank as knf

    native = knf.MfccOptions()
    frame = native.frame_opts
    mel = native.mel_opts
    frame.samp_freq = options.sample_frequency
    frame.preemph_coeff = options.preemphasis_coefficient
    frame.frame_length_ms = options.frame_length
    frame.frame_shift_ms = options.frame_shift
    frame.dither = 0.0  # the library's noise has no seed, so `compute_mfcc` adds its own
    for name in ("remove_dc_offset", "window_type", "blackman_coeff", "round_to_power_of_two", "snip_edges"):
        setattr(frame, name, getattr(options, name))
    mel.num_bins = options.num_mel_bins
    mel.low_freq = options.low_freq
    mel.high_freq = options.high_freq
    for name in ("num_ceps", "use_energy", "energy_floor", "raw_energy", "cepstral_lifter", "htk_compat"):
        setattr(native, name, getattr(options, name))
    return knf.OnlineMfcc(native)


def _small_blocks(samples: np.ndarray | Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    for block in [samples] if isinstance(samples, np.ndarray) else samples:
        for start in range(0, len(block), _BLOCK_SAMPLES):
            yield block[start : start + _BLOCK_SAMPLES]


def compute_mfcc(samples: np.ndarray | Iterable[np.ndarray], options: MfccOptions) -> np.ndarray:
    """frames x cepstra (float32) of mono samples in [-1, 1], given whole or in blocks of any size.

    The dither is the same on every call. Audio that is too short for a frame gives no rows.
    """
    options.check()
    computer = _computer(options)
    noise = np.random.default_rng(0)
    blocks: list[np.ndarray] = []

    # The computer keeps every frame until it is told to drop it, which would double the memory.
    def collect(done: int) -> int:
        ready = computer.num_frames_ready
        frames = [computer.get_frame(index) for index in range(done, ready)]
        blocks.append(np.array(frames, dtype=np.float32).reshape(-1, options.num_ceps))
        computer.pop(ready - done)
        return ready

    done = 0
    for block in _small_blocks(samples):
        scaled = block.astype(np.float32) * _FULL_SCALE
        if options.dither:
            scaled += options.dither * noise.standard_normal(len(block), dtype=np.float32)
        computer.accept_waveform(options.sample_frequency, scaled.tolist())
        done = collect(done)
    computer.input_finished()
    collect(done)
    features = np.concatenate(blocks)
    if options.subtract_mean and len(features):
        features -= features.mean(axis=0, dtype=np.float64)
    return features


def sliding_cmn(features: np.ndarray, frames: int = CMN_FRAMES) -> np.ndarray:
    """Each frame less the mean of the `frames` around it; near an edge, of the first or last `frames`.

    This is `apply-cmvn-sliding --center=true --norm-vars=false`.
    """
    count = len(features)
    width = min(frames, count)
    sums = np.zeros((count + 1, features.shape[1]))
    np.cumsum(features, axis=0, dtype=np.float64, out=sums[1:])
    means = ((sums[width:] - sums[: count + 1 - width]) / max(width, 1)).astype(np.float32)
    return (
        features.astype(np.float32, copy=False)
        - means[(np.arange(count) - frames // 2).clip(0, count - width)]
    )
