"""Archives, scp files and x-vector folders, against kaldiio and Kaldi."""

import io
import pickle
import struct
import subprocess
import tracemalloc

import kaldiio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support.damage import corrupted, refusals

from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import FORBID_VARIABLE
from sscdiar.kaldi.ark import ScpReader, read_ark, write_ark
from sscdiar.kaldi.stream import KaldiReader, KaldiWriter
from sscdiar.kaldi.xvector_dir import XvectorDir

RANDOM = np.random.default_rng(0)
MATRICES = {"é.1": RANDOM.normal(size=(12, 3)).astype("f4"), "b-2": RANDOM.normal(size=(9, 3)).astype("f4")}
VECTORS = {key: matrix[0] for key, matrix in MATRICES.items()}
# kaldiio's compression methods 2, 3 and 5 write CM, CM2 and CM3.
FORMS = [{}, {"text": True}, *({"compression_method": method} for method in (2, 3, 5))]


def assert_same(found, expected, tolerance=0.0):
    found = dict(found)
    assert sorted(found) == sorted(expected)
    for key, values in expected.items():
        assert found[key].shape == values.shape
        np.testing.assert_allclose(found[key], values, rtol=0, atol=tolerance)


def read_all(path):
    return list(read_ark(path))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("form", FORMS, ids=str)
def test_reads_what_kaldiio_writes(tmp_path, form, dtype):
    lossy = "compression_method" in form
    for table in [MATRICES] if lossy else [MATRICES, VECTORS]:
        written = {key: values.astype(dtype) for key, values in table.items()}
        kaldiio.save_ark(str(tmp_path / "a.ark"), written, scp=str(tmp_path / "a.scp"), **form)
        assert_same(read_ark(tmp_path / "a.ark"), table, 0.03 if lossy else 1e-7)
        assert_same(ScpReader(tmp_path / "a.scp"), table, 0.03 if lossy else 1e-7)


@given(
    st.dictionaries(
        st.text("ab.-:[é", min_size=1, max_size=5),
        arrays(st.sampled_from(["f4", "f8"]), array_shapes(max_dims=2, max_side=3)),
        max_size=3,
    )
)
def test_round_trip_and_kaldiio_reads_ours(tmp_path_factory, table):
    ark, scp = (tmp_path_factory.getbasetemp() / name for name in ("a b's.ark", "a.scp"))
    write_ark(ark, table.items(), scp)
    for found in (read_ark(ark), ScpReader(scp), kaldiio.load_ark(str(ark))):
        assert_same(found, table)


def test_kaldi_reads_ours_and_we_read_all_its_forms(tmp_path, kaldi_env):
    def kaldi(*command):
        subprocess.run(command, env=kaldi_env, cwd=tmp_path, check=True, capture_output=True)

    empty = {"none": np.zeros((0, 0), "f4")}
    write_ark(tmp_path / "m.ark", [*MATRICES.items(), ("none", np.zeros((0, 3), "f4"))], tmp_path / "m.scp")
    write_ark(tmp_path / "v.ark", VECTORS.items(), tmp_path / "v.scp")
    for program, source, table in (("copy-feats", "m", MATRICES | empty), ("copy-vector", "v", VECTORS)):
        for mode in ("b", "t"):
            kaldi(program, f"scp:{source}.scp", f"ark,scp,{mode}:out.ark,out.scp")
            found = dict(ScpReader(tmp_path / "out.scp"))
            assert_same(read_ark(tmp_path / "out.ark"), found)
            # In text, an empty matrix and an empty vector look alike.
            assert_same({key: found[key].reshape(table[key].shape) for key in found}, table, 1e-6)
    write_ark(tmp_path / "m.ark", MATRICES.items())
    for method in (2, 3, 5):
        kaldi("copy-feats", "--compress", f"--compression-method={method}", "ark:m.ark", "ark:small.ark")
        kaldi("copy-feats", "ark:small.ark", "ark:out.ark")
        assert_same(read_ark(tmp_path / "small.ark"), dict(read_ark(tmp_path / "out.ark")), 1e-5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_archives_from_editors(tmp_path, encoding, end):
    (tmp_path / "a.ark").write_bytes(f"é\t[ 1\t2.5 ]{end}{end}m [{end} 1 2{end} 3 4 ]".encode(encoding))
    assert_same(read_ark(tmp_path / "a.ark"), {"é": np.array([1, 2.5]), "m": np.array([[1, 2], [3, 4]])})


def test_scp_follows_its_folder_but_takes_no_other_archive_of_that_name(tmp_path):
    write_ark(tmp_path / "exp/a.ark", VECTORS.items(), tmp_path / "exp/a.scp")
    moved = (tmp_path / "exp").rename(tmp_path / "moved $it's")
    assert_same(ScpReader(moved / "a.scp"), VECTORS)
    write_ark(moved / "a.ark", [(key.upper(), values) for key, values in VECTORS.items()])
    with pytest.raises(SscdiarError, match=r"a\.scp:1: .*a\.ark is another file"):
        ScpReader(moved / "a.scp")["b-2"]
    (moved / "a.ark").unlink()
    write_ark(moved / "exp/a.ark", VECTORS.items())
    with pytest.raises(SscdiarError, match=r"a\.scp:1: .*a\.ark does not exist"):
        ScpReader(moved / "a.scp")["b-2"]


def test_scp_from_windows_with_ranges_and_many_archives(tmp_path):
    matrix = MATRICES["b-2"]
    lines = ["# comment"]
    for index in range(40):
        write_ark(tmp_path / f"{index}.ark", [("k", matrix + index)])
        lines.append(f"k{index}\t{index}.ark:2[1:2,0:1]")
    (tmp_path / "a.scp").write_text("\r\n".join(lines), encoding="utf-16")
    assert_same(ScpReader(tmp_path / "a.scp"), {f"k{index}": matrix[1:3, :2] + index for index in range(40)})


def test_pipes_run_only_when_asked_for(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.scp").write_text("a touch ran; echo '[ 1 2 ]' |\nb echo broken >&2; false |\n")
    reader = ScpReader(tmp_path / "a.scp")
    monkeypatch.delenv(FORBID_VARIABLE, raising=False)
    with pytest.raises(SscdiarError, match=r"a\.scp:1: .*forbidden"):
        reader["a"]
    assert not (tmp_path / "ran").exists()
    monkeypatch.setenv(FORBID_VARIABLE, "false")
    assert reader["a"].tolist() == [1, 2]
    with pytest.raises(SscdiarError, match=r"a\.scp:2: .*status 1: broken"):
        reader["b"]


@pytest.mark.parametrize("writer", ["pickle", "numpy"])
def test_kaldiios_pickle_and_numpy_entries_are_refused(tmp_path, monkeypatch, writer):
    kaldiio.save_ark(str(tmp_path / "a.ark"), VECTORS, scp=str(tmp_path / "a.scp"), write_function=writer)
    for module, name in ((pickle, "load"), (pickle, "loads"), (np, "load")):
        monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail("an entry was loaded"))
    with pytest.raises(SscdiarError, match=r"id é\.1: expected a Kaldi vector or matrix"):
        read_all(tmp_path / "a.ark")
    with pytest.raises(SscdiarError, match="id b-2: expected a Kaldi vector or matrix"):
        ScpReader(tmp_path / "a.scp")["b-2"]


@pytest.mark.parametrize(
    "header",
    [
        b"FV " + struct.pack("<bi", 4, 2**31 - 1),
        b"FV " + struct.pack("<bi", 4, -1),
        b"DM " + struct.pack("<bibi", 4, 2**14, 4, 2**14),
        b"FM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 0),
        b"CM " + struct.pack("<ffii", 0, 1, 2**14, 2**14),
    ],
)
def test_huge_sizes_are_refused_before_allocating(tmp_path, header):
    (tmp_path / "a.ark").write_bytes(b"key \0B" + header + bytes(64))
    tracemalloc.start()
    with pytest.raises(SscdiarError, match=r"a\.ark, id key: .*damaged"):
        read_all(tmp_path / "a.ark")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1 << 20


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a [ 1,5 2,5 ]", "use decimal points"),
        (b"\xe9 [ 1 ]", "not valid UTF-8"),
        (b"a [\n1 2\n3 ]", "unequal"),
    ],
)
def test_faults_of_text_archives(tmp_path, content, message):
    (tmp_path / "a.ark").write_bytes(content)
    with pytest.raises(SscdiarError, match=message):
        read_all(tmp_path / "a.ark")


@pytest.mark.parametrize(("table", "form"), [(VECTORS, {}), *((MATRICES, form) for form in FORMS)])
def test_every_truncation_is_refused_and_corruption_never_crashes(tmp_path, table, form):
    buffer = io.BytesIO()
    kaldiio.save_ark(buffer, {"key": table["b-2"]}, **form)
    data = buffer.getvalue().removesuffix(b"\n" if "text" in form else b"")
    cuts = [data[:size] for size in range(1, len(data))]
    assert refusals(read_all, tmp_path / "a.ark", cuts) == len(cuts)
    assert refusals(read_all, tmp_path / "a.ark", corrupted(data * 2)) > 0


def test_a_damaged_scp_is_read_or_refused(tmp_path):
    write_ark(tmp_path / "a.ark", [("k", MATRICES["b-2"])])
    copies = corrupted(b"k a.ark:2[0:3]\nm a.ark:2\n")

    def read(path):
        try:
            return dict(ScpReader(path))
        except SscdiarError as error:  # A wrong offset is reported as a fault of the archive.
            raise SscdiarError(str(error).replace("a.ark, id", "a.scp, id")) from None

    assert refusals(read, tmp_path / "a.scp", (copy for copy in copies if b"|" not in copy)) > 0


def test_objects_round_trip_and_refuse_truncation(tmp_path):
    matrix = MATRICES["b-2"].astype("f8")
    writer = KaldiWriter()
    writer.token("<Thing>")
    writer.integer(-7)
    writer.real(0.1, double=True)
    writer.array(matrix)
    writer.symmetric(matrix.T @ matrix)

    def read(path):
        reader = KaldiReader.open(path)
        reader.expect("<Thing>")
        return reader.integer(), reader.real(), reader.matrix().tolist(), reader.symmetric().tolist()

    writer.save(tmp_path / "thing")
    assert read(tmp_path / "thing") == (-7, 0.1, matrix.tolist(), (matrix.T @ matrix).tolist())
    data = bytes(writer.data)
    assert refusals(read, tmp_path / "thing", (data[:size] for size in range(len(data)))) == len(data)
    assert refusals(read, tmp_path / "thing", corrupted(data)) > 0


def xvector_folder(folder, *archives):
    (folder / "segments").write_text("w2 call 0.75 2.25\nw1 call 0 1.5\n")
    for number, table in enumerate(archives, start=1):
        write_ark(folder / f"xvector.{number}.ark", [(key, np.array(table[key], "f8")) for key in table])
    return folder


def test_windows_come_in_time_order_from_several_archives(tmp_path):
    ids, times, embeddings = XvectorDir(xvector_folder(tmp_path, {"w2": [3, 4]}, {"w1": [[1, 2]]}))["call"]
    assert (ids, times.tolist(), embeddings.tolist()) == (
        ["w1", "w2"],
        [[0, 1.5], [0.75, 2.25]],
        [[1, 2], [3, 4]],
    )


@pytest.mark.parametrize(
    ("archives", "message"),
    [
        ([{"w1": [1, 2], "w2": [np.nan, 1]}], "x-vector of w2 is NaN"),
        ([{"w1": [0, 0], "w2": [1, 1]}], "x-vector of w1 is zero"),
        ([{"w1": [1, 2], "w2": [1, 2, 3]}], "w2 has 3 dimensions and w1 has 2"),
        ([{"w1": [[1, 2], [3, 4]], "w2": [1, 2]}], "w1 has shape"),
        ([{"w1": [1, 2]}], "no x-vector for w2"),
        ([{"w1": [1], "w2": [1], "w3": [1]}], "no line for the x-vectors w3"),
        ([{"w1": [1], "w2": [1]}, {"w2": [1]}], "duplicate id w2"),
        ([], "has no xvector.scp"),
    ],
)
def test_faults_of_xvector_folders(tmp_path, archives, message):
    with pytest.raises(SscdiarError, match=message):
        XvectorDir(xvector_folder(tmp_path, *archives))["call"]


def test_real_xvectors_equal_kaldiios(shared):
    path = shared / "callhome_pair/xvector.ark"
    assert_same(read_ark(path), dict(kaldiio.load_ark(str(path))))
