"""The files and archives of a corpus, downloaded by pooch.

These are the references of CALLHOME and AMI, and AMI's audio. A file or folder gets its final name only once it is
complete, so whatever exists under that name can be trusted by the next run.
"""

import logging
import shutil
import tarfile
import tempfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from sscdiar.core.atomic import atomic_file
from sscdiar.core.errors import SscdiarError
from sscdiar.core.extras import explaining_extras

logger = logging.getLogger(__name__)

TIMEOUT_SECONDS = 60
MAX_UNPACKED_BYTES = 1 << 30


def _refuse_web_page(response: Any, **_: Any) -> None:
    """A proxy's sign-in page comes with the status 200, and would be kept as the file."""
    if response.status_code == 200 and response.headers.get("Content-Type", "").startswith("text/html"):
        raise ValueError("the server sent a web page")


def download(url: str, path: Path, remedy: str) -> None:
    """Fetch `url` unless `path` exists. Only a whole file gets that name. `remedy` ends the error message."""
    if path.exists():
        return
    with explaining_extras("downloading a corpus"):
        from pooch import HTTPDownloader
    logger.info("downloading %s", url)
    fetch = HTTPDownloader(chunk_size=1 << 20, timeout=TIMEOUT_SECONDS, hooks={"response": _refuse_web_page})
    with atomic_file(path) as file:
        try:
            fetch(url, file, None)
        except (OSError, ValueError) as error:
            raise SscdiarError(f"cannot download {url} to {path}: {error}; run again, or {remedy}") from None


def _unpack_into(archive: Path, folder: Path) -> None:
    """Unpack the regular files. tarfile's own filter is missing from Python 3.11.2, which Debian 12 has."""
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
