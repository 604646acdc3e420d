"""WebVTT subtitles, with the speaker in each cue's voice tag."""

from html import escape

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.subtitles import cues
from sscdiar.annotations.formats.utterances import shown_name


def _voice(name: str) -> str:
    """A name for the voice tag. After two hyphens, the tag's own `>` would make the arrow between a cue's times."""
    escaped = escape(name, quote=False)
    return escaped + " " if escaped.endswith("--") else escaped


def render(result: Diarization, source: Source) -> str:
    """The cues, each with its speaker in a voice tag. Notes at the top give the speakers' channels."""
    blocks = ["WEBVTT"]
    for speaker, channel in result.channels.items():
        blocks.append(f"NOTE {_voice(shown_name(speaker))} is on channel {channel}")
    for cue in cues(result, labelled=False):
        text = escape("\n".join(cue.lines), quote=False)
        blocks.append(f"{cue.start} --> {cue.end}\n<v {_voice(cue.name)}>{text}")
    return "\n\n".join(blocks) + "\n"
