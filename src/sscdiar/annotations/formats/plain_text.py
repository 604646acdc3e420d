"""A transcript to read, with a line for each utterance."""

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.utterances import channel_mark, clock, shown_name, utterances


def render(result: Diarization, source: Source) -> str:
    """A line for each utterance, with its start. Without words, the line gives its end too."""
    lines = []
    for said in utterances(result):
        who = channel_mark(result, said.speaker) + shown_name(said.speaker)
        if said.words:
            lines.append(f"[{clock(said.start)}] {who}: {said.text}\n")
        else:
            lines.append(f"[{clock(said.start)} - {clock(said.end)}] {who}\n")
    return "".join(lines)
