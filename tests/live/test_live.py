import json
import os
import select
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile
import soxr
from support.tiny_onnx import RATE, conversation

import sscdiar
from sscdiar import SscdiarError, Turn
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import read_audio
from sscdiar.core.timeline import joined_by_speaker, outside
from sscdiar.evaluation.der import PROTOCOLS, Protocol, Scorer
from sscdiar.live import archive, memory, running
from sscdiar.live.sources import LiveSource

ORDER = [0, 1, 0, 2, 1]
PCM = (conversation(ORDER, 5) * 32767).astype("<i2")
SCORER = Scorer(
    [Turn(5 * at, 5 * at + 5, str(who)) for at, who in enumerate(ORDER)], None, Protocol(collar=0.5)
)


@pytest.fixture(scope="module")
def diarizer(models):
    return sscdiar.Diarizer(**models)


@pytest.fixture(scope="module")
def whole(diarizer):
    stream = diarizer.stream()
    return stream.push(PCM) + stream.flush()


def live(models, *words):
    return [
        sys.executable,
        "-m",
        "sscdiar",
        "live",
        *(f"--{k}={v}" for k, v in models.items()),
        *map(str, words),
    ]


def turns_in(lines):
    return [Turn(**json.loads(line)) for line in lines.splitlines()]


def test_people_keep_their_labels_live_and_at_the_close(diarizer, whole):
    assert SCORER.score(whole).der < 5 and list(dict.fromkeys(turn.speaker for turn in whole)) == [
        "1",
        "2",
        "3",
    ]
    stream = diarizer.stream()
    stream.push(PCM)
    result = stream.close()
    assert SCORER.score(result.all_turns).der < 2 and (result.speakers, result.duration) == (
        ("1", "2", "3"),
        25,
    )
    with pytest.raises(SscdiarError, match="has ended"):
        stream.push(PCM)


@pytest.mark.parametrize(("latency", "rate"), [(0.5, 8000), (2, 44100), (5, 16000)])
def test_no_label_waits_too_long_and_the_size_of_the_pieces_changes_nothing(diarizer, latency, rate):
    samples = soxr.resample(PCM[: 13 * RATE], RATE, rate)
    random = np.random.default_rng(0)
    stream = diarizer.stream(rate, latency)
    turns = []
    for piece in np.split(samples, np.sort(random.integers(0, len(samples), 300))):
        final_until = stream.final_until
        new = stream.push(piece)
        assert all(turn.start >= final_until for turn in new)
        assert stream.final_until >= stream.duration - latency - 1e-3
        turns += new
    assert turns == diarizer.stream(rate, latency).push(samples) != []


@pytest.mark.parametrize("cut", [4.3, 11.0, 17.9])
def test_cutting_the_audio_short_changes_no_label_that_was_due(diarizer, whole, cut):
    stream = diarizer.stream()
    short = stream.push(PCM[: int(cut * RATE)]) + stream.flush()
    later = [(cut - 2, 99)]
    assert outside(short, later) == outside(whole, later) != []


def test_a_decision_sees_a_bounded_past_that_keeps_a_rare_speaker(diarizer, monkeypatch):
    monkeypatch.setattr(memory, "_LEAST_EXCERPTS", 4)
    monkeypatch.setattr(memory, "_MOST_EXCERPTS", 4)
    sizes = []
    context = memory.Memory.context
    monkeypatch.setattr(
        memory.Memory,
        "context",
        lambda *given: sizes.append((one := context(*given)).side.times[-1, 1]) or one,
    )
    stream = diarizer.stream()
    turns = stream.push(conversation([2, *[0, 1] * 8, 2], 6)) + stream.flush()
    assert max(sizes) < 70 and turns[-1].speaker == turns[0].speaker != turns[len(turns) // 2].speaker


def test_enrolled_people_are_named_as_they_speak(shared, tmp_path):
    call = shared / "conversations/phone_harper_00d676d7.flac"
    models = {"model": shared / "models/campplus.onnx", "segmentation": shared / "models/segmentation.onnx"}
    sscdiar.enrol(call, voices=tmp_path, rttm=call.with_suffix(".rttm"), **models)
    (reference,) = read_rttm(call.with_suffix(".rttm")).values()
    stream = sscdiar.Diarizer(voices=tmp_path, **models).stream(8000)
    turns = joined_by_speaker(stream.push(read_audio(call, 8000)) + stream.flush())
    named = [turn for turn in turns if turn.speaker in {one.speaker for one in reference}]
    assert Scorer(reference, None, PROTOCOLS["paper"]).score(named).der < 15


@pytest.mark.parametrize("size", [0, 5, 3 * RATE])
def test_silence_and_nothing_give_no_turns(diarizer, size):
    stream = diarizer.stream()
    assert stream.push(np.zeros(size)) == [] and stream.close().all_turns == ()


def test_bad_settings_and_samples_are_refused(diarizer):
    for keywords in (
        {"latency": 0.2},
        {"latency": float("nan")},
        {"sample_rate": 16},
        {"sample_rate": "fast"},
    ):
        with pytest.raises(SscdiarError, match="must be"):
            diarizer.stream(**keywords)
    for samples, message in (
        (np.full(9, np.nan), "NaN"),
        (np.zeros((99, 2)), "one channel"),
        (b"..", "bytes"),
    ):
        with pytest.raises(SscdiarError, match=message):
            diarizer.stream().push(samples)


def test_falling_behind_is_said_and_loses_nothing(diarizer, whole, monkeypatch, caplog):
    clock = iter(range(0, 999, 2))
    monkeypatch.setattr(running, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    turns = []
    source = LiveSource(RATE, (piece for piece in np.split(PCM, 25)), is_real_time=True)
    running.run_stream(diarizer.stream(), source, lambda new, _: turns.extend(new))
    assert "behind" in caplog.text and turns == whole


def test_a_file_gives_the_lines_that_python_does(models, whole, tmp_path):
    soundfile.write(tmp_path / "talk.wav", PCM, RATE)
    done = subprocess.run(live(models, "-o", tmp_path, tmp_path / "talk.wav"), capture_output=True, text=True)
    assert turns_in(done.stdout) == whole and len(sscdiar.load(tmp_path / "talk.rttm").speakers) == 3
    refused = subprocess.run(
        live(models, "-"), input=(tmp_path / "talk.wav").read_bytes(), capture_output=True
    )
    assert refused.returncode == 1 and b"not raw samples" in refused.stderr


def test_lines_come_at_once_and_ctrl_c_writes_the_files(models, whole, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(live(models, "-o", tmp_path, "-"), bufsize=0, **pipes) as process:
        process.stdin.write(PCM[: 12 * RATE].tobytes())
        turns = []
        while not turns or turns[-1].end < 10:
            assert select.select([process.stdout], [], [], 60)[0]
            turns += turns_in(process.stdout.readline())
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0 and b"Traceback" not in process.stderr.read()
    assert turns == whole[: len(turns)]
    (rttm,) = tmp_path.glob("live-*.rttm")
    assert sscdiar.load(rttm).speakers == ("1", "2")


def test_a_microphone_is_read_through_portaudio_and_shown_on_a_terminal(models, tmp_path):
    if subprocess.run([sys.executable, "-c", "import sounddevice"], capture_output=True).returncode:
        pytest.skip("needs the PortAudio library")
    if sys.platform != "linux":
        pytest.skip("needs ALSA")
    PCM.tofile(tmp_path / "mic.raw")
    # ALSA's file plug-in is a capture device that plays a file.
    (tmp_path / ".asoundrc").write_text(
        "pcm.!default { type plug; slave { format S16_LE; rate 16000; channels 1; pcm { type file; "
        f'slave.pcm null; file "/dev/null"; infile "{tmp_path / "mic.raw"}" }} }} }}'
    )
    screen, terminal = os.openpty()
    environment = {**os.environ, "HOME": str(tmp_path), "SSCDIAR_CACHE": str(tmp_path)}
    with subprocess.Popen(
        live(models, "--sample-rate=16000", "mic"), stdout=terminal, env=environment
    ) as process:
        shown = b""
        deadline = time.monotonic() + 60
        while b"talking: 2" not in shown and process.poll() is None and time.monotonic() < deadline:
            shown += os.read(screen, 9999) if select.select([screen], [], [], 0.1)[0] else b""
        process.kill()
    assert b"talking: 2" in shown and b"> 2  0:00:0" in shown


@pytest.mark.parametrize("block_seconds", [120, 11])
def test_the_result_at_the_close_is_the_files(diarizer, monkeypatch, block_seconds):
    monkeypatch.setattr(archive, "_BLOCK_SECONDS", block_seconds)
    samples = np.concatenate([PCM[: 10 * RATE], np.zeros(16 * RATE, PCM.dtype), PCM[10 * RATE :]])
    stream = diarizer.stream()
    stream.push(samples)
    as_file = Scorer(diarizer(samples, sample_rate=RATE).all_turns, None, PROTOCOLS["full"])
    assert as_file.score(stream.close().all_turns).der < (1e-9 if block_seconds == 120 else 3)
    assert stream.close().all_turns == stream.close().all_turns
