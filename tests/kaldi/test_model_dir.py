import subprocess
import sys

import numpy as np
import pytest
from support.tdnn import write_random_model

from sscdiar.core.errors import SscdiarError
from sscdiar.kaldi.model_dir import extraction_nodes, find_model, load_xvector_extractor, read_tdnn

M6 = "0006_callhome_diarization_v2_1a"


@pytest.fixture
def home(tmp_path):
    return write_random_model(tmp_path / M6)[1]


@pytest.mark.parametrize("given", ["", M6, f"{M6}/exp", f"{M6}/exp/xvector_nnet_1a"])
def test_any_level_of_an_unpacked_model_will_do(tmp_path, home, given):
    (home / "min_chunk_size").write_text("25\r\n")
    (home / "max_chunk_size").write_text("10000")
    model = find_model(tmp_path / given)
    assert (model.network, model.mfcc_conf) == (home / "final.raw", tmp_path / M6 / "conf/mfcc.conf")
    assert (model.folder, model.min_chunk, model.max_chunk) == (home, 25, 10000)


def test_two_models_or_none_are_refused(tmp_path, home):
    write_random_model(tmp_path / "other")
    with pytest.raises(SscdiarError, match="several networks"):
        find_model(tmp_path)
    with pytest.raises(SscdiarError, match=r"has no final\.raw"):
        find_model(tmp_path / M6 / "conf")


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ("tdnn4.affine", "node tdnn4.affine has a value for each frame, so it is not an embedding"),
        ("stats-pooling-0-400", "node stats-pooling-0-400 gives raw statistics, not an embedding"),
        ("output.affine", "node output.affine gives training speakers' scores, not an embedding"),
        (None, "node output.log-softmax gives training speakers' scores, not an embedding"),
        ("tdnn6.afine", r"no node tdnn6.afine; did you mean tdnn6.affine\?"),
    ],
)
def test_an_output_that_is_no_embedding_is_refused_by_name(home, node, message):
    (home / "extract.config").unlink()
    if node:
        (home / "extract.config").write_text(f"output-node name=output input={node}\n")
    with pytest.raises(SscdiarError, match=message):
        load_xvector_extractor(home)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("extract.config", "tdnn6.affine", "extract.config:1: not a node"),
        ("min_chunk_size", "-3", "min_chunk_size: '-3' is not a number of frames"),
        ("mfcc.conf", "--num-ceps=13", "gives 13 MFCCs and .* takes 23"),
    ],
)
def test_bad_side_files_are_named(home, name, text, message):
    (home / name).write_text(text)
    with pytest.raises(SscdiarError, match=message):
        load_xvector_extractor(home)


def test_a_model_without_a_feature_config_needs_one(tmp_path, home, root):
    (tmp_path / M6 / "conf/mfcc.conf").unlink()
    with pytest.raises(SscdiarError, match=r"has no conf/mfcc\.conf"):
        load_xvector_extractor(home)
    assert load_xvector_extractor(home, mfcc_conf=root / "conf/mfcc_8k.conf").sample_rate == 8000


def test_finding_a_model_does_not_load_torch():
    code = "import sys, sscdiar.kaldi.model_dir; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def write_backends(folder, **names):
    for name, files in names.items():
        (folder / name).mkdir()
        for file in files.split():
            (folder / name / file).touch()


def test_the_papers_ami_model_gives_the_xvectors_of_tdnn6(home):
    expected = read_tdnn(find_model(home)).segment_layers[-1].weight
    # As published, and after its authors' script has extracted AMI there.
    (home / "extract.config").write_text("output-node name=output input=tdnn4.affine\n")
    write_backends(home, xvectors_dihard="transform.mat plda", xvectors_sdm_eval="transform.mat")
    model = find_model(home.parents[1])
    assert np.array_equal(read_tdnn(model).segment_layers[-1].weight, expected)
    assert list(map(str, extraction_nodes(model))) == ["output-node name=output input=tdnn6.affine"]
    assert model.backends() == [home / "xvectors_dihard"]


@pytest.mark.parametrize("inside", [True, False])
def test_m6s_back_ends_are_found_inside_the_networks_folder_or_beside_it(home, inside):
    names = ("xvectors_callhome2", "xvectors_callhome1", "xvectors_train")
    write_backends(home if inside else home.parent, **dict.fromkeys(names, "transform.mat plda"))
    assert tuple(path.name for path in find_model(home).backends()) == names
