"""The whole result, for programs."""

import json

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.info import facts
from sscdiar.annotations.formats.source import Source


def render(result: Diarization, source: Source) -> str:
    content = {
        **facts(result, source),
        "speakers": result.speakers,
        "turns": [turn._asdict() for turn in result.all_turns],
        "words": None if result.words is None else [word._asdict() for word in result.words],
        "voices": {
            speaker: {
                "seconds": round(voice.seconds, 3),
                "score": None if voice.score is None else round(float(voice.score), 4),
                "embedding": [float(f"{value:.6g}") for value in voice.embedding],
            }
            for speaker, voice in result.voices.items()
        },
    }
    if result.words is None:
        del content["words"]
    return json.dumps(content, indent=1) + "\n"
