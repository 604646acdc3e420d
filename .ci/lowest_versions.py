"""Print the lowest version of each dependency that pyproject.toml allows, for pip."""

import re
import tomllib
from pathlib import Path

for requirement in tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]:
    name, version = re.match(r"([\w.-]+)>=([\d.]+)", requirement).groups()
    # On PyPI an older torch comes only with several GB of CUDA libraries.
    if name != "torch":
        print(f"{name}=={version}")
