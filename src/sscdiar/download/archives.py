"""Downloads that resume, and archives that unpack only inside their folder."""

import fcntl
import http.client
import logging
import re
import shutil
import tarfile
import tempfile
import urllib.error
import urllib.request
import zlib
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from sscdiar.core.errors import SscdiarError

logger = logging.getLogger(__name__)

TIMEOUT_SECONDS = 60
MAX_UNPACKED_BYTES = 1 << 30


def _append_rest(url: str, file: BinaryIO) -> None:
    """Bring `file` from what it holds to all of `url`."""
    have = file.seek(0, 2)
    request = urllib.request.Request(url, headers={"Range": f"bytes={have}-"} if have else {})
    try:
        response = urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code != http.HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE or not have:
            raise
        if error.headers.get("Content-Range") != f"bytes */{have}":
            file.truncate(0)
            _append_rest(url, file)
        return
    with response:
        if response.headers.get_content_type() == "text/html":
            raise ValueError("the server sent a web page")
        size = response.headers.get("Content-Length")
        if response.status == http.HTTPStatus.PARTIAL_CONTENT:
            part = re.fullmatch(rf"bytes {have}-\d+/(\d+)", response.headers.get("Content-Range", ""))
            if part is None:
                file.truncate(0)
                raise ValueError("the server sent the wrong part")
            size = part[1]
        else:
            file.truncate(0)
        while block := response.read1(1 << 20):
            file.write(block)
    if size is not None and file.seek(0, 2) != int(size):
        raise ValueError(f"the connection closed after {file.tell()} of {size} bytes")


def download(url: str, path: Path, remedy: str) -> None:
    """Fetch `url` unless `path` exists, going on from `<path>.part`. `remedy` ends the error."""
    if path.exists():
        return
    logger.info("downloading %s", url)
    partial = path.with_name(f"{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("ab") as file:
            # Runs that share an audio folder would otherwise append to one file at once.
            fcntl.flock(file, fcntl.LOCK_EX)
            if not path.exists():
                _append_rest(url, file)
                file.flush()
                partial.replace(path)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise SscdiarError(f"cannot download {url} to {path}: {error}; run again, or {remedy}") from None


def _unpack_into(archive: Path, folder: Path) -> None:
    total = 0
    with tarfile.open(archive) as tar:
        for member in tar:
            name = PurePosixPath(member.name)
            if name.is_absolute() or ".." in name.parts:
                raise ValueError(f"{member.name!r} would be written outside its folder")
            # Links and devices are never made, so no later member can be led out through one.
            if member.isfile() and (source := tar.extractfile(member)):
                total += member.size
                if total > MAX_UNPACKED_BYTES:
                    raise ValueError(f"it holds more than {MAX_UNPACKED_BYTES >> 20} MiB")
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with (folder / name).open("wb") as target:
                    shutil.copyfileobj(source, target)


def download_archive(url: str, folder: Path, remedy: str) -> Path:
    """Make `folder` from a tar archive, unless it exists. A single top folder is left out."""
    if folder.is_dir():
        return folder
    archive = folder.with_name(f"{folder.name}.tar.gz")
    download(url, archive, remedy)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".unpack") as scratch:
        unpacked = Path(scratch, "files")
        unpacked.mkdir()
        try:
            _unpack_into(archive, unpacked)
        except (OSError, EOFError, ValueError, tarfile.TarError, zlib.error) as error:
            problem = str(error).splitlines()[0].rstrip(":")
            raise SscdiarError(f"cannot unpack {url}: {problem}; run again, or {remedy}") from None
        finally:
            archive.unlink()
        entries = [entry for entry in unpacked.iterdir() if not entry.name.startswith(".")]
        (entries[0] if len(entries) == 1 and entries[0].is_dir() else unpacked).rename(folder)
    return folder
