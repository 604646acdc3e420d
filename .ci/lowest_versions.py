"""Print the lowest version of each dependency that pyproject.toml allows, for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for requirement in sum(project["optional-dependencies"].values(), project["dependencies"]):
    name, version = re.match(r"([\w.-]+)>=([\d.]+)", requirement).groups()
    # On PyPI an older torch comes only with several GB of CUDA libraries.
    if name != "torch":
        print(f"{name}=={version}")
