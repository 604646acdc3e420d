import json
import os
import subprocess
import sys

import numpy as np
import soundfile
from support.tiny_onnx import RATE, conversation, write_model

from sscdiar.annotations.rttm import read_rttm
from sscdiar.cli.main import main
from sscdiar.kaldi.ark import write_ark


def test_the_commands_need_nothing_that_windows_lacks(root, tmp_path):
    for name in ("会議.wav", "lossy.mp3"):
        soundfile.write(tmp_path / name, conversation([0, 1], 3), RATE)
    (tmp_path / "ref.rttm").write_text(
        "".join(
            f"SPEAKER {name} 1 {3 * n} 3 <NA> <NA> {n} <NA> <NA>\n"
            for name in ("会議", "lossy")
            for n in (0, 1)
        ),
        "utf-8",
    )
    model = ["--model", str(write_model(tmp_path / "tiny.onnx")), "--num-speakers", "2"]
    write_ark(
        tmp_path / "x/xvector.ark", ((f"w{n}", np.eye(4, dtype=np.float32)[n // 2] + 0.1) for n in range(4))
    )
    (tmp_path / "x/segments").write_text("".join(f"w{n} call {n} {n + 1}\n" for n in range(4)))
    commands = [
        ["diarize", *model, "--speech", "ref.rttm", "-o", "out", "会議.wav", "lossy.mp3"],
        ["diarize", *model, "-o", "detected", "lossy.mp3"],
        ["cluster", "--num-speakers", "2", "x", "clustered"],
        ["score", "-r", "ref.rttm", "-s", "out/会議.rttm", "out/lossy.rttm"],
    ]
    done = subprocess.run(
        [sys.executable, "-P", root / "tests/support/like_windows.py", json.dumps(commands)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        errors="replace",
    )
    assert done.returncode == 0, done.stderr
    assert "OVERALL" in done.stdout
    for path in ("out/会議.rttm", "out/lossy.rttm", "clustered/rttm"):
        (turns,) = read_rttm(tmp_path / path).values()
        assert len({turn.speaker for turn in turns}) == 2


def test_the_recipe_asks_for_wsl(tmp_path, monkeypatch, capsys):
    import sscdiar.cli.recipe  # noqa: F401

    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert main(["recipe", str(tmp_path / "recipe")]) == 1
    assert "WSL" in capsys.readouterr().err and not list(tmp_path.iterdir())
