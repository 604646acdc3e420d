"""What an extractor leaves behind in its process. Each test has a new one."""

import os
import subprocess
import sys

import pytest
from support.tiny_onnx import write_model

SCRIPT = """
import multiprocessing, sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import numpy as np
from sscdiar.core.threads import limited_threads

def embed(_):
    if sys.argv[1] == "onnx":
        from sscdiar.embedding.onnx_extractor import load
    else:
        from sscdiar.embedding.ge2e.extractor import load
    with limited_threads(2):
        piece = np.sin(np.arange(48000, dtype="f4") ** 1.1), np.arange(8)[:, None] / 8 + [0, 1.5]
        return np.stack(list(load(Path("model"), "m", "cpu").embed([piece] * 2))).tobytes()

if __name__ == "__main__":
    results = [embed(0), *ThreadPoolExecutor(2).map(embed, range(2))]
    for method in sys.argv[2:]:
        with multiprocessing.get_context(method).Pool(1) as pool:
            results.append(pool.apply_async(embed, [0]).get(100))
    print(len(results), len(set(results)))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize(("kind", "methods"), [("onnx", ["fork", "spawn"]), ("ge2e", ["fork"])])
def test_threads_and_processes_work_after_a_first_call_and_the_home_stays_empty(tmp_path, kind, methods):
    if kind == "onnx":
        write_model(tmp_path / "model")
    else:
        (tmp_path / "model").write_bytes(bytes(3) + b"\x00\x00\x80\x3a" * 1_500_000)
    (tmp_path / "script.py").write_text(SCRIPT)
    (home := tmp_path / "home").mkdir()
    # Without CI, which would turn onnxruntime's telemetry off by itself.
    kept = {name: value for name, value in os.environ.items() if name in ("PATH", "PYTHONPATH")}
    done = subprocess.run(
        [sys.executable, "script.py", kind, *methods],
        cwd=tmp_path,
        env={
            **kept,
            "HOME": str(home),
            "TMPDIR": str(home),
            "SSCDIAR_CACHE": str(tmp_path / "cache"),
            "OMP_NUM_THREADS": "2",
        },
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == [str(3 + len(methods)), "1"], done.stderr
    assert not list(home.iterdir())
