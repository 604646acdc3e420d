"""WebVTT subtitles, with the speaker in each cue's voice tag."""

from html import escape

import webvtt

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.subtitles import cues


def render(result: Diarization, source: Source) -> str:
    captions = []
    for cue in cues(result, labelled=False):
        name, first, *rest = (escape(text, quote=False) for text in (cue.name, *cue.lines))
        captions.append(webvtt.Caption(cue.start, cue.end, [f"<v {name}>{first}", *rest]))
    return webvtt.WebVTT(captions=captions).content
