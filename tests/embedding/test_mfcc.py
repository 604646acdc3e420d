from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from support.tdnn import run_kaldi

from sscdiar.core.errors import SscdiarError
from sscdiar.embedding.mfcc import MfccOptions, compute_mfcc, sliding_cmn
from sscdiar.kaldi.ark import read_ark
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.kaldi.tables import read_segments

TELEPHONE = MfccOptions(sample_frequency=8000.0, num_ceps=23, high_freq=3700.0, snip_edges=False)
NOISE = (np.random.default_rng(0).normal(0, 3000, 8000).round() / 32768).astype(np.float32)


def conf_file(folder, text):
    (folder / "mfcc.conf").write_text(text.replace(" --", "\n--"))
    return folder / "mfcc.conf"


def test_telephone_mfccs_and_their_normalisation_are_kaldis(shared):
    options = read_mfcc_conf(shared / "kaldi_model/conf/mfcc.conf")
    audio, rate = soundfile.read(shared / "libricall/audio/lc33.sph", dtype="float32")
    segments = {row.id: row for row in read_segments(shared / "libricall/sre2000-key/segments")}
    normalised = dict(read_ark(shared / "kaldi_outputs/features/cmn.ark"))
    assert len(normalised) == 18
    for key, kaldis in read_ark(shared / "kaldi_outputs/features/mfcc.ark"):
        ours = compute_mfcc(
            audio[round(segments[key].start * rate) : round(segments[key].end * rate)], options
        )
        np.testing.assert_allclose(ours, kaldis, atol=2e-3)
        np.testing.assert_allclose(sliding_cmn(kaldis), normalised[key], atol=1e-4)


def test_wide_band_mfccs_are_kaldis(shared):
    options = read_mfcc_conf(shared / "kaldi_outputs/features/mfcc_16k.conf")
    audio, _ = soundfile.read(shared / "clips/ami_dev00.flac", dtype="float32")
    [(_, kaldis)] = read_ark(shared / "kaldi_outputs/features/mfcc_16k.ark")
    np.testing.assert_allclose(compute_mfcc(audio, options), kaldis, atol=5e-3)


@pytest.mark.parametrize(
    "settings",
    [
        "",
        "--snip-edges=false --frame-length=20 --frame-shift=15 --high-freq=-400 --low-freq=100",
        "--window-type=hamming --use-energy=false --htk-compat=true --cepstral-lifter=0",
        "--window-type=blackman --blackman-coeff=0.4 --raw-energy=false --htk-compat=true",
        "--window-type=sine --round-to-power-of-two=false --remove-dc-offset=false --energy-floor=1e10",
        "--window-type=hanning --preemphasis-coefficient=0 --num-mel-bins=40 --num-ceps=40",
        "--window-type=rectangular --subtract-mean=true --allow-downsample=true --vtln-warp=1.0",
    ],
)
def test_each_option_means_what_it_means_to_kaldi(kaldi_env, tmp_path, settings):
    conf = conf_file(tmp_path, f"--dither=0 {settings}")
    soundfile.write(tmp_path / "a.wav", (NOISE * 32768).astype(np.int16), 16000)
    (tmp_path / "wav.scp").write_text(f"a {tmp_path}/a.wav\n")
    run_kaldi(
        kaldi_env, "compute-mfcc-feats", f"--config={conf}", f"scp:{tmp_path}/wav.scp", f"ark:{tmp_path}/ark"
    )
    [(_, kaldis)] = read_ark(tmp_path / "ark")
    np.testing.assert_allclose(compute_mfcc(NOISE, read_mfcc_conf(conf)), kaldis, atol=5e-3)


@given(st.lists(st.integers(0, len(NOISE)), max_size=6), st.booleans())
def test_blocks_do_not_change_dithered_features(cuts, snip_edges):
    options = replace(TELEPHONE, snip_edges=snip_edges)
    assert np.array_equal(compute_mfcc(np.split(NOISE, sorted(cuts)), options), compute_mfcc(NOISE, options))


def test_dither_has_kaldis_level():
    log_energy = compute_mfcc(np.zeros(8000, np.float32), TELEPHONE)[:, 0]
    assert log_energy.mean() == pytest.approx(np.log(200), abs=0.05)  # 200 samples of variance 1


@pytest.mark.parametrize(("samples", "frames"), [(0, 0), (39, 0), (40, 1), (200, 3)])
def test_audio_of_a_few_milliseconds(samples, frames):
    features = sliding_cmn(compute_mfcc(NOISE[:samples], TELEPHONE))
    assert features.shape == (frames, 23) and np.isfinite(features).all()


def test_the_mean_slides_and_stops_at_the_edges():
    ramp = np.arange(7, dtype=np.float32)[:, None]
    assert sliding_cmn(ramp, 4).ravel().tolist() == [-1.5, -0.5, 0.5, 0.5, 0.5, 0.5, 1.5]


def test_the_shipped_configs_are_the_papers(root):
    assert read_mfcc_conf(root / "conf/mfcc_8k.conf") == TELEPHONE
    assert read_mfcc_conf(root / "conf/mfcc_16k.conf").num_ceps == 30


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("--num-cepz=3", r"mfcc.conf:1: unknown option --num-cepz; did you mean --num-ceps"),
        ("--dither=0 --vtln-warp=0.9", r"mfcc.conf:2: --vtln-warp=0.9 is not supported"),
        ("--sample-frequency=8000 --high-freq=7600", "mfcc.conf: mel filters from 20 to 7600 Hz"),
        ("--num-ceps=30", "raise --num-mel-bins"),
        ("--num-mel-bins=400", "leaves a filter empty"),
        ("--sample-frequency=11025 --round-to-power-of-two=false", "odd number of samples"),
    ],
)
def test_bad_configs_are_refused(tmp_path, settings, message):
    with pytest.raises(SscdiarError, match=message):
        read_mfcc_conf(conf_file(tmp_path, settings))
