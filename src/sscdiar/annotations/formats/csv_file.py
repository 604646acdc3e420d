"""A row for each turn, for spreadsheets, and the reading of such a table after a spreadsheet has saved it.

A spreadsheet changes more than the cells that were edited. It may use another delimiter, decimal mark and encoding,
and may show a time as `1:02.5`. The reader takes all of these.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.utterances import lines
from sscdiar.annotations.wording import one_line
from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import MAX_TEXT_BYTES, Line, canonical_id, decode_any_text, read_bytes

_STARTS_FORMULA = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_NEEDED = ("start", "end", "speaker")
# A spreadsheet separates cells by semicolons where the comma is the decimal mark.
_DELIMITERS = ",;\t|"
_CLOCK_TIME = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
_SPREADSHEET_ERROR = re.compile(r"#(?:NAME\?|VALUE!|REF!|ERROR!|N/A)|Err:\d+")


class Row(NamedTuple):
    """A turn as a table or a tier gives it."""

    start: float
    end: float
    speaker: str
    text: str
    channel: int | None = None


def _cell(value: object) -> object:
    """Users' text stays text: a spreadsheet runs nothing that starts with an apostrophe."""
    return "'" + value if isinstance(value, str) and value.startswith(_STARTS_FORMULA) else value


def table_text(rows: Iterable[Sequence[object]], line_end: str = "\r\n") -> str:
    """Rows as CSV in which no cell is a formula."""
    table = io.StringIO()
    csv.writer(table, lineterminator=line_end).writerows(map(_cell, row) for row in rows)
    return table.getvalue()


def for_excel(text: str) -> str:
    """Excel takes a file for UTF-8 only if it starts with a byte-order mark."""
    return text if text.isascii() else "\ufeff" + text


def render(result: Diarization, source: Source) -> str:
    """The table as text. It has the column `channel` only when the speakers have channels of their own."""
    rows: list[list[object]] = [[*_NEEDED, "text", "channel"]]
    for line in lines(result):
        times = [f"{line.start:.3f}", f"{line.end:.3f}"]
        rows.append([*times, one_line(line.speaker), line.text, result.channels.get(line.speaker, "")])
    return for_excel(table_text(rows if result.channels else (row[:-1] for row in rows)))


def _records(path: Path) -> Iterator[tuple[Line, dict[str, str]]]:
    """Each row that is not empty, by the names of its columns. Title rows may stand above the header."""
    # Excel saves "CSV" in the Windows code page of its language.
    text = decode_any_text(read_bytes(path, MAX_TEXT_BYTES), path)
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
        names = ([one_line(cell).lower() for cell in cells] for cells in reader)
        # With the wrong delimiter, quotes seem to be out of place.
        with suppress(csv.Error):
            if header := next((row for row in names if set(_NEEDED) <= set(row)), None):
                break
    else:
        raise SscdiarError(
            f"{path}: has no row that names the columns start, end and speaker; put that header back"
        )
    for cells in reader:
        line = Line(path, reader.line_num, delimiter)
        cells = [canonical_id(one_line(cell)) for cell in cells]
        if any(cells[len(header) :]):
            raise line.error(f"has more cells than the header; put text with {delimiter!r} in it in quotes")
        if any(cells) and [cell.lower() for cell in cells] != header:
            yield line, dict(zip(header, cells, strict=False))


def _seconds(line: Line, cell: str) -> str:
    """A time as a plain number. We write no separator of thousands, so a comma is a decimal mark."""
    if not cell:
        raise line.error("has no start or no end; give both in seconds, or delete the row")
    if clock := _CLOCK_TIME.fullmatch(cell):
        return str(3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", ".")))
    return cell if "." in cell else cell.replace(",", ".")


def _text(line: Line, cell: str) -> str:
    """A cell's text, without the apostrophe with which we kept it from being a formula."""
    if _SPREADSHEET_ERROR.fullmatch(cell):
        raise line.error(
            f"has {cell}, where the spreadsheet took text for a formula; type it again after a '"
        )
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_STARTS_FORMULA) else cell


def read_rows(path: Path) -> list[Row]:
    """The rows of a table with our columns, in any order and among any others."""
    rows = []
    try:
        for line, cells in _records(path):
            start, end = line.span(
                _seconds(line, cells.get("start", "")), _seconds(line, cells.get("end", ""))
            )
            # A spreadsheet may show the speaker 1 as 1.00.
            speaker = re.sub(r"^(\d+)[.,]0+$", r"\1", _text(line, cells.get("speaker", "")))
            if not speaker:
                raise line.error("has no speaker; give one, or delete the row")
            channel = cells.get("channel", "")
            text = _text(line, cells.get("text", ""))
            rows.append(Row(start, end, speaker, text, int(channel) if channel.isdecimal() else None))
    except csv.Error as error:
        raise SscdiarError(f"{path}: is not a whole CSV file ({error}); check its quotes") from None
    return rows
