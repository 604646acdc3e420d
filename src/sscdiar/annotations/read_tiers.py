"""What the tiers of a TextGrid or an ELAN file mean, be they ours, ours after editing, or another program's.

A tier is a named row of labelled intervals. We write one tier of turns for each speaker, and with a transcript a
second one of their words. People then rename tiers, move intervals and type over labels, and other programs use
other layouts. This module turns any of those into rows, each a turn with its speaker and its text.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.edits import TurnIndex
from sscdiar.annotations.formats.csv_file import Row
from sscdiar.annotations.formats.tiers import CHANNEL_SUFFIX, NO_WORDS, WORDS_SUFFIX, Tier
from sscdiar.annotations.formats.utterances import clock
from sscdiar.annotations.wording import one_line
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.text import MAX_SECONDS, canonical_id
from sscdiar.core.timeline import Word
from sscdiar.core.warnings import warn

# Tiers that are about the speech and are nobody's own. The Montreal Forced Aligner writes "NAME - phones".
_NOT_A_SPEAKER = re.compile(
    r"(?:.* - )?(?:phones?|notes?|comments?|translations?|noises?|events?)", re.IGNORECASE
)
# A tier of this name has everyone's turns, with the speaker as the label.
_ALL_SPEAKERS = re.compile(r"speakers?|diari[sz]ation", re.IGNORECASE)
_SILENCE = re.compile(r"[<\[(]?(?:sil|silent|silence|sp|pause|p:|non-?speech)[>\])]?|#", re.IGNORECASE)


def _clean(text: str) -> str:
    return canonical_id(one_line(text))


def _speaker(tier: Tier, written: Collection[str]) -> str:
    """ELAN has two places for a name. Of the two, the one that is not among the names that we wrote was edited."""
    name = _clean(CHANNEL_SUFFIX.sub("", tier.name))
    participant = _clean(tier.participant)
    is_as_written = participant in written or (participant.isdecimal() and not name.isdecimal())
    return name if is_as_written or not participant else participant


def _checked(path: Path, tier: Tier) -> Tier:
    """A tier with clean labels, in time order."""
    for start, end, _ in tier.intervals:
        if not 0 <= start <= end <= MAX_SECONDS:
            raise SscdiarError(
                f"{path}: tier {tier.name!r} has an interval from {start:g} to {end:g} s; correct it"
            )
    return tier._replace(
        intervals=sorted((start, end, _clean(label)) for start, end, label in tier.intervals)
    )


def _labels(tier: Tier) -> list[str]:
    return [label for _, _, label in tier.intervals]


def _turn_tiers(path: Path, tiers: Sequence[Tier]) -> list[Tier]:
    """A tier for each speaker. One that looks as we write them is taken as it is, whatever its name and labels."""
    names = {tier.name for tier in tiers}
    found = []
    for tier in tiers:
        if tier.name.endswith(WORDS_SUFFIX):
            continue
        name = CHANNEL_SUFFIX.sub("", tier.name)
        speech = [interval for interval in tier.intervals if not _SILENCE.fullmatch(interval[2])]
        if name + WORDS_SUFFIX in names or set(_labels(tier)) == {name}:
            found.append(tier)
        elif _ALL_SPEAKERS.fullmatch(name) and len(set(_labels(tier))) > 1:
            speakers = dict.fromkeys(label for _, _, label in speech if label)
            return [Tier(one, "", [row for row in speech if row[2] == one]) for one in speakers]
        elif not _NOT_A_SPEAKER.fullmatch(name):
            found.append(tier._replace(intervals=speech))
        elif speech:
            warn(path, f"the tier {tier.name!r} is not read as a speaker; rename it if it is one")
    # An aligner's file may have nothing but words.
    word_tiers = [tier for tier in tiers if tier.name.endswith(WORDS_SUFFIX)]
    return found or [tier._replace(name=tier.name.removesuffix(WORDS_SUFFIX)) for tier in word_tiers]


def _timed_words(tiers: Sequence[Tier], speaker_of: Mapping[str, str]) -> list[Word]:
    """The words of all word tiers. One stays with the tier above it when only that is renamed."""
    by_plain_name = {CHANNEL_SUFFIX.sub("", name): speaker for name, speaker in speaker_of.items()}
    words: list[Word] = []
    above = ""
    for tier in tiers:
        above = speaker_of.get(tier.name, above)
        if tier.name.endswith(WORDS_SUFFIX):
            speaker = by_plain_name.get(tier.name.removesuffix(WORDS_SUFFIX), above)
            words += [Word(start, end, label, speaker) for start, end, label in tier.intervals if label]
    return words


def _mere_marks(tiers: Sequence[Tier]) -> set[str]:
    """The labels that only mark speech: names, also those from before a tier was renamed, and words like "speech"."""
    marks = {"speech", "sounding"}
    for tier in tiers:
        counts = Counter(_labels(tier))
        marks.update(label for label in counts if label.isdecimal())
        marks.update(label for label, count in counts.items() if 2 * count > len(tier.intervals) > 1)
        marks.add(tier.participant)
    return marks


def _relabelled(path: Path, rows: Sequence[Row], original: Diarization | None) -> list[Row]:
    """Without a transcript, a turn's label is its speaker's name. These rows' labels name another speaker.

    Either the label was typed over, or the turn was moved to this tier with its old label. The original tells which.
    """
    if original is None and rows:
        places = some(clock(row.start) for row in rows)
        warn(path, f"a turn is labelled with another tier's name at {places}; the tier names its speaker")
    before = TurnIndex(original.all_turns if original else ())
    settled = []
    for row in rows:
        was = before.nearest(row.start, row.end).speaker if before.turns else row.text
        settled.append(row._replace(speaker=row.speaker if was == row.text else row.text, text=""))
    return settled


def rows_and_words(
    path: Path, tiers: Sequence[Tier], written: Collection[str], original: Diarization | None
) -> tuple[list[Row], list[Word]]:
    """The turns with their text, and the words of the word tiers.

    `written` has the names that we gave, and `original` the result that we wrote the file from, as far as known.
    """
    tiers = [_checked(path, tier) for tier in tiers]
    turn_tiers = _turn_tiers(path, tiers)
    speakers = [_speaker(tier, written) or str(number) for number, tier in enumerate(turn_tiers, start=1)]
    rows = []
    for tier, speaker in zip(turn_tiers, speakers, strict=True):
        suffix = CHANNEL_SUFFIX.search(tier.name)
        channel = int(suffix[1]) if suffix else None
        for start, end, label in tier.intervals:
            rows.append(Row(start, end, speaker, "" if label == NO_WORDS else label, channel))
    words = _timed_words(tiers, dict(zip((tier.name for tier in turn_tiers), speakers, strict=True)))
    if words:
        return rows, words

    marks = {*speakers, *written, *(original.speakers if original else ()), *_mere_marks(turn_tiers)}
    plain = []
    in_doubt = []
    for row in rows:
        if row.text in speakers and row.text != row.speaker:
            in_doubt.append(row)
        else:
            plain.append(row._replace(text="") if row.text in marks else row)
    return plain + _relabelled(path, in_doubt, original), []
