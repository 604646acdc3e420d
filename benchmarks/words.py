"""How many words go to the right speaker, and what the speakers add to Whisper's word error rate.

DATA_DIR has <id>.flac and <id>.stm for each recording.
Scoring Whisper's words needs `pip install meeteval transformers`.

example: python benchmarks/words.py calls --whisper tiny base
"""

import argparse
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

import sscdiar
from sscdiar.annotations.formats.utterances import utterances
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.audio.reading import Audio
from sscdiar.audio.recording import Recording
from sscdiar.core.timeline import Turn, Word
from sscdiar.words.steps import transcribed, with_words
from sscdiar.words.whisper import Whisper


def read_stm(path):
    """Each utterance as a turn and its words."""
    rows = (line.split() for line in path.read_text().splitlines() if line and not line.startswith(";"))
    return sorted((Turn(float(row[3]), float(row[4]), row[2]), tuple(row[5:])) for row in rows if row[5:])


def evenly_timed(reference):
    """An STM times utterances only, so each one's words share its time."""
    return sorted(
        Word(start, end, word, turn.speaker)
        for turn, words in reference
        for word, (start, end) in zip(words, pairwise(np.linspace(*turn[:2], len(words) + 1)), strict=True)
    )


def as_utterances(reference):
    """Each form gives the reference's words as passages, and the true speaker of each word."""
    passages = [Passage(turn.start, turn.end, words, True) for turn, words in reference]
    return passages, [turn.speaker for turn, words in reference for _ in words]


def as_words(reference, blur=0.0):
    words = evenly_timed(reference)
    errors = np.random.default_rng(0).normal(0, blur, len(words))
    starts = np.maximum.accumulate((np.array([word.start for word in words]) + errors).clip(0))
    ends = starts + [word.end - word.start for word in words]
    ends[:-1] = np.minimum(ends[:-1], starts[1:]) if blur else ends[:-1]
    passages = [Passage(start, end, (w.word,)) for start, end, w in zip(starts, ends, words, strict=True)]
    return passages, [word.speaker for word in words]


def as_blind_cues(reference, size=14):
    """Subtitles that are cut by their length alone, with no regard for who speaks."""
    words = evenly_timed(reference)
    groups = (words[first : first + size] for first in range(0, len(words), size))
    passages = [Passage(cue[0].start, cue[-1].end, tuple(word.word for word in cue), True) for cue in groups]
    return passages, [word.speaker for word in words]


FORMS = {
    "a time for each utterance": as_utterances,
    "a time for each word": as_words,
    "word times off by 0.3 s": lambda reference: as_words(reference, blur=0.3),
    "cues of 14 words, across speakers": as_blind_cues,
}


def count_right(found, true):
    """Words with the right speaker, under the best one-to-one pairing of the labels."""
    pairs = Counter(zip(found, true, strict=True))
    table = np.array([[pairs[ours, theirs] for theirs in set(true)] for ours in set(found)])
    return int(table[linear_sum_assignment(table, maximize=True)].sum())


def by_overlap(result, passages):
    """The usual rule: a word or a cue goes to the turn that overlaps it most, or else to the nearest."""
    best = (max(result.turns, key=lambda t: min(t.end, p.end) - max(t.start, p.start)) for p in passages)
    return [turn.speaker for turn, passage in zip(best, passages, strict=True) for _ in passage.words]


def score_reference_words(results, references):
    print("reference words with\twords\tright %\tby overlap alone %")
    for name, form in FORMS.items():
        total = ours = plain = 0
        for audio, result in results.items():
            passages, true = form(references[audio])
            ours += count_right([word.speaker for word in with_words(result, passages).words], true)
            plain += count_right(by_overlap(result, passages), true)
            total += len(true)
        print(f"{name}\t{total}\t{100 * ours / total:.1f}\t{100 * plain / total:.1f}")


def score_whisper(models, results, references):
    """WER ignores speakers. cpWER also counts the words that went to the wrong one."""
    from meeteval.wer import cp_word_error_rate, siso_word_error_rate
    from transformers.models.whisper.english_normalizer import EnglishTextNormalizer

    normalise = EnglishTextNormalizer({})

    def lines(result):
        return [(said.speaker, normalise(said.text)) for said in utterances(result)]

    def whole(said):
        return " ".join(text for _, text in said)

    def by_speaker(said):
        return {name: whole(line for line in said if line[0] == name) for name, _ in said}

    print("\nWhisper\twords\tWER\tcpWER\tlanguages")
    for model in models:
        whisper = Whisper(model)
        plain = []
        with_speakers = []
        languages = set()
        for audio, result in results.items():
            # Grouped as Whisper's words are, since the normaliser joins spoken digits within an utterance.
            words = (Word(*turn[:2], " ".join(text), turn.speaker) for turn, text in references[audio])
            true = lines(replace(result, words=tuple(words)))
            made = transcribed(result, whisper, [Recording(Audio(audio), audio.stem)])
            languages.update(*made.languages.values())
            ours = lines(made)
            plain.append(siso_word_error_rate(whole(true), whole(ours)))
            with_speakers.append(
                cp_word_error_rate(
                    by_speaker(true), by_speaker(ours), reference_sort=False, hypothesis_sort=False
                )
            )
        total = sum(rate.length for rate in plain)
        percents = (
            f"{100 * sum(rate.errors for rate in rates) / total:.1f}" for rates in (plain, with_speakers)
        )
        print(model, total, *percents, " ".join(sorted(languages)), sep="\t")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data_dir", type=Path)
    parser.add_argument("--model", help="as for sscdiar diarize")
    parser.add_argument("--segmentation", help="as for sscdiar diarize")
    parser.add_argument("--whisper", nargs="+", default=[], metavar="MODEL", help="the models to score")
    arguments = parser.parse_args()
    references = {stm.with_suffix(".flac"): read_stm(stm) for stm in sorted(arguments.data_dir.glob("*.stm"))}
    if not references:
        parser.error(f"{arguments.data_dir} has no .stm files")
    models = {key: value for key in ("model", "segmentation") if (value := getattr(arguments, key))}
    diarizer = sscdiar.Diarizer(**models)
    results = {audio: diarizer(audio) for audio in references}
    print("speakers found:", *(len(result.speakers) for result in results.values()))
    score_reference_words(results, references)
    if arguments.whisper:
        score_whisper(arguments.whisper, results, references)


if __name__ == "__main__":
    main()
