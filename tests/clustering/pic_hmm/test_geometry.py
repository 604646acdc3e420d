import numpy as np
import pytest

from sscdiar.clustering.pic_hmm.geometry import geometry_of, half_overlapping


def uniform(windows, shift):
    return np.add.outer(np.arange(windows) * shift, [0, 1.5])


def test_three_windows_a_pause_and_a_short_window():
    geometry = geometry_of(np.vstack([uniform(3, 0.75), [4, 4.5]]), turn_seconds=2)
    np.testing.assert_allclose(geometry.seconds, [1.125, 0.75, 1.125, 0.5])
    # The last two middles are 2 s apart, and the second of pause between them counts five times.
    np.testing.assert_allclose(geometry.stay, [0, np.exp(-0.375), np.exp(-0.375), np.exp(-3)], rtol=1e-6)
    assert (geometry.shared.tolist(), geometry.length) == ([1, 1, 0, 0], 1.5)


def test_the_chance_of_staying_for_a_second_does_not_depend_on_the_shift():
    sparse, dense = (geometry_of(uniform(n + 1, 3 / n), 2).stay[1:].prod() for n in (4, 12))
    assert sparse == pytest.approx(dense, rel=1e-5)


def test_dense_windows_are_thinned_but_for_the_last_of_a_region():
    assert half_overlapping(np.vstack([uniform(8, 0.25), 10 + uniform(2, 0.25)])).tolist() == [
        0,
        3,
        6,
        7,
        8,
        9,
    ]
    assert half_overlapping(uniform(9, 0.75)).tolist() == list(range(9))


def test_blocks_cover_a_long_recording_and_share_no_audio_across_their_ends():
    geometry = geometry_of(uniform(2000, 0.75), 2)
    blocks = geometry.blocks()
    assert np.concatenate([np.arange(2000)[block] for block in blocks]).tolist() == list(range(2000))
    assert len(blocks) == 3
    assert geometry.part(blocks[1]).shared[-3:].tolist() == [1, 1, 0]
