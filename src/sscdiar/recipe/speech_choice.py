"""Where a run's speech comes from. The step that finds it records the choice for the later stages.

The speech is `given` by the corpus, which is the paper's setting, or `detected` by us, or read from the user's
files. Errors in finding speech count in the DER, so the report has to know which it was.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sscdiar.analysis.options import FrontOptions
from sscdiar.core.options import add_flags, given_flags, override
from sscdiar.core.timeline import Span
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.tables import by_recording
from sscdiar.pipeline.given_speech import SpeechFiles
from sscdiar.pipeline.options import Config
from sscdiar.recipe.stamps import read_stamp
from sscdiar.recipe.step import Plan

GIVEN = "given"
DETECTED = "detected"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="settings, as for sscdiar diarize")
    parser.add_argument(
        "--speech",
        default=GIVEN,
        metavar="NAME|PATH",
        help=f"{GIVEN}: the data folder's, where it has any; {DETECTED}; or RTTM or lab files (default: %(default)s)",
    )
    add_flags(parser, FrontOptions(), "windows and speech detection")


def front_options(arguments: argparse.Namespace) -> FrontOptions:
    """The settings of the windows and of speech detection: the config file's, and then the flags'."""
    return override(Config.read(arguments.config).front(), given_flags(arguments, FrontOptions()))


def plan_speech(arguments: argparse.Namespace, plan: Plan) -> None:
    """Depend on the flags of `add_arguments`, and on the files of speech that they name."""
    plan.add_options("front", front_options(arguments))
    if arguments.speech == DETECTED:
        plan.settings["speech"] = DETECTED
    elif arguments.speech != GIVEN:
        plan.settings["speech"] = "files"
        plan.read_all(SpeechFiles(Path(arguments.speech)).path)


def given_speech(arguments: argparse.Namespace, data: DataDir) -> Callable[[str], list[Span] | None]:
    """A function from a recording's id to its speech, or to None if that is to be detected."""
    if arguments.speech in (GIVEN, DETECTED):
        rows = by_recording(data.segments) if arguments.speech == GIVEN else {}
        return {name: [(row.start, row.end) for row in rows[name]] for name in rows}.get
    files = SpeechFiles(Path(arguments.speech), several=len(data.recordings) > 1)

    def from_files(name: str) -> list[Span]:
        source = data.audio[name]
        return files.spans_for(source if isinstance(source, Path) else Path(name), name)

    return from_files


@dataclass(frozen=True)
class FoundSpeech:
    """The settings of the step that found the speech. Imported x-vectors have none."""

    settings: dict[str, Any]

    @classmethod
    def before(cls, folder: Path) -> "FoundSpeech":
        """The speech that the features, x-vectors or clusters in `folder` come from."""
        stamp = read_stamp(folder)
        if stamp is not None and "front" in stamp.settings:
            return cls(stamp.settings)
        return cls.before((folder / stamp.needs[0]).resolve()) if stamp and stamp.needs else cls({})

    @property
    def front(self) -> FrontOptions:
        """The options of the windows and of speech detection that the step ran with."""
        return override(FrontOptions(), self.settings.get("front", {}))

    @property
    def is_segmented(self) -> bool:
        """Whether a segmentation network cut the windows."""
        return bool(self.settings.get("segmentation"))

    @property
    def is_detected(self) -> bool:
        return self.settings.get("speech") == DETECTED
