"""The turns, for scoring and for other programs."""

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source


def render(result: Diarization, source: Source) -> str:
    return result.to_rttm()
