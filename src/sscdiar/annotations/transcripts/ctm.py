"""NIST's CTM: a line for each word, of one recording or of many.

Kaldi and most speech recognition toolkits write this format. A line gives a word's start and its duration.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path

from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.annotations.wording import kept_apart, one_line
from sscdiar.core.text import data_lines

_LAYOUT = "recording channel start duration word [confidence]"
_NO_WORD = {"", "<eps>"}


def _is_confidence(field: str) -> bool:
    try:
        float(field.replace(",", "."))
    except ValueError:
        return field.upper().strip("<>") in ("NA", "N/A", "-")
    return True


def _whole_words(passages: Iterable[Passage]) -> list[Passage]:
    """A CTM has whole words, so none may be taken for the end of the one before it."""
    found: list[Passage] = []
    for passage in passages:
        before = found[-1].words[0] if found else ""
        found.append(passage._replace(words=(kept_apart(before, passage.words[0]),)))
    return found


def _channel_numbers(labels: Collection[str]) -> dict[str, int]:
    """The channel, from 1, of each label. Files count from 1, from 0 or from A, and some have names."""
    if all(label.isdecimal() for label in labels):
        shift = any(int(label) == 0 for label in labels)
        return {label: int(label) + shift for label in labels}
    return {label: number for number, label in enumerate(sorted(labels, key=str.casefold), start=1)}


def _on_channels(channels: dict[str, list[Passage]]) -> list[Passage]:
    numbers = _channel_numbers(channels)
    return [
        passage._replace(channel=numbers[label])
        for label, passages in channels.items()
        for passage in _whole_words(passages)
    ]


def parse_ctm(text: str, path: Path) -> dict[str, list[Passage]]:
    """Each recording's words. They come one channel after the other, however the file orders them."""
    channels: dict[str, dict[str, list[Passage]]] = defaultdict(lambda: defaultdict(list))
    for line in data_lines(text, path):
        recording, channel, start, duration, word, *rest = line.fields(5, 8, _LAYOUT)
        first = line.seconds(start)
        if rest and not _is_confidence(rest[0]):
            raise line.error(f"{rest[0][:40]!r} is not a confidence; write '{_LAYOUT}', one word a line")
        passage = Passage(first, first + line.seconds(duration), (one_line(word),))
        channels[recording][channel] += [] if passage.words[0] in _NO_WORD else [passage]
    return {recording: _on_channels(own) for recording, own in channels.items()}
