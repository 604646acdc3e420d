"""Set-up on machines that we do not have: Python's venv, pip and nvidia-smi are stand-ins."""

import shutil
import subprocess
import tomllib
from contextlib import suppress
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PYTHON = """#!/bin/sh
case "$*" in
  *version_info*) [ -z "$TOO_NEW" ] ;;
  *'require("the recipe"'*|*"import torch") [ -f has_extra ] ;;
  *"print(*requirements_of"*) echo numba ;;
  "-m venv"*) rm -rf .venv && mkdir -p .venv/bin && cp "$0" .venv/bin/python3 ;;
  "-m pip"*)
    echo "$*" >>pip.calls
    case "$*" in *"${FAIL:-no call}"*) echo "No space left" && exit 1 ;; esac
    case "$*" in *"${KILL:-no call}"*) kill -9 $PPID ;; esac ;;
esac
"""
NVIDIA_SMI = '#!/bin/sh\n[ -n "$CARDS" ] && printf "$CARDS"\n'


@pytest.fixture
def set_up(root, tmp_path):
    """Runs the set-up in a copy of the checkout, and gives its status, its messages and its calls of pip."""
    shutil.copytree(root / "utils", tmp_path / "utils")
    for name in ("path.sh", "pyproject.toml", "requirements.txt", "requirements-dev.txt"):
        shutil.copy(root / name, tmp_path)
    (programs := tmp_path / "programs").mkdir()
    for name in ("bash", "dirname", "cat", "cksum", "awk", "grep", "cut", "sed", "tail", "rm", "mkdir", "cp"):
        (programs / name).symlink_to(shutil.which(name))
    for name, text in (("python3", PYTHON), ("nvidia-smi", NVIDIA_SMI), ("uname", "#!/bin/sh\necho Linux\n")):
        (programs / name).write_text(text)
        (programs / name).chmod(0o755)

    def run(*flags, **variables):
        (tmp_path / "pip.calls").write_text("")
        command = [tmp_path / "utils/setup_python.sh", *flags]
        environment = {"PATH": programs, **variables}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        return done.returncode, done.stderr, (tmp_path / "pip.calls").read_text()

    return run


@pytest.mark.parametrize(
    ("flags", "variables", "build"),
    [
        ([], {}, "+cpu"),
        (["--gpu"], {}, "onnxruntime-gpu=="),
        (["--gpu"], {"SSCDIAR_CUDA": "12"}, "+cu126"),
        ([], {"CARDS": "8.6, 580.65.06\n12.0, 580.65.06\n"}, "onnxruntime-gpu=="),
        ([], {"CARDS": "8.6, 580.65.06\n7.0, 580.65.06\n"}, "+cu126"),
        ([], {"CARDS": "8.0, 535.104.05\n"}, "+cu126"),
        ([], {"CARDS": "8.6, 580.65.06\n", "SSCDIAR_CUDA": "none"}, "+cpu"),
    ],
)
def test_the_build_fits_the_cards_or_the_users_choice_and_is_kept(set_up, flags, variables, build):
    status, _, calls = set_up(*flags, **variables)
    assert status == 0
    assert [name for name in ("+cpu", "+cu126", "onnxruntime-gpu==") if name in calls] == [build]
    assert set_up() == (0, "", "")


def test_the_first_gpu_run_replaces_the_cpu_build(set_up):
    set_up()
    assert "onnxruntime-gpu==" in set_up("--gpu")[2]


def test_a_failed_or_killed_set_up_is_never_built_on(set_up, tmp_path):
    status, said, _ = set_up(FAIL="--editable")
    assert status == 1 and "No space left" in said and ".venv.log" in said
    assert set_up(KILL="--editable")[0] == -9
    (tmp_path / ".venv/half-made").touch()
    assert set_up()[0] == 0
    assert not (tmp_path / ".venv/half-made").exists()


def test_a_failed_update_keeps_the_environment_and_is_tried_again(set_up, tmp_path):
    set_up()
    assert set_up("--dev", FAIL="requirements-dev")[0] == 1
    assert set_up() == (0, "", "")
    assert "requirements-dev" in set_up("--dev")[2]


def test_an_unsupported_python_is_named_before_anything_is_made(set_up, tmp_path):
    status, said, _ = set_up(TOO_NEW="yes")
    assert status == 1 and "3.11 to 3.14" in said
    assert not list(tmp_path.glob(".venv*"))


def test_a_copy_adds_the_extra_to_its_python_with_the_pinned_torch(set_up, root, tmp_path):
    (tmp_path / "requirements.txt").unlink()
    (tmp_path / ".python").write_text(f"{tmp_path}/programs/python3\n")
    status, _, calls = set_up()
    (torch,) = (
        line for line in (root / "requirements.txt").read_text().split() if line.startswith("torch==")
    )
    assert status == 0 and f"{torch}+cpu" in calls and "--requirement" in calls
    (tmp_path / "has_extra").touch()
    assert set_up() == (0, "", "")


def test_the_pins_meet_every_requirement_of_ours_and_of_theirs(root):
    def pins(name):
        rows = (line.split("==") for line in (root / name).read_text().splitlines() if "==" in line)
        return {canonicalize_name(package): version for package, version in rows}

    def check(requirements, pinned, owner):
        for wanted in map(Requirement, requirements):
            if not wanted.marker or wanted.marker.evaluate({"extra": ""}):
                version = pinned.get(canonicalize_name(wanted.name))
                assert version and version in wanted.specifier, f"{owner} needs {wanted}"

    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    running = pins("requirements.txt")
    developing = pins("requirements-dev.txt")
    assert not running.keys() & developing.keys()
    check(project["dependencies"], running, "sscdiar")
    for extra in project["optional-dependencies"].values():
        check(extra, running | developing, "an extra")
    for group, pinned in ((running, running), (developing, running | developing)):
        for name, version in group.items():
            # Builds for CUDA pin their own libraries, and an environment of the user's has other versions.
            with suppress(metadata.PackageNotFoundError):
                if metadata.version(name) == (f"{version}+cpu" if name == "torch" else version):
                    check(metadata.requires(name) or [], pinned, name)
