"""DER from the user's own checkout of dscore (github.com/nryant/dscore).

dscore is the DIHARD challenge's scoring tool, and wraps NIST's md-eval. Our own scorer follows md-eval's rules, so
this is only for users who want the figure from that very program.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from sscdiar.annotations.rttm import write_rttm, write_uem
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Turn
from sscdiar.evaluation.der import Protocol
from sscdiar.kaldi.data_dir import DataDir

PYTHON_VARIABLE = "DSCORE_PYTHON"


def find_script(checkout: Path) -> Path:
    """The scoring script in a checkout of dscore."""
    if not (checkout / "score.py").is_file():
        raise SscdiarError(f"{checkout}: has no score.py; give a checkout of dscore")
    return checkout.absolute() / "score.py"


def _lasting(turns: Sequence[Turn]) -> list[Turn]:
    """dscore refuses a turn of no length, and CALLHOME's key has one."""
    return [turn for turn in turns if round(turn.end, 3) > round(turn.start, 3)]


def dscore_der(
    checkout: Path, data: DataDir, turns: Mapping[str, Sequence[Turn]], protocol: Protocol
) -> float:
    """The overall DER of `turns` on the references of `data`."""
    # Plain ids, since md-eval cuts a name at its last dot or slash.
    names = {recording: f"r{number}" for number, recording in enumerate(data.references)}
    command = [os.environ.get(PYTHON_VARIABLE, sys.executable), str(find_script(checkout)), "--n_digits", "4"]
    command += ["-r", "ref", "-s", "sys", "--collar", str(protocol.collar)]
    command += ["--ignore_overlaps"] * protocol.ignore_overlaps + ["-u", "uem"] * bool(data.uem)
    with tempfile.TemporaryDirectory() as folder:
        write_rttm(
            Path(folder, "ref"),
            {name: _lasting(data.references[recording]) for recording, name in names.items()},
        )
        write_rttm(
            Path(folder, "sys"),
            {name: _lasting(turns.get(recording, [])) for recording, name in names.items()},
        )
        write_uem(
            Path(folder, "uem"), {name: data.uem.get(recording, []) for recording, name in names.items()}
        )
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    _, found, row = done.stdout.partition("*** OVERALL ***")
    if done.returncode != 0 or not found:
        said = done.stderr.strip().rpartition("\n")[2]
        raise SscdiarError(
            f"{checkout}: dscore failed ({said}); set {PYTHON_VARIABLE} to a Python that runs it"
        )
    return float(row.split()[0])
