"""Live diarization: its error at each latency, its speed, and whether its cost stays flat.

    benchmarks/live.py --data ../shared/data --latencies 0.5 1 2 5 --hours 10 --speech-minutes 5

DER is on the real recordings, with overlap scored and no collar. Each hour of the long stream starts with the same
recordings, each time at another speed, so that no audio comes twice. Silence, which is not timed, fills the rest.
"""

import itertools
import logging
import time
from pathlib import Path

import numpy as np
import soxr
from harness import make_parser, peak_gigabytes, start

import sscdiar
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import read_audio
from sscdiar.core.timeline import joined_by_speaker
from sscdiar.evaluation.der import PROTOCOLS, Scorer

RATE = 16000


def der(scores: list) -> str:
    total = sum(score.scored for score in scores)
    confusion = sum(score.confusion for score in scores)
    return (
        f"{100 * sum(score.wrong for score in scores) / total:.1f} (confusion {100 * confusion / total:.1f})"
    )


def accuracy(diarizer: sscdiar.Diarizer, recordings: list[Path], latency: float) -> None:
    live = []
    closed = []
    right = 0
    seconds = 0.0
    spent = 0.0
    for path in recordings:
        (reference,) = read_rttm(path.with_suffix(".rttm")).values()
        scorer = Scorer(reference, None, PROTOCOLS["full"])
        samples = read_audio(path, RATE)
        started = time.process_time()
        stream = diarizer.stream(RATE, latency)
        turns = joined_by_speaker(stream.push(samples) + stream.flush())
        spent += time.process_time() - started
        seconds += stream.duration
        live.append(scorer.score(turns))
        closed.append(scorer.score(stream.close().all_turns))
        right += len({turn.speaker for turn in turns}) == len({turn.speaker for turn in reference})
    print(
        f"latency {latency:g} s: live DER {der(live)}, count right in {right} of {len(recordings)}, "
        f"at the close {der(closed)}, {seconds / spent:.1f} times real time",
        flush=True,
    )


def long_stream(
    diarizer: sscdiar.Diarizer, recordings: list[Path], hours: int, speech_minutes: float
) -> None:
    """The cost of each hour's recordings in a long stream."""
    stream = diarizer.stream(RATE)
    random = np.random.default_rng(0)
    sounds = [read_audio(path, RATE) for path in recordings]
    labels = set()
    for hour in range(1, hours + 1):
        before = stream.duration
        spent = 0.0
        for sound in itertools.cycle(sounds):
            if stream.duration >= before + 60 * speech_minutes:
                break
            samples = soxr.resample(sound, RATE, RATE * random.uniform(0.99, 1.01))
            started = time.process_time()
            labels |= {turn.speaker for turn in stream.push(samples)}
            spent += time.process_time() - started
        speed = (stream.duration - before) / spent
        print(
            f"hour {hour}: {speed:.1f} times real time, {len(labels)} labels, {peak_gigabytes():.3f} GB",
            flush=True,
        )
        while stream.duration < 3600 * hour:
            stream.push(np.zeros(10 * RATE, np.float32))
    started = time.process_time()
    result = stream.close()
    print(f"closing: {time.process_time() - started:.1f} s, {len(result.speakers)} speakers")


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--latencies", type=float, nargs="*", default=[0.5, 1, 2, 5])
    parser.add_argument("--hours", type=int, default=0, help="also run one stream of this length")
    parser.add_argument("--speech-minutes", type=float, default=60, help="the recordings' part of each hour")
    parser.add_argument(
        "--recordings", type=Path, nargs="*", help="audio with RTTMs, in place of the real ones"
    )
    arguments = start(parser)
    logging.getLogger("sscdiar").setLevel(logging.ERROR)
    data = arguments.data
    diarizer = sscdiar.Diarizer(data / "models/campplus.onnx", segmentation=data / "models/segmentation.onnx")
    recordings = arguments.recordings or sorted(
        [*data.glob("clips/*.flac"), *data.glob("conversations/*.flac")]
    )
    for latency in arguments.latencies:
        accuracy(diarizer, recordings, latency)
    if arguments.hours:
        long_stream(diarizer, recordings, arguments.hours, arguments.speech_minutes)


if __name__ == "__main__":
    main()
