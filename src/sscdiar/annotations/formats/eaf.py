"""ELAN's annotation format, linked to the recording."""

import mimetypes

from pympi import Elan

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.utterances import tiers


def render(result: Diarization, source: Source) -> str:
    document = Elan.Eaf(author="sscdiar")
    document.adocument["DATE"] = (
        "1970-01-01T00:00:00Z"  # The format demands one; equal results give equal files.
    )
    if rows := tiers(result):
        document.remove_tier("default")
    for name, speaker, intervals in rows:
        document.add_tier(name, part=speaker)
        for interval in intervals:
            document.add_annotation(name, *interval)
    if source.file is not None:
        kind = mimetypes.guess_type(source.file.name)[0] or "audio/*"
        document.add_linked_file(source.file.absolute().as_uri(), mimetype=kind)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + Elan.to_string(document)
