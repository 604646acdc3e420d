"""A transcript in JSON: telling whose dialect it is, and handing it to that dialect's reader.

There is no standard JSON for transcripts, and a file does not name the recogniser that wrote it. So the dialect is
told by its keys. `whisper_json` reads Whisper's family, and `service_json` the others.
"""

import json
import math
import re
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from sscdiar.annotations.transcripts import service_json, whisper_json
from sscdiar.annotations.transcripts.passage import Passage, close_gaps
from sscdiar.core.errors import SscdiarError

_BLANK = re.compile(r"\s*")
# Vosk gives a document for each stretch of speech, which has one of these keys.
_VOSK_KEYS = ("result", "partial", "alternatives")


def _is_vosk(item: Any) -> bool:
    return isinstance(item, Mapping) and "start" not in item and any(key in item for key in _VOSK_KEYS)


def _read_dialect(content: Any, place: str) -> list[Passage]:
    """The passages as the file times them. A time that it lacks is NaN."""
    if isinstance(content, list | tuple):
        if any(map(_is_vosk, content)):
            return service_json.from_vosk({"results": content}, place)
        content = {"segments": content}
    if isinstance(content, Mapping):
        if any(key in content for key in whisper_json.KEYS):
            return whisper_json.from_whisper(content, place)
        if isinstance(content.get("response"), Mapping):  # Google wraps the result of a long job.
            return _read_dialect(content["response"], place)
        if isinstance(content.get("results"), Mapping):
            if any(key in content["results"] for key in ("items", "channel_labels")):
                return service_json.from_aws(content["results"], f"{place}results")
        elif "results" in content:
            return service_json.from_google(content, place)
        if "events" in content:
            return service_json.from_youtube(content, place)
        if _is_vosk(content):
            return service_json.from_vosk({"results": [content]}, place)
        if set(content) != {"text"}:
            raise SscdiarError(
                f"{place}is not the JSON of Whisper, Vosk, Amazon Transcribe, Google Speech-to-Text or YouTube; "
                "save the transcript as SRT or WebVTT, or as a list of objects with 'start', 'end' and 'text'"
            )
    raise SscdiarError(f"{place}has no times; save the transcript with timestamps (json, or verbose_json)")


def passages_from(content: Any, name: str) -> list[Passage]:
    """The passages in a recogniser's result, as parsed JSON or as Whisper's Python functions return it."""
    passages = _read_dialect(content, f"{name}: ")
    if passages and all(math.isnan(passage.start) for passage in passages):
        raise SscdiarError(f"{name}: has no times for its words; save the transcript with timestamps")
    # Each channel's times start again, so one channel's words say nothing of another's missing times.
    passages.sort(key=lambda passage: passage.channel or 0)
    channels = groupby(passages, lambda passage: passage.channel)
    return [passage for _, own in channels for passage in close_gaps(list(own))]


def parse_json(text: str, name: str) -> list[Passage]:
    """A JSON document, or several that each hold a segment, one after the other."""
    decoder = json.JSONDecoder(strict=False)
    values: list[Any] = []
    try:
        place = len(text) - len(text.lstrip())
        while place < len(text) or not values:
            value, place = decoder.raw_decode(text, place)
            values.append(value)
            place = _BLANK.match(text, place).end()  # type: ignore[union-attr]
    except json.JSONDecodeError as error:
        raise SscdiarError(f"{name}:{error.lineno}: not valid JSON ({error.msg}); save it again") from None
    except (RecursionError, ValueError):
        raise SscdiarError(f"{name}: is not a transcript in JSON; is it the right file?") from None
    is_segment = isinstance(values[0], dict) and "start" in values[0]
    if len(values) > 1 and not is_segment:
        is_segment = any(_is_vosk(value) and "transcription" not in value for value in values)
    if len(values) > 1 and not is_segment:
        raise SscdiarError(f"{name}: holds {len(values)} JSON documents; give each recording its own file")
    return passages_from(values if is_segment else values[0], name)
