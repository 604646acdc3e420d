"""The output formats. A format's name is its files' suffix, and its module has `render(result, source)`."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from sscdiar.core.atomic import atomic_file
from sscdiar.core.errors import SscdiarError, suggest
from sscdiar.core.extras import require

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
    text = given if isinstance(given, str) else ",".join(given)
    names = [name.lstrip(".") for name in text.lower().replace(",", " ").split()]
    for name in names:
        if name not in FORMATS:
            raise SscdiarError(f"{name!r} is not one of {', '.join(FORMATS)}; {suggest(name, FORMATS)}")
    if "png" in names:
        require("the png format", "matplotlib")
    return tuple(dict.fromkeys(names))


def output_files(folder: Path, recording: str, formats: Iterable[str]) -> dict[str, Path]:
    """The file of each of `formats`, and last those of the formats that are always written."""
    names = [*(name for name in formats if name not in ALWAYS), *ALWAYS]
    return {name: folder / f"{recording}.{name}" for name in names}


def render(name: str, result: "Diarization", source: "Source") -> bytes:
    """The content of a file in the format `name`. Equal results give equal bytes."""
    content = import_module(f"{__package__}.{FORMATS[name]}").render(result, source)
    return content.encode("utf-8", "surrogateescape") if isinstance(content, str) else content


def file_mode(name: str, source: "Source") -> int:
    """The permissions of a new file in the format `name`. Only its owner may read one with voiceprints."""
    return 0o600 if name == "json" and source.voiceprints else 0o666


def write_format(path: Path, name: str, result: "Diarization", source: "Source") -> None:
    """Write one file, whole or not at all."""
    content = render(name, result, source._replace(folder=path.parent))
    with atomic_file(path, file_mode(name, source)) as file:
        file.write(content)
