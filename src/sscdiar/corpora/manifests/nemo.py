"""NeMo's manifest: a JSON object on each line.

It has `audio_filepath`, and perhaps `offset`, `duration`, `num_speakers`, `rttm_filepath`, `uem_filepath` and
`uniq_id`, any of which may be null. The times in an RTTM count from the start of the file, whatever the offset.
"""

import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sscdiar.core.ids import ids_for_files
from sscdiar.core.text import Line, read_lines
from sscdiar.corpora.manifests.entries import Entry, json_objects, listed_file, seconds_field, text_field


def _file(row: Mapping[str, Any], key: str, line: Line) -> Path | None:
    return listed_file(text_field(row, key, line), line) if row.get(key) else None


def _count(row: Mapping[str, Any], line: Line) -> int | None:
    count = row.get("num_speakers")
    if count is None:
        return None
    # pandas writes a column that has nulls as floats.
    if not (isinstance(count, int | float) and count >= 0 and count % 1 == 0):
        raise line.error(f"its num_speakers is {count!r:.40}; give a whole number without quotes, or null")
    return int(count)


def read_nemo(path: Path) -> list[Entry]:
    """The manifest's entries. Each is named after its file, and after its times too if the file has several."""
    rows = list(json_objects(read_lines(path)))
    files = [listed_file(text_field(row, "audio_filepath", line), line) for line, row in rows]
    file_ids = {file: name for name, file in ids_for_files(files).items()}
    uses = Counter(files)
    entries = []
    for (line, row), file in zip(rows, files, strict=True):
        start = seconds_field(row, "offset", line) if row.get("offset") else 0.0
        end = start + seconds_field(row, "duration", line) if row.get("duration") else math.inf
        name = file_ids[file]
        if row.get("uniq_id"):
            name = text_field(row, "uniq_id", line)
        elif uses[file] > 1:
            # NeMo's own name for an excerpt.
            name += f"_{round(start * 1000)}_{'NULL' if end == math.inf else round(end * 1000)}"
        entries.append(
            Entry(
                name,
                line,
                [file],
                excerpt=(start, end),
                reference_file=_file(row, "rttm_filepath", line),
                uem_file=_file(row, "uem_filepath", line),
                count=_count(row, line),
            )
        )
    return entries
