"""The table of run.sh's options. Their help is in run.sh and utils/options.txt, which need no Python to show.

The shell passes its arguments on unread, and gets back checked values as variables. To add an option, give it a row
here and a line of help there, and pass it to its step in run.sh.
"""

import argparse
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from sscdiar.core.command import Parser
from sscdiar.core.errors import SscdiarError

# The options that have a value, by their names with underscores. Every value is text, as it is in the shell.
Values = dict[str, str]

# The kinds of value. A tuple lists the valid ones.
TEXT = "text"
WHOLE = "a whole number"
CHANNEL = "a whole number, each or mix"
PATH = "a path"
NAME_OR_PATH = "a name or a path"
NAMED_PATHS = "a list of NAME=RTTM"
SWITCH = ("true", "false")


@dataclass(frozen=True)
class Option:
    """One flag of run.sh.

    stages: those that have to run again when its value changes.
    remembered: whether it describes the experiment, and not just how this one run of it is carried out.
    """

    kind: str | tuple[str, ...]
    default: str = ""
    stages: tuple[int, ...] = ()
    remembered: bool = True


_SPEECH = (2, 3)
OPTIONS = {
    "corpus": Option(("demo", "callhome", "ami", "custom"), remembered=False),
    "audio_dir": Option(PATH, stages=(0,)),
    "dev_dir": Option(PATH, stages=(0,)),
    "key_dir": Option(PATH, stages=(0,)),
    "xvector_dir": Option(PATH, stages=(0, 3)),
    "channel": Option(CHANNEL, stages=_SPEECH),
    "track": Option(WHOLE, stages=(0,)),
    "strict": Option(SWITCH, "false"),
    "microphone": Option(("sdm", "mix-headset"), "sdm", (0,)),
    "download": Option(SWITCH, "true"),
    "demo_config": Option(PATH, stages=(0,)),
    "allow_pipes": Option(SWITCH, "true"),
    "speech": Option(NAME_OR_PATH, "given", _SPEECH),
    "segmentation": Option(NAME_OR_PATH, stages=(3,)),
    "window": Option(TEXT, stages=_SPEECH),
    "period": Option(TEXT, stages=_SPEECH),
    "min_segment": Option(TEXT, stages=_SPEECH),
    "vad_onset": Option(TEXT, stages=_SPEECH),
    "vad_offset": Option(TEXT, stages=_SPEECH),
    "vad_min_pause": Option(TEXT, stages=_SPEECH),
    "vad_min_duration": Option(TEXT, stages=_SPEECH),
    "vad_padding": Option(TEXT, stages=_SPEECH),
    "model": Option(NAME_OR_PATH, stages=(3,)),
    "model_dir": Option(PATH),
    "train_dir": Option(PATH, stages=(1, 4)),
    "train_labels": Option(("recording", "global"), stages=(1, 4)),
    "train_config": Option(PATH, stages=(1,)),
    "mfcc_config": Option(PATH, stages=(1, 2)),
    "backend_dir": Option(PATH, stages=(4,)),
    "vb_dir": Option(PATH, stages=(7,)),
    "engine": Option(("native", "kaldi"), "native"),
    # Each system's results record their own settings, so the systems and their config need no stage here.
    "systems": Option(TEXT),
    "config": Option(PATH, stages=(8,)),
    "tune": Option(SWITCH, "true", (6,)),
    "grid": Option(PATH, stages=(5,)),
    "protocol": Option(("paper", "full"), "paper", (5, 8)),
    "num_speakers": Option(WHOLE, stages=(6,)),
    "min_speakers": Option(WHOLE, stages=(6,)),
    "max_speakers": Option(WHOLE, stages=(6,)),
    "exclusive": Option(SWITCH, "false", (6,)),
    "vb": Option(SWITCH),
    "vb_config": Option(PATH, "conf/vb_small.conf", (7,)),
    "analyses": Option(SWITCH, "false"),
    "compare": Option(NAMED_PATHS),
    "dscore_dir": Option(PATH),
    "voices": Option(PATH),
    "link": Option(SWITCH, "false"),
    "match_threshold": Option(TEXT),
    "words": Option(PATH),
    "transcribe": Option(NAME_OR_PATH),
    "language": Option(TEXT),
    "format": Option(TEXT),
    "data_dir": Option(PATH, "data"),
    "exp_dir": Option(PATH, "exp", remembered=False),
    "stage": Option(WHOLE, "0", remembered=False),
    "stop_stage": Option(WHOLE, "9", remembered=False),
    "redo": Option(SWITCH, "false", remembered=False),
    "overwrite": Option(SWITCH, "false", remembered=False),
    "cmd": Option(TEXT, "local", remembered=False),
    "nj": Option(WHOLE, remembered=False),
    "num_threads": Option(WHOLE, remembered=False),
    "mem": Option(TEXT, "4G", remembered=False),
    "device": Option(("cpu", "cuda"), remembered=False),
}


def flag(name: str) -> str:
    """The flag of an option, such as `--audio-dir` for `audio_dir`."""
    return "--" + name.replace("_", "-")


def named_paths(text: str) -> dict[str, Path]:
    """The pairs in "NAME=PATH NAME=PATH". A path may hold spaces."""
    pairs: dict[str, Path] = {}
    for pair in filter(None, re.split(r"\s+(?=[^\s=/]+=)", text.strip())):
        name, _, path = pair.partition("=")
        if not (name and path) or len(name.split()) > 1:
            raise SscdiarError(f"--compare takes NAME=RTTM, such as vbx=out/vbx.rttm, not {pair!r}")
        if name in pairs:
            raise SscdiarError(f"--compare has the name {name} twice; give each result its own")
        pairs[name] = Path(path)
    return pairs


def _checked(name: str, value: str, folder: Path) -> str:
    """A valid value, with any path in it made absolute from `folder`. An empty one means the default."""
    kind = OPTIONS[name].kind
    if not value or (kind == CHANNEL and value in ("each", "mix")):
        return value
    if isinstance(kind, tuple) and value not in kind:
        raise SscdiarError(f"{flag(name)} must be {' or '.join(kind)}, not {value!r}")
    if kind in (WHOLE, CHANNEL):
        if not re.fullmatch("[0-9]{1,6}", value):
            raise SscdiarError(f"{flag(name)} must be {kind}, not {value!r}")
        return str(int(value))
    if kind == PATH or (kind == NAME_OR_PATH and (folder / value).exists()):
        return str(folder / value)
    if kind == NAMED_PATHS:
        return " ".join(f"{key}={folder / path}" for key, path in named_paths(value).items())
    return value


class _Parser(Parser):
    def error(self, message: str) -> NoReturn:
        raise SscdiarError(f"{message} (see --help)")


def parse(words: Sequence[str], folder: Path) -> Values:
    """The options that `words` set, checked. Relative paths start at `folder`."""
    parser = _Parser(add_help=False, argument_default=argparse.SUPPRESS)
    for name in OPTIONS:
        if name == "compare":
            parser.add_argument(flag(name), nargs="+", action="extend")
        elif name == "overwrite":
            # Other commands take this flag with no value, and their messages are shared with the recipe.
            parser.add_argument(flag(name), nargs="?", const="true")
        else:
            parser.add_argument(flag(name))
    # As in Kaldi, a flag may be written with underscores.
    spelt = [re.sub(r"^--\w[\w-]*", lambda match: match[0].replace("_", "-"), word) for word in words]
    given = vars(parser.parse(spelt))
    if "compare" in given:
        given["compare"] = " ".join(given["compare"])
    values = {name: _checked(name, value, folder) for name, value in given.items()}
    if "model_dir" in values:
        if values["model_dir"] and values.get("model"):
            raise SscdiarError("give --model or --model-dir, not both")
        values["model"] = values.pop("model_dir") or values.get("model", "")
    return values
