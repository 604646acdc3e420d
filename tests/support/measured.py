"""benchmarks/labelled.py, so that the tests measure real x-vectors as the documented comparison does."""

import runpy
from pathlib import Path
from types import SimpleNamespace

labelled = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "labelled.py")))
