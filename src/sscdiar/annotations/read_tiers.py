"""What the tiers of a TextGrid or an ELAN file mean, be they ours, ours after editing, or another program's."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from sscdiar.annotations.formats.csv_file import Row
from sscdiar.annotations.formats.tiers import CHANNEL_SUFFIX, NO_WORDS, WORDS_SUFFIX, Tier
from sscdiar.annotations.wording import one_line
from sscdiar.core.errors import SscdiarError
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
    """A tier with clean labels and without its pauses."""
    intervals = []
    for start, end, label in tier.intervals:
        if not 0 <= start <= end <= MAX_SECONDS:
            raise SscdiarError(
                f"{path}: tier {tier.name!r} has an interval from {start:g} to {end:g} s; correct it"
            )
        if not _SILENCE.fullmatch(label.strip()):
            intervals.append((start, end, _clean(label)))
    return tier._replace(intervals=sorted(intervals))


def _names_as_labels(tiers: Sequence[Tier], speakers: Sequence[str]) -> set[str]:
    """The labels that only mark speech: names, also those from before a tier was renamed, and words like "speech"."""
    marks = {*speakers, "speech", "sounding"}
    for tier in tiers:
        counts = Counter(label for _, _, label in tier.intervals)
        marks.update(label for label in counts if label.isdecimal())
        marks.update(label for label, count in counts.items() if 2 * count > len(tier.intervals) > 1)
        marks.add(tier.participant)
    return marks


def rows_and_words(
    path: Path, tiers: Sequence[Tier], written: Collection[str]
) -> tuple[list[Row], list[Word]]:
    """The turns with their text, and the words of the word tiers. `written` has the names that we gave, if known."""
    word_tiers = [tier for tier in tiers if tier.name.endswith(WORDS_SUFFIX)]
    turn_tiers = [tier for tier in tiers if not tier.name.endswith(WORDS_SUFFIX)]
    for tier in turn_tiers:
        if _NOT_A_SPEAKER.fullmatch(tier.name) and tier.intervals:
            warn(path, f"the tier {tier.name!r} is not read as a speaker; rename it if it is one")
    turn_tiers = [_checked(path, tier) for tier in turn_tiers if not _NOT_A_SPEAKER.fullmatch(tier.name)]
    if not turn_tiers:
        turn_tiers = [
            _checked(path, tier._replace(name=tier.name.removesuffix(WORDS_SUFFIX))) for tier in word_tiers
        ]
    for tier in turn_tiers:
        if _ALL_SPEAKERS.fullmatch(tier.name) and len({label for _, _, label in tier.intervals}) > 1:
            return [Row(start, end, label, "") for start, end, label in tier.intervals if label], []

    speakers = [_speaker(tier, written) or str(number) for number, tier in enumerate(turn_tiers, start=1)]
    marks = {NO_WORDS} if word_tiers else {NO_WORDS, *written, *_names_as_labels(turn_tiers, speakers)}
    rows = []
    for tier, speaker in zip(turn_tiers, speakers, strict=True):
        suffix = CHANNEL_SUFFIX.search(tier.name)
        channel = int(suffix[1]) if suffix else None
        for start, end, label in tier.intervals:
            rows.append(Row(start, end, speaker, "" if label in marks else label, channel))
        others = {label for _, _, label in tier.intervals} & set(speakers) - {speaker}
        if others and not word_tiers:
            warn(
                path,
                f"the tier {tier.name!r} has turns labelled {min(others)!r}; the tier names their speaker",
            )

    # A tier of words stays with the tier above it when only that one is renamed.
    speaker_of_tier = {tier.name: speaker for tier, speaker in zip(turn_tiers, speakers, strict=True)}
    speaker_of_name = {CHANNEL_SUFFIX.sub("", name): speaker for name, speaker in speaker_of_tier.items()}
    words = []
    above = ""
    for tier in tiers:
        above = speaker_of_tier.get(tier.name, above)
        if tier.name.endswith(WORDS_SUFFIX):
            owner = speaker_of_name.get(tier.name.removesuffix(WORDS_SUFFIX), above)
            words += [
                Word(start, end, _clean(label), owner)
                for start, end, label in tier.intervals
                if label.strip()
            ]
    return rows, words
