"""NIST SPHERE audio, as LDC ships it: PCM, mu-law or A-law, plain or compressed with shorten.

A file starts with a text header, usually of 1,024 bytes, that has a line `name -type value` for each field. The
samples follow. CALLHOME comes in this format, and Kaldi's recipes need the program sph2pipe for it. We do not.
"""

import re
from collections.abc import Iterator

import numpy as np

from sscdiar.audio.g711 import a_law_table, mu_law_table
from sscdiar.audio.track import BLOCK_FRAMES, Track, check_limits, damaged
from sscdiar.audio.window import Window
from sscdiar.core.errors import SscdiarError
from sscdiar.core.extras import require

MAGIC = b"NIST_1A"
_MAX_HEADER_BYTES = 1 << 20
_FIELD = re.compile(r"^(\w+)[ \t]+-(?:i|r|s\d+)[ \t]+(.*?)\s*$", re.MULTILINE)


_COMPANDED = {"ulaw": mu_law_table, "mu-law": mu_law_table, "alaw": a_law_table}


def _read_header(file: Window, name: object) -> dict[str, str]:
    """The header's fields as text, whatever their declared type: writers disagree on those."""
    start = re.match(rb"NIST_1A\s+(\d{1,7})\s", file.read(32))
    if start is None or int(start[1]) > _MAX_HEADER_BYTES:
        raise damaged(name, "its SPHERE header has no valid size")
    file.seek(0)
    header = file.read(int(start[1]))
    text, end, _ = header.decode("latin-1").partition("\nend_head")
    if len(header) < int(start[1]) or not end:
        raise damaged(name, "its SPHERE header does not end")
    return dict(_FIELD.findall(text))


def _whole_number(fields: dict[str, str], key: str, name: object, default: str = "") -> int:
    """A field of the header. Some writers give counts as reals, such as 8000.0."""
    match = re.fullmatch(r"([0-9]{1,30})(\.0*)?", fields.get(key, default))
    if match is None:
        raise damaged(name, f"its SPHERE header has no valid {key}")
    return int(match[1])


def _pcm(data: bytes, width: int, big_endian: bool) -> np.ndarray:
    """Signed samples of `width` bytes as float32, with full scale at 1."""
    octets = np.frombuffer(data, np.uint8).reshape(-1, width)
    # The bytes go to the high end of a 32-bit word, so that every width has the same full scale.
    words = np.zeros((len(octets), 4), np.uint8)
    words[:, 4 - width :] = octets[:, ::-1] if big_endian else octets
    return words.view("<i4").astype(np.float32) / np.float32(1 << 31)


def open_sphere(file: Window, name: object, piped: bool) -> Track:
    """The audio of a SPHERE file. The sample count in a `piped` one may be a guess."""
    fields = _read_header(file, name)
    coding, _, compression = fields.get("sample_coding", "pcm").lower().partition(",")
    if coding not in ("pcm", *_COMPANDED) or not re.fullmatch("(embedded-shorten.*)?", compression):
        raise SscdiarError(
            f"{name}: SPHERE coding {fields['sample_coding'][:60]!r} is not supported; convert it to WAV"
        )
    rate = _whole_number(fields, "sample_rate", name)
    channels = _whole_number(fields, "channel_count", name, "1")
    frames = _whole_number(fields, "sample_count", name, "" if compression else "0")
    check_limits(name, rate, channels, 0 if piped and not compression else frames)
    if compression:
        require(f"{name}: decoding shorten", "numba")
        from sscdiar.audio.shorten import decode_shorten  # Loads numba.

        track = Track(rate, channels, frames, exact=True)
        track.blocks = decode_shorten(file, name, track)
        return track

    width = _whole_number(fields, "sample_n_bytes", name, "2") if coding == "pcm" else 1
    if not 1 <= width <= 4:
        raise damaged(name, f"its SPHERE header claims {width} bytes for a sample")
    present = (file.size - file.tell()) // (width * channels)
    # Some writers pad the file to a whole number of disk blocks.
    is_padded = frames and 0 <= (present - frames) * width * channels < 1024
    is_guess = not frames or (piped and frames > present)
    missing = 0.0 if is_padded or is_guess else (frames - present) / rate
    frames = frames if is_padded else present
    big_endian = fields.get("sample_byte_format", "01").startswith(("1", "2", "3"))
    table = None if coding == "pcm" else (_COMPANDED[coding]() / 32768).astype(np.float32)

    def blocks() -> Iterator[np.ndarray]:
        for done in range(0, frames, BLOCK_FRAMES):
            data = file.read(min(BLOCK_FRAMES, frames - done) * width * channels)
            values = _pcm(data, width, big_endian) if table is None else table[np.frombuffer(data, np.uint8)]
            yield values.reshape(-1, channels)

    return Track(rate, channels, frames, True, blocks(), missing)
