import json
import shlex
import sys
from importlib import import_module

import pytest

from sscdiar.core.extras import MissingExtraError, explaining_extras, install_command, require


def installed_from(origin, folder, monkeypatch):
    """Put first on the path the record that pip leaves of an installation."""
    record = folder / "sscdiar-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(
        "Name: sscdiar\nVersion: 1\nRequires-Dist: av>=18\n"
        "Requires-Dist: torch>=2.6; extra == 'recipe'\nRequires-Dist: uvicorn; extra == 'serve'\n"
    )
    (record / "direct_url.json").write_text(json.dumps(origin))
    monkeypatch.syspath_prepend(folder)


@pytest.mark.parametrize("editable", [False, True])
def test_the_command_names_the_clone(tmp_path, monkeypatch, editable):
    clone = tmp_path / "my clone"
    clone.mkdir()
    installed_from({"url": clone.as_uri(), "dir_info": {"editable": editable}}, tmp_path, monkeypatch)
    pip = [sys.executable, "-m", "pip", "install"]
    assert shlex.split(install_command("recipe")) == pip + ["--editable"] * editable + [f"{clone}[recipe]"]


def test_without_its_source_the_command_names_the_packages_and_never_ours(tmp_path, monkeypatch):
    installed_from({"url": (tmp_path / "gone.whl").as_uri()}, tmp_path, monkeypatch)
    assert shlex.split(install_command("recipe"))[3:] == ["install", "torch>=2.6"]


def test_only_an_extras_module_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    monkeypatch.delitem(sys.modules, "uvicorn.config", raising=False)  # The service's tests import it.
    message = r"serving needs uvicorn, which comes with the serve extra; run: .* install "
    with pytest.raises(MissingExtraError, match=message):
        require("serving", "uvicorn")
    with pytest.raises(MissingExtraError, match=message), explaining_extras("serving"):
        import_module("uvicorn.config")
    with pytest.raises(ModuleNotFoundError), explaining_extras("serving"):
        import_module("a_module_that_nobody_has")
