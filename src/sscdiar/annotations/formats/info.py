"""How a result was made. These are not comments in the RTTM, because dscore and pyannote cannot read those."""

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.core.version import __version__


def facts(result: Diarization, source: Source) -> dict[str, object]:
    return {
        "recording": result.recording,
        "audio": source.file and str(source.file),
        "duration": round(result.duration, 3),
        "model": result.model,
        "system": result.system,
        "sscdiar": __version__,
        "segmentation": result.segmentation,
    }


def render(result: Diarization, source: Source) -> str:
    known = ((key, value) for key, value in facts(result, source).items() if value is not None)
    return "".join(f"{key} {' '.join(str(value).splitlines())}\n" for key, value in known)
