"""The demo's corpus: telephone calls between synthetic voices, and other voices to train on.

The references are exact, since we place every turn. No eSpeak variant is both in a call and in training.

The demo lets `./run.sh` go through every stage with no corpus at hand. `script` decides who says what, `espeak`
speaks it, and this module places the turns, adds noise and describes the result as a corpus.
"""

import io
import json
import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from sscdiar.core.atomic import write_bytes, write_text
from sscdiar.core.config import read_options
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten
from sscdiar.core.timeline import Turn
from sscdiar.corpora.corpus import Corpus, Inputs, cross_folds
from sscdiar.corpora.demo import espeak
from sscdiar.corpora.demo.options import DemoOptions
from sscdiar.corpora.demo.script import Line, make_call, make_line, make_voice, split_variants
from sscdiar.kaldi.data_dir import DEMO_AUDIO, DataDir

logger = logging.getLogger(__name__)

NOTE = "The voices are synthetic (eSpeak NG): these figures show that the recipe runs, not how it does on people."
SAMPLE_RATE = 8000

_INDEX = "synthetic.json"
_VERSION = 2  # raise it when the audio changes, so that older files are not reused
_BATCHES = 2  # synthesiser processes; fixed, because a phrase's sound depends on those before it
_SPEECH_LEVEL = 0.05
_NOISE_DB = (3, 14)  # below the speech
_MARGIN_SECONDS = 0.2
_WAV_HEADER_BYTES = 44

# A recording's number of samples, and its turns.
_Recorded = tuple[int, list[Turn]]


def _write_scripts(options: DemoOptions) -> dict[str, list[Line]]:
    """The lines of every recording. Ids of calls start with `call`, and the others with their speaker."""
    rng = np.random.default_rng(options.seed)
    call_variants, training_variants = split_variants(espeak.variants(), rng)
    scripts = {}
    for number in range(options.calls):
        # Neighbours go to different folds, so both folds get the same speaker counts.
        count = 2 + number // 2 % (options.max_speakers - 1)
        chosen = rng.choice(call_variants, count, replace=False).tolist()
        voices = [make_voice(variant, variant, rng) for variant in chosen]
        scripts[f"call{number:02d}"] = make_call(voices, options.call_seconds * rng.uniform(0.9, 1.1), rng)
    for number in range(options.train_voices):
        variant = training_variants[number % len(training_variants)]
        voice = make_voice(f"voice{number:03d}_{variant}", variant, rng)
        for take in range(options.train_utterances):
            scripts[f"{voice.name}-{take:02d}"] = [make_line(voice, options.utterance_seconds, 0.0, rng)]
    return scripts


def _mix(
    lines: list[Line], spoken: list[np.ndarray], rng: np.random.Generator
) -> tuple[np.ndarray, list[Turn]]:
    """One recording: each speaker with a channel and a level of their own, and noise over all."""
    import soxr

    from sscdiar.embedding.training.noise import level, random_channel, random_noise

    channels = {line.speaker: rng.integers(1 << 32) for line in lines}
    placed = []
    end = _MARGIN_SECONDS
    for line, samples in zip(lines, spoken, strict=True):
        speech = soxr.resample(samples.astype(np.float32), espeak.SAMPLE_RATE, SAMPLE_RATE)
        # eSpeak leaves silence at both ends of a phrase, which the reference must not count as speech.
        audible = np.flatnonzero(np.abs(speech) > 0.02 * np.abs(speech).max())
        channel = np.random.default_rng(channels[line.speaker])
        speech = random_channel(speech[audible[0] : audible[-1] + 1], 2.0, channel)
        speech *= _SPEECH_LEVEL / level(speech) * 10 ** ((channel.uniform(-3, 3) + rng.uniform(-2, 2)) / 20)
        start = round(end + line.pause, 2)
        end = round(start + len(speech) / SAMPLE_RATE, 2)
        placed.append((Turn(start, end, line.speaker), speech))
    length = round((max(turn.end for turn, _ in placed) + _MARGIN_SECONDS) * SAMPLE_RATE)
    audio = random_noise(length, rng) * (_SPEECH_LEVEL * 10 ** (-rng.uniform(*_NOISE_DB) / 20))
    for turn, speech in placed:
        audio[round(turn.start * SAMPLE_RATE) :][: len(speech)] += speech
    return audio, [turn for turn, _ in placed]


def _record(audio_dir: Path, scripts: list[tuple[str, list[Line]]], seed: list[int]) -> dict[str, _Recorded]:
    """Speak and mix each script, and write it as a WAV file."""
    import soundfile

    spoken = iter(espeak.speak([line.phrase for _, lines in scripts for line in lines]))
    rng = np.random.default_rng(seed)
    recorded = {}
    for name, lines in scripts:
        audio, turns = _mix(lines, [next(spoken) for _ in lines], rng)
        wav = io.BytesIO()
        soundfile.write(wav, audio.clip(-1, 1), SAMPLE_RATE, "PCM_16", format="WAV")
        write_bytes(audio_dir / f"{name}.wav", wav.getvalue())
        recorded[name] = (len(audio), turns)
    return recorded


def _recall(audio_dir: Path, settings: dict[str, object]) -> dict[str, _Recorded]:
    """What an earlier run with these settings left complete, or nothing."""
    try:
        index = json.loads((audio_dir / _INDEX).read_bytes())
        recorded = {
            name: (size, [Turn(*row) for row in rows]) for name, (size, rows) in index["recordings"].items()
        }
        whole = all(
            (audio_dir / f"{name}.wav").stat().st_size == _WAV_HEADER_BYTES + 2 * size
            for name, (size, _) in recorded.items()
        )
        return recorded if whole and index["settings"] == settings else {}
    except (AttributeError, KeyError, OSError, TypeError, ValueError):
        return {}


def _synthesise(audio_dir: Path, options: DemoOptions) -> dict[str, _Recorded]:
    """Each recording's number of samples and its turns. They are synthesised unless an earlier run left them."""
    settings = {"version": _VERSION, **flatten(options)}
    if recorded := _recall(audio_dir, settings):
        return recorded
    scripts = list(_write_scripts(options).items())
    logger.info("synthesising %d calls and %d voices for training", options.calls, options.train_voices)
    # The index vouches for the audio, so it is emptied first and filled last.
    write_text(audio_dir / _INDEX, "{}\n")
    with ThreadPoolExecutor(_BATCHES) as pool:
        jobs = [
            pool.submit(_record, audio_dir, scripts[n::_BATCHES], [options.seed, n + 1])
            for n in range(_BATCHES)
        ]
    recorded = dict(sorted(row for job in jobs for row in job.result().items()))
    write_text(audio_dir / _INDEX, json.dumps({"settings": settings, "recordings": recorded}) + "\n")
    return recorded


def prepare(audio_dir: Path, options: DemoOptions = DemoOptions()) -> tuple[Corpus, DataDir]:  # noqa: B008
    """The calls, and the labelled training data. Their WAVs are written to `audio_dir` unless they are there."""
    recorded = _synthesise(audio_dir, options)
    everything = DataDir(
        {name: audio_dir.absolute() / f"{name}.wav" for name in recorded},
        durations={name: size / SAMPLE_RATE for name, (size, _) in recorded.items()},
    ).with_speech({name: [turn[:2] for turn in turns] for name, (_, turns) in recorded.items()})
    references = {name: turns for name, (_, turns) in recorded.items() if name.startswith("call")}
    counts = {name: len({turn.speaker for turn in turns}) for name, turns in references.items()}
    calls = replace(everything.subset(references), references=references, counts=counts)
    training = everything.subset(recorded.keys() - references.keys())
    speakers = {row.id: recorded[row.recording][1][0].speaker for row in training.segments}
    folds = cross_folds("demo", calls.recordings[::2], calls.recordings[1::2])
    sets = {"demo": calls.recordings, **{fold.name: fold.recordings for fold in folds}}
    return Corpus("demo", calls, folds, sets, note=NOTE), replace(training, speakers=speakers)


def load(inputs: Inputs) -> Corpus:
    """The demo's calls, with its training voices."""
    if inputs.audio_dir:
        raise SscdiarError("the demo makes its own audio; with --audio-dir, also give --corpus")
    corpus, training = prepare(inputs.data_root / DEMO_AUDIO, read_options(DemoOptions(), inputs.demo_config))
    return replace(corpus, training=training)
