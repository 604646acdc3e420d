import logging

from sscdiar.audio.files import recordings_below


def fill(folder, names, content=b"G\0\xff\xfe" * 9):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    return [folder / name for name in names]


def test_what_may_be_sound_is_taken_or_counted_in_a_warning(tmp_path, caplog):
    wanted = fill(tmp_path, ["a.WAV", "b.ts", "c.weba", "d.mp2", "e.gsm", "sub/f.m2ts"])
    fill(tmp_path, ["a.rttm", "call", "sub/g.xyz", ".h.wav"])
    fill(tmp_path, ["code.ts"], b"const a = 1;\n")
    assert recordings_below(tmp_path) == wanted
    ((_, level, message),) = caplog.record_tuples
    assert (
        level == logging.WARNING and "passing over 5 files" in message and ".h.wav, call, code.ts" in message
    )


def test_companions_are_counted_without_alarm(tmp_path, caplog):
    caplog.set_level(logging.INFO, "sscdiar")
    fill(tmp_path, ["a.wav"])
    assert recordings_below(tmp_path) and not caplog.text
    fill(tmp_path, ["a.rttm", "._a.wav"])
    assert recordings_below(tmp_path) == [tmp_path / "a.wav"]
    ((_, level, message),) = caplog.record_tuples
    assert level == logging.INFO and "passing over 2 files" in message
