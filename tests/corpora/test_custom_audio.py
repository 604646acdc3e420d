"""What preparing a user's folder does about its sound tracks, damage and unscored time."""

import numpy as np
import pytest
import soundfile
from support.corpus_files import prepare_custom
from support.media import tone, write_tracks

from sscdiar.audio.reading import read_audio
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Segment
from sscdiar.kaldi.data_files import read_data_dir, write_data_dir


def test_a_chosen_track_reaches_the_later_steps(tmp_path, caplog):
    sounds = [tone(2, 8000), tone(1, 8000, 900)]
    write_tracks(tmp_path / "a.mkv", [(sound[:, None], 8000, 0) for sound in sounds])
    assert prepare_custom(tmp_path).data.durations == {"a": 2}
    assert len(caplog.messages) == 1 and "mixing its 2 sound tracks" in caplog.text
    write_data_dir(tmp_path / "data", prepare_custom(tmp_path, track=2).data)
    data = read_data_dir(tmp_path / "data")
    ((_, samples),) = data.read([Segment("a-1", "a", 0, 1)], 8000)
    assert data.durations == {"a": 1} and np.allclose(samples, sounds[1], atol=1e-4)


def test_a_cut_file_gives_one_warning_or_if_strict_an_error(tmp_path, caplog):
    soundfile.write(tmp_path / "a.wav", tone(2, 8000), 8000)
    (tmp_path / "a.wav").write_bytes((tmp_path / "a.wav").read_bytes()[:16044])
    write_data_dir(tmp_path / "data", prepare_custom(tmp_path).data)
    assert len(read_audio(read_data_dir(tmp_path / "data").sound("a"), 8000)) == 8000
    assert len(caplog.messages) == 1
    with pytest.raises(SscdiarError, match=r"holds 1\.00 s, and its header claims about 2\.00 s"):
        prepare_custom(tmp_path, strict=True)


def test_noscore_lines_are_taken_out_of_the_uem(tmp_path):
    for name, more in (("a", "NOSCORE a 1 1 2 <NA> <NA> <NA> <NA>"), ("b", "")):
        soundfile.write(tmp_path / f"{name}.wav", tone(4, 8000), 8000)
        (tmp_path / f"{name}.rttm").write_text(f"SPEAKER {name} 1 0 4 <NA> <NA> Ann Lee <NA> <NA>\n{more}")
    data = prepare_custom(tmp_path).data
    assert data.uem == {"a": [(0, 1), (3, 4)], "b": [(0, 4)]}
    assert data.references["a"] == [(0, 4, "Ann_Lee")]
