import pytest
from support.corpus_files import serving, tar_of

from sscdiar.core.errors import SscdiarError
from sscdiar.download import archives as downloads
from sscdiar.download.archives import download, download_archive

DATA = bytes(range(256)) * 40


def test_a_broken_download_leaves_nothing_and_a_whole_one_is_not_repeated(tmp_path):
    with serving({"/a": DATA}) as server:
        server.cut_at = 1000
        with pytest.raises(SscdiarError, match=r"1000 bytes read.*; run again, or wait"):
            download(f"{server.url}/a", tmp_path / "a", "wait")
        assert not list(tmp_path.iterdir())
        server.cut_at = None
        for _ in range(2):
            download(f"{server.url}/a", tmp_path / "a", "wait")
    assert len(server.requests) == 2
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a": DATA}


@pytest.mark.parametrize(("files", "message"), [({}, "404"), ({"/a": b"<html>Sign in"}, "a web page")])
def test_an_error_page_is_not_kept(tmp_path, files, message):
    with serving(files) as server, pytest.raises(SscdiarError, match=message):
        download(f"{server.url}/a", tmp_path / "a", "")
    assert not (tmp_path / "a").exists()


def unpack(archive, folder):
    with serving({"/a": archive}) as server:
        return download_archive(f"{server.url}/a", folder, "")


def test_archives_cannot_write_outside_their_folder(tmp_path):
    for name in ("../../escaped", "top/../../../escaped", str(tmp_path / "escaped")):
        with pytest.raises(SscdiarError, match="outside its folder"):
            unpack(tar_of({"top/file": b"", name: b"x"}), tmp_path / "key")
        assert not list(tmp_path.iterdir())
    unpack(tar_of({"top/link": tmp_path, "top/link/escaped": b"x"}), tmp_path / "key")
    assert [path.name for path in tmp_path.iterdir()] == ["key"]
    assert (tmp_path / "key/link/escaped").read_bytes() == b"x"


def test_a_bad_archive_leaves_nothing(tmp_path, monkeypatch):
    archive = tar_of({"a": DATA})
    monkeypatch.setattr(downloads, "MAX_UNPACKED_BYTES", 1000)
    for content, message in (
        (archive, "holds more than"),
        (archive[:60], "cannot unpack"),
        (DATA, "cannot unpack"),
    ):
        with pytest.raises(SscdiarError, match=message):
            unpack(content, tmp_path / "key")
        assert not list(tmp_path.iterdir())
