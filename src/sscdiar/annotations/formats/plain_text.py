"""A transcript to read."""

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.utterances import clock, shown_name, utterances


def render(result: Diarization, source: Source) -> str:
    return "".join(
        f"[{clock(said.start)}] {shown_name(said.speaker)}: {said.text}\n"
        if said.words
        else f"[{clock(said.start)} - {clock(said.end)}] {shown_name(said.speaker)}\n"
        for said in utterances(result)
    )
