"""The output formats. A format's name is its files' suffix, and its module has `render(result, source)`."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from sscdiar.core.atomic import write_bytes, write_text
from sscdiar.core.errors import SscdiarError, suggest

if TYPE_CHECKING:
    from sscdiar.annotations.diarization import Diarization
    from sscdiar.annotations.formats.source import Source

FORMATS = {
    "rttm": "rttm",
    "json": "json_file",
    "txt": "plain_text",
    "srt": "srt",
    "vtt": "vtt",
    "textgrid": "textgrid",
    "eaf": "eaf",
    "csv": "csv_file",
    "html": "page",
    "png": "picture",
    "info": "info",
}
# Always written, and last: a recording that has its RTTM is complete.
ALWAYS = ("info", "rttm")


def format_names(given: str | Iterable[str]) -> tuple[str, ...]:
    """The checked names in a list, or in text such as "srt,html"."""
    names = (given if isinstance(given, str) else ",".join(given)).lower().replace(",", " ").split()
    for name in (names := [name.lstrip(".") for name in names]):
        if name not in FORMATS:
            raise SscdiarError(f"{name!r} is not one of {', '.join(FORMATS)}; {suggest(name, FORMATS)}")
    return tuple(dict.fromkeys(names))


def output_files(folder: Path, recording: str, formats: Iterable[str]) -> dict[str, Path]:
    names = [*(name for name in formats if name not in ALWAYS), *ALWAYS]
    return {name: folder / f"{recording}.{name}" for name in names}


def write_format(path: Path, name: str, result: "Diarization", source: "Source") -> None:
    content = import_module(f"{__package__}.{FORMATS[name]}").render(result, source)
    if isinstance(content, str):
        write_text(path, content)
    else:
        write_bytes(path, content)


def write_outputs(folder: Path, result: "Diarization", formats: Iterable[str], source: "Source") -> None:
    """Write `<id>.<format>` for each of `formats`, and for those that are always written."""
    for name, path in output_files(folder, result.recording, formats).items():
        write_format(path, name, result, source)
