"""How a run finds its speech, which find_speech.py's folder records for the later stages."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from sscdiar.analysis.segmenter import AUTO, NONE, resolve_segmentation
from sscdiar.core.config import read_options
from sscdiar.core.options import add_flags, given_flags, override, part_of
from sscdiar.core.timeline import Span
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.tables import by_recording
from sscdiar.pipeline.given_speech import SpeechFiles
from sscdiar.pipeline.options import DiarizeOptions, FrontOptions
from sscdiar.recipe.stamps import read_stamp
from sscdiar.recipe.step import Plan
from sscdiar.speech.windows import WindowOptions

if TYPE_CHECKING:
    from sscdiar.speech.segmentation import Segmentation

GIVEN, DETECTED = "given", "detected"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--speech",
        default=GIVEN,
        metavar="NAME|PATH",
        help=f"{GIVEN}: the data folder's, where it has any; {DETECTED}; or RTTM or lab files (default: %(default)s)",
    )
    parser.add_argument(
        "--segmentation", default=NONE, metavar="NAME|PATH", help=f"{AUTO}, a file or %(default)s"
    )
    add_flags(parser, FrontOptions(), "windows and speech detection")


def read_settings(arguments: argparse.Namespace) -> DiarizeOptions:
    return read_options(DiarizeOptions(), arguments.config, given_flags(arguments, FrontOptions()))


def plan_speech(arguments: argparse.Namespace, plan: Plan) -> None:
    """Depend on the choices that are not the defaults, so that a folder from before there were any stays fresh."""
    options = read_settings(arguments)
    plan.add_options("front", part_of(options, FrontOptions))
    if name := resolve_segmentation(arguments.segmentation, options):
        plan.settings["segmentation"] = "a file" if Path(name).is_file() else name
        plan.inputs += [Path(name)] * Path(name).is_file()
    if arguments.speech == DETECTED:
        plan.settings["speech"] = DETECTED
    elif arguments.speech != GIVEN:
        plan.read_all(SpeechFiles(Path(arguments.speech)).path)


def planned_segmentation(arguments: argparse.Namespace) -> str | None:
    """What the plan settled on, so that no job falls back on its own."""
    name = arguments.settings.get("segmentation")
    return name if name is None or arguments.segmentation == AUTO else arguments.segmentation


def given_speech(arguments: argparse.Namespace, data: DataDir) -> Callable[[str], list[Span] | None]:
    """For each recording its speech, or None if that is to be detected."""
    if arguments.speech in (GIVEN, DETECTED):
        rows = by_recording(data.segments) if arguments.speech == GIVEN else {}
        return {name: [(row.start, row.end) for row in rows[name]] for name in rows}.get
    files = SpeechFiles(Path(arguments.speech), several=len(data.recordings) > 1)
    return lambda name: files.spans_for(
        source if isinstance(source := data.audio[name], Path) else Path(name), name
    )


def segmentation_path(folder: Path, recording: str) -> Path:
    return folder / "segmentation" / f"{quote(recording, safe='')}.npz"


@dataclass(frozen=True)
class FoundSpeech:
    """find_speech.py's folder and its settings. Imported x-vectors have neither."""

    folder: Path | None
    settings: dict[str, Any]

    @classmethod
    def before(cls, folder: Path) -> "FoundSpeech":
        """The speech that the features, x-vectors or clusters in `folder` come from."""
        stamp = read_stamp(folder)
        if stamp is not None and "front" in stamp.settings:
            return cls(folder, stamp.settings)
        return cls.before((folder / stamp.needs[0]).resolve()) if stamp and stamp.needs else cls(None, {})

    @property
    def front(self) -> FrontOptions:
        return override(FrontOptions(), self.settings.get("front", {}))

    @property
    def is_segmented(self) -> bool:
        return "segmentation" in self.settings

    @property
    def is_detected(self) -> bool:
        return self.settings.get("speech") == DETECTED

    @property
    def windows(self) -> WindowOptions:
        if self.is_segmented:
            from sscdiar.speech.segments import SEGMENT_WINDOWS

            return SEGMENT_WINDOWS
        return part_of(self.front, WindowOptions)

    def segmentation(self, recording: str) -> "Segmentation | None":
        if not (self.folder and self.is_segmented):
            return None
        from sscdiar.speech.segmentation import read_segmentation

        return read_segmentation(segmentation_path(self.folder, recording))
