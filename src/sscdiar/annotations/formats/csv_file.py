"""A row for each utterance, for spreadsheets."""

import csv
import io

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.utterances import utterances
from sscdiar.annotations.wording import one_line

_STARTS_FORMULA = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def _cell(text: str) -> str:
    return "'" + text if text.startswith(_STARTS_FORMULA) else text


def render(result: Diarization, source: Source) -> str:
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(["start", "end", "speaker", "text"])
    for said in utterances(result):
        writer.writerow(
            [f"{said.start:.3f}", f"{said.end:.3f}", _cell(one_line(said.speaker)), _cell(said.text)]
        )
    text = table.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Excel takes a file for UTF-8 only with this mark.
