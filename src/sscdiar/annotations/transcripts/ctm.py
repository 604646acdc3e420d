"""NIST's CTM: a line for each word, of one recording or of many."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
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
    found: list[Passage] = []
    for passage in passages:
        before = found[-1].words[0] if found else ""
        found.append(passage._replace(words=(kept_apart(before, passage.words[0]),)))
    return found


def parse_ctm(text: str, path: Path) -> dict[str, list[Passage]]:
    """Each recording's words. A file lists one channel after the other, so channels are merged by time."""
    channels: dict[str, dict[str, list[Passage]]] = defaultdict(lambda: defaultdict(list))
    for line in data_lines(text, path):
        recording, channel, start, duration, word, *rest = line.fields(5, 8, _LAYOUT)
        first = line.seconds(start)
        if rest and not _is_confidence(rest[0]):
            raise line.error(f"{rest[0][:40]!r} is not a confidence; write '{_LAYOUT}', one word a line")
        passage = Passage(first, first + line.seconds(duration), (one_line(word),))
        channels[recording][channel] += [] if passage.words[0] in _NO_WORD else [passage]
    return {
        recording: _whole_words(heapq.merge(*lists.values(), key=lambda passage: passage.start))
        for recording, lists in channels.items()
    }
