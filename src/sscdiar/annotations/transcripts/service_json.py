"""The JSON of Vosk, Amazon Transcribe, Google Speech-to-Text and YouTube.

Their own speaker labels are numbers from another diarizer, and are passed over. Their channels are kept.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from sscdiar.annotations.transcripts.json_values import objects_in, seconds_in
from sscdiar.annotations.transcripts.passage import Passage, Piece, passages_of, timed_by_starts
from sscdiar.annotations.transcripts.text_timing import timed_by
from sscdiar.annotations.wording import one_line, split_words
from sscdiar.core.errors import SscdiarError

Json = Mapping[str, Any]


def _best(item: Json, place: str) -> tuple[Json, str]:
    """The first of an item's alternatives, which is the likeliest, or the item itself if it lists none."""
    return next(iter(objects_in(item, ["alternatives"], place)), (item, place))


def _text(item: Json, key: str) -> str:
    return one_line(str(item.get(key) or ""))


def _on_channel(passages: Sequence[Passage], channel: int | None) -> list[Passage]:
    return [passage._replace(channel=channel) for passage in passages]


def from_vosk(content: Json, place: str) -> list[Passage]:
    """Vosk's results, each with `text`, and with `result` if it was asked for words. Partial ones have no `text`."""
    passages = []
    for found in objects_in(content, ["results"], place):
        best, where = _best(*found)
        words = [
            Piece(seconds_in(word.get("start"), at), seconds_in(word.get("end"), at), _text(word, "word"))
            for word, at in objects_in(best, ["result"], where)
        ]
        text = _text(best, "text") or " ".join(word.word for word in words)
        passages += passages_of(timed_by(split_words(text), words), None, None)
    return passages


def _aws_items(holder: Json, place: str) -> list[Passage]:
    """Punctuation is an item of its own, without times, and joins the word before it."""
    words: list[Piece] = []
    for item, where in objects_in(holder, ["items"], place):
        text = _text(_best(item, where)[0], "content")
        if item.get("type") == "punctuation" and words:
            words[-1] = words[-1]._replace(word=words[-1].word + text)
        elif text:
            start, end = (seconds_in(item.get(key), where) for key in ("start_time", "end_time"))
            words.append(Piece(start, end, text))
    return passages_of(words, None, None)


def from_aws(results: Json, place: str) -> list[Passage]:
    """Amazon Transcribe's `results`. With channel identification, each channel lists its own items: ch_0, ch_1."""
    labels = results.get("channel_labels")
    passages = []
    if isinstance(labels, Mapping):
        for channel, where in objects_in(labels, ["channels"], f"{place}.channel_labels"):
            number = re.fullmatch(r"ch_(\d{1,4})", _text(channel, "channel_label"))
            if number is None:
                raise SscdiarError(f"{where}: has no 'channel_label' such as ch_0; give the JSON unchanged")
            passages += _on_channel(_aws_items(channel, where), int(number[1]) + 1)
    return passages or _aws_items(results, place)


def _google_field(item: Json, *names: str) -> Any:
    """The REST interface writes startTime, and the Python client start_time."""
    keys = (key for name in names for key in (name, re.sub("[A-Z]", r"_\g<0>", name).lower()))
    return next((item[key] for key in keys if key in item), None)


def _google_seconds(value: Any, place: str) -> float | None:
    """A duration is "1.500s", or an object of seconds and nanos from which zeros are left out."""
    if isinstance(value, Mapping):
        whole = seconds_in(value.get("seconds"), place) or 0.0
        return whole + (seconds_in(value.get("nanos"), place, 1e-9) or 0.0)
    return seconds_in(value.removesuffix("s") if isinstance(value, str) else value, place)


def _google_word(word: Json, place: str) -> Piece:
    """Version 1 has a word's `startTime`, and version 2 its `startOffset`, which is left out if it is zero."""
    start = _google_seconds(_google_field(word, "startTime", "startOffset"), place)
    end = _google_seconds(_google_field(word, "endTime", "endOffset"), place)
    # In Japanese, a word is followed by a bar and its reading.
    return Piece(0.0 if start is None and end is not None else start, end, _text(word, "word").split("|")[0])


def from_google(content: Json, place: str) -> list[Passage]:
    """Google's `results`, each a stretch of one channel. Without word times, it lasts from the one before it."""
    channels: dict[int | None, list[Passage]] = {}
    for result, where in objects_in(content, ["results"], place):
        best, at = _best(result, where)
        words = [_google_word(*found) for found in objects_in(best, ["words"], at)]
        tag = _google_field(result, "channelTag")
        own = channels.setdefault(tag if isinstance(tag, int) and tag > 0 else None, [])
        text = _text(best, "transcript")
        # With diarization on, a last result lists all the words again from the start.
        if own and words and words[0].start is not None and words[0].start <= own[0].start:
            continue
        end = _google_seconds(_google_field(result, "resultEndTime", "resultEndOffset"), where)
        start = None if own or words or end is None else 0.0
        said = split_words(text or " ".join(word.word for word in words))
        passages = passages_of(timed_by(said, words), start, end)
        if own and passages and not words:
            passages[0] = passages[0]._replace(start=own[-1].end)
        own += passages
    return [passage for channel, own in channels.items() for passage in _on_channel(own, channel)]


def from_youtube(content: Json, place: str) -> list[Passage]:
    """YouTube's json3: `events` are captions, whose `segs` each start some milliseconds into them."""
    captions = []
    for event, where in objects_in(content, ["events"], place):
        start = seconds_in(event.get("tStartMs"), where, 0.001) or 0.0
        end = start + (seconds_in(event.get("dDurationMs"), where, 0.001) or 0.0)
        parts = [
            (start + (seconds_in(part.get("tOffsetMs"), at, 0.001) or 0.0), _text(part, "utf8"))
            for part, at in objects_in(event, ["segs"], where)
        ]
        if any(text for _, text in parts):
            captions.append((parts, end))
    # A caption stays on the screen under the next one, but its speech has ended by then.
    limits = [parts[0][0] for parts, _ in captions[1:]] + [float("inf")]
    return [
        passage
        for (parts, end), limit in zip(captions, limits, strict=False)
        for passage in timed_by_starts(parts, min(end, limit))
    ]
