"""Presets, tuned files and keywords, each against the system that runs."""

import dataclasses

import numpy as np
import pytest
from support.windows import conversation, workspace_of

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper.definitions import PAPER_SYSTEMS
from sscdiar.clustering.systems import SYSTEMS, companions, find_system, run_system
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten, limits, override
from sscdiar.pipeline.options import Config, choose_settings, write_tuned


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "conf").write_text(text)
        return tmp_path / "conf"

    return write


@pytest.mark.parametrize("system", SYSTEMS.values(), ids=str)
def test_a_tuned_file_brings_back_its_system_and_values(tmp_path, system):
    grid = system.grids.get("unknown", {})
    options = override(
        system.defaults, {key: grid[key][0] for key in system.settings(system.defaults) if key in grid}
    )
    write_tuned(tmp_path / "tuned", system, options, "For --system vbx, count known.")
    assert choose_settings(None, tmp_path / "tuned")[:2] == (system, options)


@pytest.mark.parametrize("system", PAPER_SYSTEMS, ids=str)
def test_the_options_that_a_system_disowns_change_nothing(system):
    embeddings = conversation(np.repeat([0, 1, 2, 0, 2, 1], 10), noise=3)
    lowest = {key: max(low, -5) for key, (low, _) in limits(system.defaults).items()}
    disowned = {
        key: type(value)(lowest[key])
        for key, value in flatten(system.defaults).items()
        if key not in system.settings(system.defaults) and type(value) in (int, float)
    }
    usual, changed = (
        run_system(system, workspace_of(embeddings), options, SpeakerCount())
        for options in (system.defaults, override(system.defaults, disowned))
    )
    assert disowned and np.array_equal(usual, changed)


def test_a_preset_serves_several_systems(file):
    preset = file("--pic-neighbours=7\n--vbx-iterations=3\n")
    assert choose_settings("cosine-pic", preset).options.pic.neighbours == 7
    assert choose_settings("vbx", preset, {"vbx_iterations": 5}).options.vbx.iterations == 5


def test_an_earlier_releases_tuned_file_names_its_system_and_keeps_the_papers_count(file):
    old = "# For --system ssc-pic, count unknown. DER\n--pic-explained-variance=0.9\n--vbx-iterations=3\n"
    system, options, _ = choose_settings(None, file(old))
    assert (system.name, options.pic.count_rule, options.pic.explained_variance) == ("ssc-pic", "paper", 0.9)


@pytest.mark.parametrize(
    ("system", "text", "values", "message"),
    [
        ("cosine-ahc", "", {"pic_neighbours": 3}, "cosine-ahc does not use --pic-neighbours"),
        ("ssc-pic", "", {"pic_explained_variance": 0.5}, "acts only with --pic-count-rule paper"),
        ("cosine-ahc", "--system=vbx", {}, "was tuned for system vbx, not for cosine-ahc"),
        (None, "--system=vbx\n--seed=1", {}, "conf:2: system vbx does not use --seed"),
        (None, "--system=mine:cluster", {}, "also give --system mine:cluster"),
        ("vbx", "--pic-neighbours=0", {}, "conf:1: --pic-neighbours must be from 1"),
    ],
)
def test_a_setting_without_effect_is_refused(file, system, text, values, message):
    with pytest.raises(SscdiarError, match=message):
        choose_settings(system, file(text), values)


@pytest.mark.parametrize("corpus", ["callhome", "ami"])
def test_the_papers_presets_have_our_count_beside_the_papers(root, corpus):
    preset = Config.read(root / f"conf/{corpus}.conf")
    system = SYSTEMS["ssc-pic-temporal"]
    papers = preset.options(system)
    (twin,) = companions(system, papers)
    ours = preset.options(find_system(twin.name))
    assert (papers.pic.count_rule, ours.pic.count_rule) == ("paper", "similarity")
    assert dataclasses.replace(ours, pic=papers.pic) == papers
    assert not companions(system, system.defaults) and not companions(SYSTEMS["vbx"], SYSTEMS["vbx"].defaults)
