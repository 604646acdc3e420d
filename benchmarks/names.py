"""Measure names and links on real recordings, and on simulated calls whose speakers recur.

usage: benchmarks/names.py [--model NAME|PATH] [--segmentation NAME|PATH] DATA_DIR

DATA_DIR has clips/, conversations/, libricall/ and libritrain/. People are enrolled from the reference turns of one
recording, beside 200 other voices, and looked for in the others, which are diarized from their audio alone.
"""

import argparse
import io
import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile
import soxr
from scipy.signal import butter, sosfilt

import sscdiar
from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.rttm import read_rttm, read_rttms, write_rttm
from sscdiar.audio.reading import audio_info
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.timeline import Turn
from sscdiar.names.folder import People, Voices
from sscdiar.names.known import KnownVoices

Turns = dict[str, list[Turn]]
OTHERS = 200
OTHER_SECONDS = 8.0
# In the telephone trials, only people with this much speech are enrolled.
ENOUGH_SECONDS = 5.0


def enrolled(files: dict[str, Path], turns: Turns, **models: str) -> People:
    """The samples that enrolling `files` with these turns gives."""
    with TemporaryDirectory() as folder:
        write_rttm(Path(folder, "rttm"), turns)
        sscdiar.enrol(list(files.values()), voices=folder, rttm=Path(folder, "rttm"), **models)
        return Voices(folder).read()


def through_a_line(path: Path, codec: str) -> io.BytesIO:
    """The recording after a simulated telephone line: 8 kHz, a band of 300 to 3400 Hz, and one of its codecs."""
    samples, rate = soundfile.read(path)
    band = butter(4, [300, 3400], "bandpass", fs=8000, output="sos")
    limited = sosfilt(band, soxr.resample(samples, rate, 8000)).clip(-1, 1)
    file = io.BytesIO()
    soundfile.write(file, limited, 8000, codec, format="WAV")
    file.seek(0)
    return file


def activity(turns: list[Turn] | tuple[Turn, ...], frames: int) -> dict[str, np.ndarray]:
    """For each speaker, whether they speak in each frame of 10 ms."""
    active = {turn.speaker: np.zeros(frames, bool) for turn in turns}
    for start, end, speaker in turns:
        active[speaker][round(100 * start) : round(100 * end)] = True
    return active


def tally(reference: list[Turn], result: Diarization, names: set[str], since: float = 0.0) -> Counter[str]:
    """Frames of each person's speech: all, and those in which the result has anyone, their name or a wrong one."""
    frames = round(100 * result.duration) + 100
    counts = Counter[str]()
    truth = activity(reference, frames)
    found = activity(result.all_turns, frames)
    nothing = np.zeros(frames, bool)
    wrong = np.any(
        [nothing, *(found[name] & ~truth.get(name, nothing) for name in names & set(found))], axis=0
    )
    absent = np.any([nothing, *(found[name] for name in names & set(found) - set(truth))], axis=0)
    for person, speaks in truth.items():
        speaks[: round(100 * since)] = False
        kind = "known" if person in names else "stranger"
        counts[kind] += speaks.sum()
        counts[f"{kind} named"] += (speaks & (found.get(person, nothing) if person in names else wrong)).sum()
        counts[f"{kind} absent"] += (speaks & absent).sum()
    return counts


def report(title: str, counts: Counter[str]) -> None:
    def share(kind: str, what: str) -> str:
        return f"{100 * counts[f'{kind} {what}'] / counts[kind]:.1f}" if counts[kind] else "-"

    cells = share("known", "named"), share("stranger", "named"), share("stranger", "absent")
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def report_links(references: Turns, results: list[Diarization]) -> None:
    """Over pairs of speakers in different recordings, each taken for the person whom they overlap most."""
    rows = []
    for result in sscdiar.link(results):
        frames = round(100 * result.duration) + 100
        truth = activity(references[result.recording], frames)
        for label, speaks in activity(result.all_turns, frames).items():
            rows.append(
                (result.recording, label, max(truth, key=lambda person: (truth[person] & speaks).sum()))
            )
    recording, label, person = (
        np.equal.outer(*[np.unique(column, return_inverse=True)[1]] * 2) for column in zip(*rows, strict=True)
    )
    both = (label & person & ~recording).sum()
    print(
        f"\n--link over {len(results)} recordings: {100 * both / (label & ~recording).sum():.1f}% of the links are "
        f"right, and {100 * both / (person & ~recording).sum():.1f}% of the true pairs are linked"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model")
    parser.add_argument("--segmentation", default="auto")
    parser.add_argument("data", type=Path)
    models = vars(parser.parse_args())
    data = models.pop("data")
    logging.getLogger("sscdiar").setLevel(logging.ERROR)
    real = {
        path.stem: path
        for kind in ("clips", "conversations")
        for path in sorted((data / kind).glob("*.flac"))
    }
    calls = {path.stem: path for path in sorted((data / "libricall/audio").glob("*.sph"))}
    others = {path.stem: path for path in sorted((data / "libritrain").iterdir())[:OTHERS]}
    references = read_rttms(path.with_suffix(".rttm") for path in real.values())
    references |= read_rttm(data / "libricall/sre2000-key/fullref.rttm")
    for name, path in others.items():
        references[name] = [Turn(0, min(audio_info(path, estimate=True).duration, OTHER_SECONDS), name)]
    for name in real:  # Only the meetings and the bank calls have labels that hold across recordings.
        if "ami" not in name and "phone" not in name:
            references[name] = [turn._replace(speaker=f"{name}.{turn.speaker}") for turn in references[name]]

    crowd = enrolled(others, references, **models)
    people = enrolled(real | calls, references, **models)
    diarizer = sscdiar.Diarizer(**models)
    analyses = {name: diarizer.analyse(path) for name, path in (real | calls).items()}

    def decide(analysis: sscdiar.Analysis, enrolled_people: People) -> Diarization:
        known = KnownVoices.of(enrolled_people)
        decider = replace(diarizer.decider, relabel=known.relabel, name=known.name)
        return decider.decide(analysis, SpeakerCount())

    def trials(pairs: list[tuple[set[str], str]]) -> Counter[str]:
        counts = Counter[str]()
        for sources, target in pairs:
            known = {
                name: own[:1]
                for name, rows in people.items()
                if (own := [r for r in rows if r.recording in sources])
            }
            result = decide(analyses[target], known | crowd)
            counts += tally(references[target], result, {*known, *crowd})
        return counts

    meetings = ["ami_tst00", "meeting_ami_EN2002a"]
    print(
        "| Recordings | Own name, % | Stranger under a name, % | under that of someone absent, % |\n|---|---|---|---|"
    )
    for source, target in (meetings, meetings[::-1]):
        report(f"{target}, enrolled from {source}", trials([({source}, target)]))
    strangers = [(set(real) - {name, *meetings * (name in meetings)}, name) for name in real]
    report(f"{len(real)} real ones, with everyone from the others enrolled", trials(strangers))
    names = list(calls)
    pairs = [({names[index - step]}, name) for index, name in enumerate(names) for step in range(1, 11)]
    report(f"{len(calls)} simulated calls, each with the people of ten others in turn", trials(pairs))

    # People are enrolled from the first half of a wide-band recording, and looked for in its second half.
    wide = {name: path for name, path in real.items() if "phone" not in name and name != meetings[1]}
    halves = {name: analyses[name].duration / 2 for name in wide}
    first = {
        name: [Turn(t.start, min(t.end, half), t.speaker) for t in references[name] if t.start < half]
        for name, half in halves.items()
    }
    early = enrolled({name: wide[name] for name in wide if first[name]}, first, **models)
    early = {
        name: rows for name, rows in early.items() if sum(row.clean_seconds for row in rows) >= ENOUGH_SECONDS
    }
    plain = {
        name: [row._replace(telephone_embedding=()) for row in rows] for name, rows in (early | crowd).items()
    }
    for codec in (None, "ULAW", "GSM610"):
        heard = {
            name: diarizer.analyse(through_a_line(path, codec)) if codec else analyses[name]
            for name, path in wide.items()
        }
        for kind, known in (("", early | crowd), (", without telephone voiceprints", plain)):
            counts = Counter[str]()
            for name, analysis in heard.items():
                counts += tally(references[name], decide(analysis, known), set(known), halves[name])
            report(f"second halves of {len(wide)} real ones, by {codec or 'microphone'}{kind}", counts)

    report_links(references, [diarizer.decide(analysis) for analysis in analyses.values()])


if __name__ == "__main__":
    main()
