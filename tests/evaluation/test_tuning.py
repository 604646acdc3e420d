import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.windows import conversation

from sscdiar.analysis.analysis import Analysis
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.systems import SYSTEMS
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Turn
from sscdiar.decision.decider import Decider
from sscdiar.evaluation.der import PROTOCOLS, Scorer
from sscdiar.evaluation.grid import grid_for, read_grids
from sscdiar.evaluation.tuning import choose, errors_at, grid_options
from sscdiar.speech.segmentation.activity import Segmentation

PRESET = PaperOptions()
GRID = {"pic-neighbours": [5, 10, 30], "ahc-plda-threshold": [-1.0, 0.0, 1.0]}
TEXT = """[cosine-pic, plda-pic unknown]
pic-neighbours = 30 5 10
[plda-pic unknown] # more
--pca-plda-energy=0.5 0.1
"""


def test_a_sweep_scores_the_overlap_that_the_recipe_will_write():
    # The first voice speaks for 4 s, both for 2, and then the second.
    classes = np.array([1, 4, 2])[np.searchsorted([4, 6], np.arange(589) * 270 / 16000)]
    heard = Segmentation(np.array([0]), np.eye(7, dtype=np.float16)[classes][None].clip(1e-3))
    embeddings = conversation([0] * 5 + [1] * 4)
    times = np.add.outer(np.arange(9.0), [0, 1])
    scorer = Scorer([Turn(0, 6, "ann"), Turn(4, 9, "bob")], None, PROTOCOLS["full"])
    decider = Decider(SYSTEMS["cosine-ahc"], PRESET)
    analyses = [Analysis.of_embeddings("call", embeddings, times, given) for given in (None, heard)]
    errors = [errors_at([PRESET], decider, analysis, SpeakerCount.of(2), scorer)[0] for analysis in analyses]
    assert errors == pytest.approx([2, 0], abs=0.1)


def test_the_lowest_point_wins_and_an_edge_is_reported():
    ders = [abs(point.pic.neighbours - 10) + point.ahc.plda_threshold for point in grid_options(GRID, PRESET)]
    choice = choose(GRID, PRESET, [ders], [100])
    assert choice.values == {"pic-neighbours": 10, "ahc-plda-threshold": -1.0}
    assert choice.profiles == {"pic-neighbours": [4, -1, 19], "ahc-plda-threshold": [-1, 0, 1]}
    (warning,) = choice.warnings
    assert "--ahc-plda-threshold, -1.0, is at its grid's edge" in warning


def thresholds(*recordings):
    """The choice among -3, -2.5, ..., 0, which is the preset's, from each recording's errors."""
    grid = {"ahc-plda-threshold": [step / 2 for step in range(-6, 1)]}
    return choose(grid, PRESET, recordings, [100] * len(recordings))


def test_a_dip_that_one_recording_makes_loses_to_a_broad_valley():
    usual = [14, 30, 14, 11, 10, 11, 20]
    lucky = [0, 30, 20, 20, 20, 20, 20]
    choice = thresholds(usual, usual, usual, lucky)
    assert np.argmin(choice.profiles["ahc-plda-threshold"]) == 0
    assert choice.values == {"ahc-plda-threshold": -1.0} and choice.der == 12.5


def test_a_dip_that_all_recordings_share_wins():
    errors = np.array([30, 5, 30, 11, 10, 11, 20])
    assert thresholds(errors, errors + 5, 2 * errors).values == {"ahc-plda-threshold": -2.5}


def test_the_preset_gives_way_to_its_neighbour_only_beyond_noise():
    far = [20] * 5
    assert thresholds([*far, 4, 10], [*far, 12, 10], [*far, 11, 10]).values == {"ahc-plda-threshold": 0}
    assert thresholds([*far, 9, 10], [*far, 9, 10], [*far, 9, 10]).values == {"ahc-plda-threshold": -0.5}


def test_ties_go_to_the_preset_and_are_reported():
    choice = choose(GRID, PRESET, np.ones((3, 9)), [100] * 3)
    assert choice.values["ahc-plda-threshold"] == PRESET.ahc.plda_threshold
    assert ["all 3 values" in warning and " tie" in warning for warning in choice.warnings] == [True, True]


def test_a_file_that_names_a_system_replaces_its_own_grid():
    system = SYSTEMS["cosine-pic"]
    assert list(grid_for(system, PRESET, "unknown", {})) == ["pca-whitening", "pic-similarity"]
    files = {("cosine-pic", "unknown"): {"pic-explained-variance": [0.5]}}
    assert grid_for(system, PRESET, "known", files) == {}
    assert grid_for(system, PRESET, "unknown", files)["pic-count-rule"] == ["paper"]


def test_an_options_own_limit_is_no_edge():
    assert not choose({"temporal-decay": [0.8, 0.9, 1.0]}, PRESET, [[3, 2, 1]], [100]).warnings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_sections_add_up(tmp_path, encoding):
    (tmp_path / "grid").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    grids = read_grids([tmp_path / "grid"])
    assert grids == {
        ("cosine-pic", "unknown"): {"pic-neighbours": [5, 10, 30]},
        ("plda-pic", "unknown"): {"pic-neighbours": [5, 10, 30], "pca-plda-energy": [0.1, 0.5]},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[vbx known]\nseed = 1", "grid:2: system vbx has no option seed"),
        ("pic-neighbours = 1", "grid:1: expected a heading"),
        ("[plda-ach known]", "grid:1: unknown system plda-ach; did you mean plda-ahc?"),
        ("[plda-ahc known]\nahc-plda-threshold = 0,5", "grid:2: --ahc-plda-threshold must be a number"),
    ],
)
def test_a_bad_grid_is_refused_by_line(tmp_path, text, message):
    (tmp_path / "grid").write_text(text)
    with pytest.raises(SscdiarError, match=message):
        read_grids([tmp_path / "grid"])


@given(at=st.integers(0, len(TEXT) - 1), byte=st.integers(0, 255), cut=st.booleans())
def test_a_damaged_grid_is_read_or_refused_by_name(tmp_path_factory, at, byte, cut):
    path = tmp_path_factory.mktemp("grid") / "grid"
    path.write_bytes(TEXT[:at].encode() + bytes([byte]) + (b"" if cut else TEXT[at + 1 :].encode()))
    try:
        assert all(grid_options(grid, PRESET) for grid in read_grids([path]).values())
    except SscdiarError as error:
        assert str(path) in str(error)
