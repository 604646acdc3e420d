import pytest
from support.corpus_files import silence, write

from sscdiar.cli.main import run_command
from sscdiar.core.errors import SscdiarError
from sscdiar.corpora.speaker_folder import read_speaker_folder
from sscdiar.kaldi.data_files import read_data_dir


@pytest.mark.parametrize(
    "speakers",
    [
        {
            "103-1-0.wav": "103",
            "103-2-0.wav": "103",
            "1034-1-0.wav": "1034",
            "p9_001.wav": "p9",
            "x.wav": "x",
        },
        {"wav/id1/a/1.wav": "id1", "wav/id1/b/1.wav": "id1", "wav/id-2/a/1.wav": "id-2"},
        {"Ann Lee/1.wav": "Ann_Lee", "Ann Lee/1.flac": "Ann_Lee", "J. R./1.wav": "J._R."},
    ],
)
def test_paths_name_the_speakers(tmp_path, speakers):
    audio = tmp_path / "audio"
    out = tmp_path / "data"
    for name in speakers:
        write(audio / name, silence())
    assert not run_command("recipe.prepare_training", [str(audio), str(out)], "prepare")
    data = read_data_dir(out)
    assert {str(path.relative_to(audio)): data.speakers[key] for key, path in data.audio.items()} == speakers
    in_order = [data.speakers[key] for key in sorted(data.speakers)]
    assert in_order == sorted(in_order)


def test_a_folder_without_two_speakers_is_refused(tmp_path):
    with pytest.raises(SscdiarError, match="no audio files"):
        read_speaker_folder(tmp_path)
    for name in ("take_1.wav", "take_2.wav"):
        write(tmp_path / name, silence())
    with pytest.raises(SscdiarError, match="speaker take; give each speaker a folder"):
        read_speaker_folder(tmp_path)
