"""Measure names and links on real recordings, and on simulated calls whose speakers recur.

usage: benchmarks/names.py [--model NAME|PATH] [--segmentation NAME|PATH] DATA_DIR

DATA_DIR has clips/, conversations/, libricall/ and libritrain/. People are enrolled from the reference turns of one
recording, beside 200 other voices, and looked for in the others, which are diarized from their audio alone.
"""

import argparse
import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sscdiar.pipeline.steps import Pipeline

import sscdiar
from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.rttm import read_rttm, read_rttms, write_rttm
from sscdiar.audio.reading import Audio, audio_info
from sscdiar.audio.recording import Recording
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.timeline import Turn
from sscdiar.names.folder import People, Voices
from sscdiar.names.known import KnownVoices

Turns = dict[str, list[Turn]]
OTHERS, OTHER_SECONDS = 200, 8.0


def enrolled(files: dict[str, Path], turns: Turns, **models: str) -> People:
    with TemporaryDirectory() as folder:
        write_rttm(Path(folder, "rttm"), turns)
        sscdiar.enrol(list(files.values()), voices=folder, rttm=Path(folder, "rttm"), **models)
        return Voices(folder).read()


class Remembering(Pipeline):
    """Runs the networks once for each recording, whoever is enrolled."""

    def listen(self, recording, given, fewest, heard={}):  # noqa: B006
        if recording.id not in heard:
            heard[recording.id] = super().listen(recording, given, fewest)
        return heard[recording.id]


def activity(turns: list[Turn] | tuple[Turn, ...], frames: int) -> dict[str, np.ndarray]:
    active = {turn.speaker: np.zeros(frames, bool) for turn in turns}
    for start, end, speaker in turns:
        active[speaker][round(100 * start) : round(100 * end)] = True
    return active


def tally(reference: list[Turn], result: Diarization, names: set[str]) -> Counter[str]:
    """Frames of each person's speech: all, and those in which the result has anyone, their name or a wrong one."""
    frames, counts = round(100 * result.duration) + 100, Counter[str]()
    truth, found, nothing = (
        activity(reference, frames),
        activity(result.all_turns, frames),
        np.zeros(frames, bool),
    )
    wrong = np.any(
        [nothing, *(found[name] & ~truth.get(name, nothing) for name in names & set(found))], axis=0
    )
    absent = np.any([nothing, *(found[name] for name in names & set(found) - set(truth))], axis=0)
    for person, speaks in truth.items():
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

    crowd, people = (enrolled(files, references, **models) for files in (others, real | calls))
    pipeline = Remembering(**vars(sscdiar.Diarizer(**models).pipeline))
    recordings = {name: Recording(Audio(path), name) for name, path in (real | calls).items()}

    def trials(pairs: list[tuple[set[str], str]]) -> Counter[str]:
        counts = Counter[str]()
        for sources, target in pairs:
            known = {
                name: own[:1]
                for name, rows in people.items()
                if (own := [r for r in rows if r.recording in sources])
            }
            result = replace(pipeline, known=KnownVoices.of(known | crowd)).run(
                recordings[target], SpeakerCount()
            )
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
    report_links(references, [pipeline.run(recording, SpeakerCount()) for recording in recordings.values()])


if __name__ == "__main__":
    main()
